/* Whether a sensor is available, and who else uses it. */
#include <stdlib.h>

#include "gateway/sensor1/include/sns_smgr_internal_api_v02.h"
#include "gateway/sensor1/smgr.h"

/* The hub announces no change of its clients, so they are counted while someone monitors them. */
#define MONITOR_PERIOD_NS (250 * NS_PER_MS)
#define NOTHING_TOLD UINT32_MAX

struct watch {
    struct list node;
    uint8_t sensor_id, data_type;
    struct sensorhub_suid suid;
    uint32_t told; /* the availability or the number of clients that the client knows of */
};

static void forget(struct list *watches, uint8_t sensor_id, uint8_t data_type)
{
    list_for_each (struct watch, watch, watches, node) {
        if (watch->sensor_id == sensor_id && watch->data_type == data_type) {
            list_remove(&watch->node);
            free(watch);
        }
    }
}

static void forget_all(struct list *watches)
{
    list_for_each (struct watch, watch, watches, node)
        free(watch);
    list_init(watches);
}

static sensor1_error_e remember(struct list *watches, struct watch wanted)
{
    struct watch *watch = malloc(sizeof(*watch));

    if (!watch)
        return SENSOR1_ENOMEM;
    *watch = wanted;
    list_append(watches, &watch->node);
    return SENSOR1_SUCCESS;
}

static sns_smgr_sensor_status_s_v01 status_of(const struct watch *watch,
                                              const struct sensorhub_sensor_list *list)
{
    sns_smgr_sensor_status_s_v01 status = {.SensorID = watch->sensor_id,
                                           .DataType = watch->data_type};
    const char *cause = "the sensor was removed";

    for (size_t i = 0; i < list->count; i++) {
        if (is_same_sensor(list->sensors[i]->suid, watch->suid)) {
            status.Available = list->sensors[i]->available;
            cause = list->sensors[i]->cause;
        }
    }
    status.Cause_len = put_text(status.Cause, sizeof(status.Cause), cause);
    return status;
}

static sensor1_error_e tell_status(const struct request *request, const struct smgr_ids *ids)
{
    const sns_smgr_sensor_status_req_msg_v01 *asked = request->body;
    const struct smgr_source *source = smgr_find_source(ids, asked->SensorID, asked->DataType);
    sns_smgr_sensor_status_resp_msg_v01 *response = request->response;
    struct watch watch = {.sensor_id = asked->SensorID, .data_type = asked->DataType};

    forget(&request->session->status_watches, asked->SensorID, asked->DataType);
    if (!source)
        return SENSOR1_EBAD_PARAM;
    watch.suid = source->sensor->suid;
    watch.told = source->sensor->available;
    response->Status = status_of(&watch, ids->list);
    return asked->Watch ? remember(&request->session->status_watches, watch) : SENSOR1_SUCCESS;
}

sensor1_error_e smgr_serve_sensor_status(const struct request *request)
{
    const sns_smgr_sensor_status_req_msg_v01 *asked = request->body;

    if (asked->Watch && sensorhub_watch_sensors(request->session->hub) < 0)
        return error_from_hub();
    return smgr_with_ids(request, tell_status);
}

void smgr_cancel_status_watches(struct session *session)
{
    forget_all(&session->status_watches);
}

static void check_availability(struct session *session)
{
    struct sensorhub_sensor_list *list = sensorhub_list(session->hub);

    if (!list)
        return;
    list_for_each (struct watch, watch, &session->status_watches, node) {
        sns_smgr_sensor_status_ind_msg_v01 indication = {status_of(watch, list)};

        if (indication.Status.Available != watch->told)
            session_indicate(
                session,
                INDICATION(SNS_SMGR_SVC_ID_V01, SNS_SMGR_SENSOR_STATUS_IND_V01, indication),
                &indication, sizeof(indication));
        watch->told = indication.Status.Available;
    }
    sensorhub_sensor_list_free(list);
}

struct usage {
    uint32_t stream_count, client_count;
};

static struct usage usage_of(const struct sensorhub_status *status, struct sensorhub_suid suid)
{
    const struct sensorhub_subscriber_status *previous = NULL;
    struct usage usage = {0};

