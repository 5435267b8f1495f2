/* The algorithm services. What tells one from another is its row in services.c. */
#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "gateway/sensor1/include/sns_sam_v01.h"
#include "gateway/sensor1/session.h"
#include "gateway/sensor1/units.h"

#define MIN_REPORT_RATE_HZ (1000.0 / SNS_SAM_MAX_BATCH_PERIOD_MS_V01)
#define MIN_SAMPLE_RATE_HZ 0.001
#define EVENT_REPORT_RATE_HZ                                                                       \
    50 /* told of an algorithm that has no rate, as clients divide by it                           \
        */

struct instance {
    struct list node;
    struct tap tap;
    struct session *session;
    const struct service *service;
    uint8_t id;
    struct sensorhub_request request;
    bool has_reported;
    sns_sam_report_s_v01 newest;
};

/* Of any algorithm if `service` is NULL. */
static struct instance *find_instance(const struct session *session, const struct service *service,
                                      uint8_t id)
{
    list_for_each (struct instance, instance, &session->instances, node)
        if (instance->id == id && (!service || instance->service == service))
            return instance;
    return NULL;
}

static void free_instance(struct instance *instance)
{
    sensorhub_stream_close(instance->tap.stream);
    list_remove(&instance->node);
    free(instance);
}

static const sns_sam_report_s_v01 *take_report(struct instance *instance,
                                               const struct sensorhub_event *event, size_t index)
{
    const float *values = event->values + index * event->value_count;
    sns_sam_report_s_v01 *report = &instance->newest;

    report->timestamp = (uint32_t)ticks_from_ns(event->t_ns[index]);
    report->lost_count = (uint32_t)MIN(instance->tap.lost_count, UINT32_MAX);
    report->accuracy = (uint8_t)event->accuracy;
    report->data_len = (uint32_t)MIN(event->value_count, ARRAY_SIZE(report->data));
    memcpy(report->data, values, report->data_len * sizeof(float));
    if (instance->service->first_value == VALUE_COUNT)
        report->count = (uint32_t)llroundf(values[0]);
    if (instance->service->first_value == VALUE_STATE)
        report->state = (int32_t)lroundf(values[0]);
    instance->tap.lost_count = 0;
    instance->has_reported = true;
    return report;
}

static void send_each(struct instance *instance, const struct sensorhub_event *event)
{
    for (size_t i = 0; i < event->sample_count; i++) {
        sns_sam_report_ind_msg_v01 indication = {instance->id, *take_report(instance, event, i)};

        session_indicate(instance->session,
                         INDICATION(instance->service->number, SNS_SAM_REPORT_IND_V01, indication),
                         &indication, sizeof(indication));
    }
}

static void send_batches(struct instance *instance, const struct sensorhub_event *event)
{
    for (size_t next = 0; next < event->sample_count;) {
        sns_sam_batch_ind_msg_v01 indication = {.instance_id = instance->id};

        while (next < event->sample_count && indication.reports_len < SNS_SAM_MAX_BATCH_REPORTS_V01)
            indication.reports[indication.reports_len++] = *take_report(instance, event, next++);
        session_indicate(instance->session,
                         INDICATION(instance->service->number, SNS_SAM_BATCH_IND_V01, indication),
                         &indication, sizeof(indication));
    }
}

static void receive(struct tap *tap, const struct sensorhub_event *event)
{
    struct instance *instance = CONTAINER_OF(tap, struct instance, tap);
    sns_sam_error_ind_msg_v01 failure = {instance->id, SENSOR1_EFAILED};

    if (instance->request.latency_ns)
        send_batches(instance, event);
    else
        send_each(instance, event);
    if (tap->ended && event->end_reason != SENSORHUB_END_FIRED)
        session_indicate(instance->session,
                         INDICATION(instance->service->number, SNS_SAM_ERROR_IND_V01, failure),
                         &failure, sizeof(failure));
    if (tap->ended && !tap->settling)
        free_instance(instance);
}

static sensor1_error_e find_algorithm(const struct request *request,
                                      struct sensorhub_sensor **sensor)
{
    if ((*sensor = sensorhub_find(request->session->hub, request->service->data_type, 0)))
        return SENSOR1_SUCCESS;
    return errno == ENODEV ? SENSOR1_EBAD_SVC_ID : error_from_hub();
}

static sensor1_error_e tell_attributes(const struct request *request)
{
    sns_sam_get_attributes_resp_msg_v01 *response = request->response;
    struct sensorhub_sensor *sensor;
    sensor1_error_e error = find_algorithm(request, &sensor);

    if (!sensor)
        return error;
    response->algorithm_revision = 1;
    response->power = to_unsigned_q16(sensor->active_current_ua / 1000.0);
    response->max_report_rate =
        to_unsigned_q16(sensor->max_rate_hz > 0 ? sensor->max_rate_hz : EVENT_REPORT_RATE_HZ);
    response->min_report_rate = to_unsigned_q16(MIN_REPORT_RATE_HZ);
    response->max_sample_rate = response->max_report_rate;
    response->min_sample_rate = to_unsigned_q16(MIN_SAMPLE_RATE_HZ);
    response->max_batch_size = response->reserved_batch_size = sensor->fifo_samples;
    sensorhub_sensor_free(sensor);
    return SENSOR1_SUCCESS;
}

