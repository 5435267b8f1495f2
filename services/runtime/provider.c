#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "bus/base/clock.h"
#include "bus/base/log.h"
#include "bus/handover.h"
#include "services/runtime/sensor_private.h"

#define REGISTRY_PATIENCE_NS NS_PER_S

void provider_send(struct provider *provider, struct bus_peer *peer, const struct wire_route *route,
                   const struct wire_event *events, size_t count)
{
    size_t size = wire_pack_events(route, events, count, provider->packet,
                                   WIRE_MAX_PACKET_BYTES - WIRE_STREAM_SUFFIX_BYTES);

    if (size)
        bus_peer_send(peer, provider->packet, size);
    else
        log_error("event %u is too large to send", events[0].msg_id);
}

void call_reply(const struct call *call, uint32_t msg_id, const void *message)
{
    struct bus_peer *peer = bus_endpoint_find_peer(call->provider->endpoint, call->peer_id);
    struct wire_event event = {.msg_id = msg_id, .t_ns = clock_now_ns(), .message = message};

    if (peer && call->route.request_id)
        provider_send(call->provider, peer, &call->route, &event, 1);
}

void call_succeed(const struct call *call)
{
    ShDoneEvent done = SH_DONE_EVENT__INIT;

    call_reply(call, MSG(DONE_EVENT), &done);
}

void call_fail(const struct call *call, SnsStdError error, const char *format, ...)
{
    ShDoneEvent done = SH_DONE_EVENT__INIT;
    struct error cause;
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(cause.text, sizeof(cause.text), format, arguments);
    va_end(arguments);
    done.error = error;
    done.message = cause.text;
    call_reply(call, MSG(DONE_EVENT), &done);
}

static struct peer_streams *streams_of(struct bus_peer *peer)
{
    struct peer_streams *streams = bus_peer_data(peer);

    if (!streams) {
        streams = must_calloc(1, sizeof(*streams));
        list_init(&streams->all);
        bus_peer_set_data(peer, streams);
    }
    return streams;
}

struct kept_call {
    struct list node;
    struct call call;
};

static void calibration_was_reset(void *context, SnsStdError error, const char *cause)
{
    struct kept_call *kept = context;

    if (error == STD_ERROR(NO_ERROR))
        call_succeed(&kept->call);
    else
        call_fail(&kept->call, error, "%s", cause);
    list_remove(&kept->node);
    free(kept);
}

static void reset_calibration(struct sensor *sensor, const struct call *call)
{
    static const struct query_ops ops = {.done = calibration_was_reset};
    struct kept_call *kept = must_calloc(1, sizeof(*kept));

    kept->call = *call;
    list_append(&sensor->provider->kept_calls, &kept->node);
    correction_store_neutral(sensor->provider->consumer, sensor->info.settings_group,
                             sensor->type->value_count, &ops, kept);
}

static void serve_sensor(struct sensor *sensor, struct bus_peer *peer, const struct call *call,
                         const struct wire_request *request)
{
    struct stream *stream = idmap_get(&streams_of(peer)->by_id, request->route.stream_id);

    if (wire_is_enabling(request->msg_id)) {
        if (stream)
            call_fail(call, STD_ERROR(INVALID_VALUE), "that stream id is in use");
        else
            stream_enable(sensor, peer, call, &request->stream);
    } else if (request->msg_id == MSG_DISABLE_REQ) {
        if (stream && stream->sensor == sensor) {
            stream_free(stream);
            sensor_arbitrate(sensor);
        }
        call_succeed(call);
    } else if (request->msg_id == MSG_FLUSH_REQ) {
        if (stream)
            stream_flush(stream, call);
        else
            call_fail(call, STD_ERROR(NOT_SUPPORTED), "there is no such stream to flush");
    } else if (request->msg_id == MSG_CAL_RESET && sensor->settings) {
        reset_calibration(sensor, call);
    } else if (!sensor->ops->request || !sensor->ops->request(sensor->context, sensor, call,
                                                              request->msg_id, request->payload)) {
        bool is_known = request->msg_id == MSG_TEST_CONFIG || request->msg_id == MSG_CAL_RESET ||
                        request->msg_id == MSG(REGISTER_DUMP_REQ);

        call_fail(call, is_known ? STD_ERROR(NOT_SUPPORTED) : STD_ERROR(INVALID_TYPE),
                  "%s does not support request %u", sensor->info.name, request->msg_id);
    }
}