    /* The hub lists each client's streams together. */
    for (size_t i = 0; i < status->subscriber_count; i++) {
        const struct sensorhub_subscriber_status *subscriber = status->subscribers[i];

        if (!is_same_sensor(subscriber->suid, suid))
            continue;
        usage.stream_count++;
        usage.client_count += !previous || previous->client_id != subscriber->client_id;
        previous = subscriber;
    }
    for (size_t i = 0; i < status->sensor_count && !previous; i++)
        if (is_same_sensor(status->sensors[i]->sensor->suid, suid) && status->sensors[i]->active)
            return (struct usage){1, 1}; /* an algorithm */
    return usage;
}

static sensor1_error_e tell_of_others(const struct request *request, const struct smgr_ids *ids)
{
    const sns_smgr_client_request_info_req_msg_v01 *asked = request->body;
    const struct smgr_source *source =
        smgr_find_source(ids, asked->sensor_id, SNS_SMGR_DATA_TYPE_PRIMARY_V01);
    sns_smgr_client_request_info_resp_msg_v01 *response = request->response;
    struct sensorhub_status *status;

    if (!source)
        return SENSOR1_EBAD_PARAM;
    if (!(status = sensorhub_read_status(request->session->hub)))
        return error_from_hub();
    response->other_client_present = usage_of(status, source->sensor->suid).stream_count >
                                     smgr_count_streams(request->session, source->sensor->suid);
    sensorhub_status_free(status);
    return SENSOR1_SUCCESS;
}

sensor1_error_e smgr_serve_client_info(const struct request *request)
{
    return smgr_with_ids(request, tell_of_others);
}

static void check_clients(struct session *session)
{
    struct sensorhub_status *status = sensorhub_read_status(session->hub);

    session->monitors_due_ns = clock_now_ns() + MONITOR_PERIOD_NS;
    if (!status)
        return;
    list_for_each (struct watch, watch, &session->monitors, node) {
        sns_smgr_sensor_status_monitor_ind_msg_v02 indication = {
            watch->sensor_id, usage_of(status, watch->suid).client_count};

        if (indication.num_clients != watch->told)
            session_indicate(session,
                             INDICATION(SNS_SMGR_INTERNAL_SVC_ID_V02,
                                        SNS_SMGR_SENSOR_STATUS_MONITOR_IND_V02, indication),
                             &indication, sizeof(indication));
        watch->told = indication.num_clients;
    }
    sensorhub_status_free(status);
}

int64_t smgr_check_watches(struct session *session)
{
    if (session->sensors_changed && !list_is_empty(&session->status_watches))
        check_availability(session);
    session->sensors_changed = false;
    if (list_is_empty(&session->monitors))
        return NEVER;
    if (clock_now_ns() >= session->monitors_due_ns)
        check_clients(session);
    return session->monitors_due_ns;
}

static sensor1_error_e set_monitor(const struct request *request, const struct smgr_ids *ids)
{
    const sns_smgr_sensor_status_monitor_req_msg_v02 *asked = request->body;
    const struct smgr_source *source =
        smgr_find_source(ids, asked->sensor_id, SNS_SMGR_DATA_TYPE_PRIMARY_V01);

    forget(&request->session->monitors, asked->sensor_id, SNS_SMGR_DATA_TYPE_PRIMARY_V01);
    if (!source)
        return SENSOR1_EBAD_PARAM;
    if (!asked->registering)
        return SENSOR1_SUCCESS;
    request->session->monitors_due_ns = 0;
    return remember(&request->session->monitors, (struct watch){.sensor_id = asked->sensor_id,
                                                                .suid = source->sensor->suid,
                                                                .told = NOTHING_TOLD});
}

static sensor1_error_e serve_monitor(const struct request *request)
{
    return smgr_with_ids(request, set_monitor);
}

static void cancel_monitors(struct session *session, const struct service *service)
{
    (void)service;
    forget_all(&session->monitors);
}

static const struct exchange monitor_exchanges[] = {
    {SNS_SMGR_SENSOR_STATUS_MONITOR_REQ_V02, sizeof(sns_smgr_sensor_status_monitor_req_msg_v02),
     sizeof(sns_smgr_sensor_status_monitor_resp_msg_v02), serve_monitor},
    {0},
};

const struct interface smgr_monitor_interface = {2, SNS_SMGR_SENSOR_STATUS_MONITOR_IND_V02,
                                                 monitor_exchanges, cancel_monitors};