/* Ids go round, so that a late disable of a one-shot that has fired hits nothing else. */
static struct instance *new_instance(struct session *session, const struct service *service)
{
    struct instance *instance;
    size_t count = 0;

    list_for_each (struct instance, other, &session->instances, node)
        count++;
    if (count == SNS_SAM_MAX_INSTANCES_V01 || !(instance = calloc(1, sizeof(*instance))))
        return NULL;
    while (find_instance(session, NULL, ++session->last_instance_id))
        continue;
    *instance = (struct instance){.tap.receive = receive,
                                  .session = session,
                                  .service = service,
                                  .id = session->last_instance_id};
    list_append(&session->instances, &instance->node);
    return instance;
}

static sensor1_error_e start(const struct request *request, const struct sensorhub_sensor *sensor)
{
    const sns_sam_enable_req_msg_v01 *asked = request->body;
    sns_sam_enable_resp_msg_v01 *response = request->response;
    struct instance *instance = new_instance(request->session, request->service);
    sensor1_error_e error;

    if (!instance)
        return SENSOR1_ENOMEM;
    instance->request.rate_hz = (double)asked->sample_rate / Q16_ONE;
    instance->request.latency_ns = asked->batch_period_ms * NS_PER_MS;
    instance->tap.stream = sensorhub_subscribe(request->session->hub, sensor->suid,
                                               &instance->request, &instance->tap);
    if (instance->tap.stream) {
        response->instance_id = instance->id;
        return SENSOR1_SUCCESS;
    }
    error = error_from_hub();
    free_instance(instance);
    return error;
}

static sensor1_error_e enable(const struct request *request)
{
    const sns_sam_enable_req_msg_v01 *asked = request->body;
    struct sensorhub_sensor *sensor;
    sensor1_error_e error;

    if (asked->batch_period_ms > SNS_SAM_MAX_BATCH_PERIOD_MS_V01)
        return SENSOR1_EBAD_PARAM;
    error = find_algorithm(request, &sensor);
    if (sensor)
        error = start(request, sensor);
    sensorhub_sensor_free(sensor);
    return error;
}

static sensor1_error_e disable(const struct request *request)
{
    const sns_sam_disable_req_msg_v01 *asked = request->body;
    sns_sam_disable_resp_msg_v01 *response = request->response;
    struct instance *instance =
        find_instance(request->session, request->service, asked->instance_id);

    response->instance_id = asked->instance_id;
    if (!instance)
        return SENSOR1_EBAD_PARAM;
    free_instance(instance);
    return SENSOR1_SUCCESS;
}

/* NULL if there is no such instance, or it ends meanwhile. */
static struct instance *settled_instance(const struct request *request, uint8_t id)
{
    struct instance *instance = find_instance(request->session, request->service, id);

    if (!instance)
        return NULL;
    session_settle(request->session, &instance->tap);
    if (!instance->tap.ended)
        return instance;
    free_instance(instance);
    return NULL;
}

static sensor1_error_e set_batching(const struct request *request)
{
    const sns_sam_batch_req_msg_v01 *asked = request->body;
    sns_sam_batch_resp_msg_v01 *response = request->response;
    struct sensorhub_request changed;
    struct instance *instance;

    response->instance_id = asked->instance_id;
    if (asked->batch_period_ms > SNS_SAM_MAX_BATCH_PERIOD_MS_V01 ||
        !(instance = settled_instance(request, asked->instance_id)))
        return SENSOR1_EBAD_PARAM;
    changed = instance->request;
    changed.latency_ns = asked->batch_period_ms * NS_PER_MS;
    if (changed.latency_ns != instance->request.latency_ns &&
        sensorhub_stream_change(instance->tap.stream, &changed) < 0)
        return error_from_hub();
    instance->request = changed;
    return SENSOR1_SUCCESS;
}

static sensor1_error_e tell_newest(const struct request *request)
{
    const sns_sam_get_report_req_msg_v01 *asked = request->body;
    sns_sam_get_report_resp_msg_v01 *response = request->response;
    const struct instance *instance = settled_instance(request, asked->instance_id);

    response->instance_id = asked->instance_id;
    if (!instance)
        return SENSOR1_EBAD_PARAM;
    response->report_valid = instance->has_reported;
    response->report = instance->newest;
    return SENSOR1_SUCCESS;
}

static void cancel(struct session *session, const struct service *service)
{
    list_for_each (struct instance, instance, &session->instances, node)
        if (instance->service == service)
            free_instance(instance);
}

#define SIZES(name) sizeof(sns_sam_##name##_req_msg_v01), sizeof(sns_sam_##name##_resp_msg_v01)

static const struct exchange exchanges[] = {
    {SNS_SAM_ENABLE_REQ_V01, SIZES(enable), enable},
    {SNS_SAM_DISABLE_REQ_V01, SIZES(disable), disable},
    {SNS_SAM_GET_REPORT_REQ_V01, SIZES(get_report), tell_newest},
    {SNS_SAM_BATCH_REQ_V01, SIZES(batch), set_batching},
    {SNS_SAM_GET_ATTRIBUTES_REQ_V01, 0, sizeof(sns_sam_get_attributes_resp_msg_v01),
     tell_attributes},
    {0},
};

const struct interface sam_interface = {1, SNS_SAM_GET_ATTRIBUTES_REQ_V01, exchanges, cancel};