static void peer_message(void *context, struct bus_peer *peer, const uint8_t *data, size_t size)
{
    struct provider *provider = context;
    struct wire_request request;
    struct sensor *sensor;
    struct call call;

    wire_arena_reset(&provider->arena);
    if (!wire_unpack_request(&provider->arena, (ProtobufCBinaryData){size, (uint8_t *)data},
                             &request)) {
        log_warning("ignoring a malformed request of %zu bytes", size);
        return;
    }
    call = (struct call){provider, bus_peer_id(peer), request.route};
    sensor = idmap_get(&provider->sensors_by_suid, request.route.suid.low);
    if (request.msg_id == MSG(STATUS_REQ)) {
        list_for_each (struct sensor, each, &provider->sensors, node)
            sensor_reply_status(each, &call);
        call_succeed(&call);
    } else if (sensor && sensor->suid_message.suid_high == request.route.suid.high) {
        serve_sensor(sensor, peer, &call, &request);
    } else {
        call_fail(&call, STD_ERROR(INVALID_TYPE), "%s has no such sensor",
                  service_name(provider->service));
    }
}

static void peer_gone(void *context, struct bus_peer *peer)
{
    struct peer_streams *streams = streams_of(peer);

    (void)context;
    list_for_each (struct stream, stream, &streams->all, peer_node)
        stream_orphan(stream);
    idmap_clear(&streams->by_id);
    free(streams);
}

static void peer_drained(void *context, struct bus_peer *peer)
{
    (void)context;
    list_for_each (struct stream, stream, &streams_of(peer)->all, peer_node)
        loop_task_schedule(&stream->sensor->deliver_task);
}

static void announce(void *context)
{
    struct provider *provider = context;
    ShProvider message = SH_PROVIDER__INIT;
    ShSensorInfo *sensors[PROVIDER_MAX_SENSORS];

    if (!provider->endpoint)
        return;
    list_for_each (struct sensor, sensor, &provider->sensors, node) {
        if (sensor_awaits_registry(sensor) && loop_timer_is_armed(&provider->patience_timer))
            return;
        sensors[message.n_sensors++] = &sensor->info;
    }
    loop_timer_cancel(&provider->patience_timer);
    message.name = (char *)service_name(provider->service);
    message.sensors = sensors;
    directory_announce(consumer_directory(provider->consumer), &message);
}

void provider_announce_soon(struct provider *provider)
{
    loop_task_schedule(&provider->announce_task);
}

void provider_start(struct provider *provider)
{
    static const struct bus_endpoint_ops ops = {peer_message, peer_gone, peer_drained};
    struct error error;

    if (provider->endpoint)
        return;
    provider->handover_fd = handover_listen(service_name(provider->service), &error);
    if (provider->handover_fd >= 0)
        provider->endpoint = bus_endpoint_new(provider->loop, service_name(provider->service), &ops,
                                              provider, &error);
    if (!provider->endpoint) {
        log_error("%s", error.text);
        loop_stop(provider->loop, EXIT_FAILURE);
        return;
    }
    loop_timer_in(&provider->patience_timer, REGISTRY_PATIENCE_NS);
    provider_announce_soon(provider);
}

struct provider *provider_new(struct service *service, struct consumer *consumer)
{
    struct provider *provider = must_calloc(1, sizeof(*provider));

    provider->service = service;
    provider->handover_fd = -1;
    provider->consumer = consumer;
    provider->loop = service_loop(service);
    list_init(&provider->sensors);
    list_init(&provider->kept_calls);
    loop_task_init(&provider->announce_task, provider->loop, announce, provider);
    loop_timer_init(&provider->patience_timer, provider->loop, announce, provider);
    wire_arena_init(&provider->arena, must_realloc(NULL, WIRE_ARENA_BYTES, 1), WIRE_ARENA_BYTES);
    provider->packet = must_realloc(NULL, WIRE_MAX_PACKET_BYTES, 1);
    provider->batch = must_realloc(NULL, 1, sizeof(*provider->batch));
    return provider;
}

void provider_free(struct provider *provider)
{
    if (!provider)
        return;
    /* The peers go first: streams must not be told that they ended, as the next run resumes them.
     */
    bus_endpoint_free(provider->endpoint);
    list_for_each (struct sensor, sensor, &provider->sensors, node)
        sensor_destroy(sensor);
    list_for_each (struct kept_call, kept, &provider->kept_calls, node)
        free(kept);
    if (provider->handover_fd >= 0)
        close(provider->handover_fd);
    loop_task_cancel(&provider->announce_task);
    loop_timer_cancel(&provider->patience_timer);
    idmap_clear(&provider->sensors_by_suid);
    free(provider->arena.memory);
    free(provider->packet);
    free(provider->batch);
    free(provider);
}
