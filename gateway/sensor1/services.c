/* The table of services, the messages they all have, and the time service. */
#include <errno.h>

#include "gateway/sensor1/include/sns_time_api_v02.h"
#include "gateway/sensor1/session.h"
#include "gateway/sensor1/units.h"

static sensor1_error_e tell_time(const struct request *request)
{
    sns_time_timestamp_resp_msg_v02 *response = request->response;
    struct sensorhub_clocks clocks;

    if (sensorhub_read_clocks(request->session->hub, &clocks) < 0)
        return error_from_hub();
    response->ticks = (uint32_t)ticks_from_ns(clocks.hub_boottime_ns);
    response->wrap_count = (uint32_t)(ticks_from_ns(clocks.hub_boottime_ns) >> 32);
    response->boottime_ns = clocks.hub_boottime_ns;
    response->realtime_ns = clocks.hub_realtime_ns;
    response->local_boottime_ns = clocks.local_boottime_ns;
    response->uncertainty_ns = clocks.uncertainty_ns;
    return SENSOR1_SUCCESS;
}

static const struct exchange time_exchanges[] = {
    {SNS_TIME_TIMESTAMP_REQ_V02, 0, sizeof(sns_time_timestamp_resp_msg_v02), tell_time},
    {0},
};

static const struct interface time_interface = {2, SNS_TIME_TIMESTAMP_REQ_V02, time_exchanges,
                                                NULL};

static const struct service services[] = {
    {SNS_SMGR_SVC_ID_V01, .interface = &smgr_interface},
    {SNS_SMGR_INTERNAL_SVC_ID_V02, .interface = &smgr_monitor_interface},
    {SNS_REG2_SVC_ID_V01, .interface = &registry_interface},
    {SNS_TIME2_SVC_ID_V01, .interface = &time_interface},

    {SNS_SAM_PED_SVC_ID_V01, VALUE_COUNT, &sam_interface, "pedometer"},
    {SNS_SAM_STEP_DETECT_SVC_ID_V01, VALUE_COUNT, &sam_interface, "step_detect"},
    {SNS_SAM_SMD_SVC_ID_V01, VALUE_COUNT, &sam_interface, "sig_motion"},
    {SNS_SAM_AMD_SVC_ID_V01, VALUE_STATE, &sam_interface, "amd"},
    {SNS_SAM_TILT_SVC_ID_V01, VALUE_COUNT, &sam_interface, "tilt"},
    {SNS_SAM_STATIONARY_DETECT_SVC_ID_V01, VALUE_COUNT, &sam_interface, "stationary_detect"},
    {SNS_SAM_MOTION_DETECT_SVC_ID_V01, VALUE_COUNT, &sam_interface, "motion_detect"},
    {SNS_SAM_PICK_UP_SVC_ID_V01, VALUE_COUNT, &sam_interface, "pick_up"},
    {SNS_SAM_DEVICE_ORIENT_SVC_ID_V01, VALUE_STATE, &sam_interface, "device_orient"},
    {SNS_SAM_FACING_SVC_ID_V01, VALUE_STATE, &sam_interface, "facing"},
    {SNS_SAM_TAP_SVC_ID_V01, VALUE_COUNT, &sam_interface, "tap"},
    {SNS_SAM_SHAKE_SVC_ID_V01, VALUE_COUNT, &sam_interface, "shake"},
    {SNS_SAM_ROTATION_VECTOR_SVC_ID_V01, VALUE_MEASUREMENT, &sam_interface, "rotv"},
    {SNS_SAM_GAME_RV_SVC_ID_V01, VALUE_MEASUREMENT, &sam_interface, "game_rv"},
    {SNS_SAM_GEOMAG_RV_SVC_ID_V01, VALUE_MEASUREMENT, &sam_interface, "geomag_rv"},
    {SNS_SAM_GRAVITY_SVC_ID_V01, VALUE_MEASUREMENT, &sam_interface, "gravity"},
    {SNS_SAM_LINEAR_ACCEL_SVC_ID_V01, VALUE_MEASUREMENT, &sam_interface, "linear_accel"},
    {SNS_SAM_ORIENTATION_SVC_ID_V01, VALUE_MEASUREMENT, &sam_interface, "orientation"},
    {SNS_SAM_GYRO_CAL_SVC_ID_V01, VALUE_MEASUREMENT, &sam_interface, "gyro_cal"},
    {SNS_SAM_MAG_CAL_SVC_ID_V01, VALUE_MEASUREMENT, &sam_interface, "mag_cal"},
};

static sensor1_error_e cancel(const struct request *request)
{
    if (request->service->interface->cancel)
        request->service->interface->cancel(request->session, request->service);
    return SENSOR1_SUCCESS;
}

static sensor1_error_e tell_version(const struct request *request)
{
    sns_common_version_resp_msg_v01 *response = request->response;
    const struct service *service = request->service;

    if (service->data_type) {
        struct sensorhub_sensor *sensor =
            sensorhub_find(request->session->hub, service->data_type, 0);

        if (!sensor)
            return errno == ENODEV ? SENSOR1_EBAD_SVC_ID : error_from_hub();
        sensorhub_sensor_free(sensor);
    }
    response->interface_version_number = service->interface->version;
    response->max_message_id = service->interface->max_message_id;
    return SENSOR1_SUCCESS;
}

const struct service *service_find(uint32_t number)
{
    for (size_t i = 0; i < ARRAY_SIZE(services); i++)
        if (services[i].number == number)
            return &services[i];
    return NULL;
}

const struct exchange *service_find_exchange(const struct service *service, int32_t msg_id)
{
    static const struct exchange common[] = {
        {SNS_COMMON_CANCEL_REQ_V01, 0, sizeof(sns_common_cancel_resp_msg_v01), cancel},
        {SNS_COMMON_VERSION_REQ_V01, 0, sizeof(sns_common_version_resp_msg_v01), tell_version},
        {0},
    };
    const struct exchange *exchange =
        msg_id <= SNS_COMMON_VERSION_REQ_V01 ? common : service->interface->exchanges;

    while (exchange->serve && exchange->msg_id != msg_id)
        exchange++;
    return exchange->serve ? exchange : NULL;
}

void services_cancel_all(struct session *session)
{
    for (size_t i = 0; i < ARRAY_SIZE(services); i++)
        cancel(&(struct request){.session = session, .service = &services[i]});
}
