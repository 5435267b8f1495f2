/* The sensor manager's messages, and its descriptions of sensors. */
#include "gateway/sensor1/smgr.h"

#include <math.h>

#define SMGR_INTERFACE_VERSION 23

static sensor1_error_e list_ids(const struct request *request, const struct smgr_ids *ids)
{
    sns_smgr_all_sensor_info_resp_msg_v01 *response = request->response;

    for (size_t i = 0; i < ids->count; i++) {
        sns_smgr_sensor_id_info_s_v01 *info = &response->SensorInfo[response->SensorInfo_len++];

        info->SensorID = ids->sensors[i].id;
        info->SensorShortName_len = put_text(info->SensorShortName, sizeof(info->SensorShortName),
                                             ids->sensors[i].short_name);
    }
    return SENSOR1_SUCCESS;
}

static void describe_source(sns_smgr_sensor_datatype_info_s_v01 *info,
                            const struct smgr_source *source)
{
    const struct sensorhub_sensor *sensor = source->sensor;
    double scale = smgr_unit_scale(source->form);
    double range = fmaxf(fabsf(sensor->range_min), fabsf(sensor->range_max));

    info->SensorName_len = put_text(info->SensorName, sizeof(info->SensorName), sensor->name);
    info->VendorName_len = put_text(info->VendorName, sizeof(info->VendorName), sensor->vendor);
    info->Version = 1;
    info->MaxSampleRate = smgr_top_rate(sensor);
    info->IdlePower = (uint16_t)MIN(sensor->sleep_current_ua, UINT16_MAX);
    info->MaxPower = (uint16_t)MIN(sensor->active_current_ua, UINT16_MAX);
    /* No wider than a sample can be, and no finer. */
    info->MaxRange = (uint32_t)to_q16(range > 0 ? range * scale : 1);
    info->Resolution = MAX(to_unsigned_q16(sensor->resolution * scale), 1);
}

static void list_rates(sns_smgr_odr_list_s_v01 *list, const struct sensorhub_sensor *sensor)
{
    for (size_t i = 0; i < sensor->rate_count && list->odrs_len < ARRAY_SIZE(list->odrs); i++) {
        uint16_t rate_hz = (uint16_t)fminf(roundf(sensor->rates_hz[i]), UINT16_MAX);

        if (rate_hz > (list->odrs_len ? list->odrs[list->odrs_len - 1] : 0))
            list->odrs[list->odrs_len++] = rate_hz;
    }
}

static sensor1_error_e describe(const struct request *request, const struct smgr_ids *ids)
{
    const sns_smgr_single_sensor_info_req_msg_v01 *asked = request->body;
    sns_smgr_single_sensor_info_resp_msg_v01 *response = request->response;
    uint32_t count = 0;

    for (uint8_t data_type = 0; data_type < SNS_SMGR_MAX_DATA_TYPE_PER_SENSOR_V01; data_type++) {
        const struct smgr_source *source = smgr_find_source(ids, asked->SensorID, data_type);

        if (!source)
            continue;
        response->SensorInfo.data_type_info[count].SensorID = asked->SensorID;
        response->SensorInfo.data_type_info[count].DataType = data_type;
        describe_source(&response->SensorInfo.data_type_info[count], source);
        /* No sensor shares its store with another. */
        response->num_buffered_reports[count] = source->sensor->fifo_samples;
        response->num_reserved_buffered_reports[count] = source->sensor->fifo_samples;
        response->SensorSUID[count] = source->sensor->suid.low;
        list_rates(&response->supported_odr_list[count++], source->sensor);
    }
    response->SensorInfo.data_type_info_len = count;
    response->num_buffered_reports_len = response->num_reserved_buffered_reports_len = count;
    response->SensorSUID_len = response->supported_odr_list_len = count;
    response->num_buffered_reports_valid = response->num_reserved_buffered_reports_valid =
        count > 0;
    response->SensorSUID_valid = response->supported_odr_list_valid = count > 0;
    return count ? SENSOR1_SUCCESS : SENSOR1_EBAD_PARAM;
}

static sensor1_error_e serve_all_sensor_info(const struct request *request)
{
    return smgr_with_ids(request, list_ids);
}

static sensor1_error_e serve_single_sensor_info(const struct request *request)
{
    return smgr_with_ids(request, describe);
}

static void cancel(struct session *session, const struct service *service)
{
    (void)service;
    smgr_cancel_reports(session);
    smgr_cancel_status_watches(session);
}

#define SIZES(name) sizeof(sns_smgr_##name##_req_msg_v01), sizeof(sns_smgr_##name##_resp_msg_v01)

static const struct exchange exchanges[] = {
    {SNS_SMGR_ALL_SENSOR_INFO_REQ_V01, 0, sizeof(sns_smgr_all_sensor_info_resp_msg_v01),
     serve_all_sensor_info},
    {SNS_SMGR_SINGLE_SENSOR_INFO_REQ_V01, SIZES(single_sensor_info), serve_single_sensor_info},
    {SNS_SMGR_BUFFERING_REQ_V01, SIZES(buffering), smgr_serve_buffering},
    {SNS_SMGR_BUFFERING_QUERY_REQ_V01, SIZES(buffering_query), smgr_serve_buffering_query},
    {SNS_SMGR_REPORT_REQ_V01, SIZES(periodic_report), smgr_serve_periodic_report},
    {SNS_SMGR_CAL_REQ_V01, SIZES(sensor_cal), smgr_serve_calibration},
    {SNS_SMGR_SELF_TEST_REQ_V01, SIZES(self_test), smgr_serve_self_test},
    {SNS_SMGR_SENSOR_STATUS_REQ_V01, SIZES(sensor_status), smgr_serve_sensor_status},
    {SNS_SMGR_CLIENT_REQUEST_INFO_REQ_V01, SIZES(client_request_info), smgr_serve_client_info},
    {0},
};

const struct interface smgr_interface = {SMGR_INTERFACE_VERSION,
                                         SNS_SMGR_CLIENT_REQUEST_INFO_REQ_V01, exchanges, cancel};
