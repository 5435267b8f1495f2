#include <errno.h>
#include <math.h>
#include <stdlib.h>

#include "gateway/client/hub.h"

#define KNOWN_FLAGS                                                                                \
    (SENSORHUB_PASSIVE | SENSORHUB_GATED | SENSORHUB_NATIVE_RATE | SENSORHUB_UNFILTERED |          \
     SENSORHUB_DIRECT)

static int translate(const struct sensorhub_request *request, struct stream_request *out)
{
    static const struct sensorhub_request defaults;

    if (!request)
        request = &defaults;
    if (request->rate_hz != 0 &&
        !(request->rate_hz >= WIRE_MIN_RATE_HZ && request->rate_hz <= WIRE_MAX_RATE_HZ))
        return hub_fail(EINVAL, "the rate must be from %g to %g Hz, not %g", WIRE_MIN_RATE_HZ,
                        WIRE_MAX_RATE_HZ, request->rate_hz);
    if (request->latency_ns < 0)
        return hub_fail(EINVAL, "the latency must not be negative");
    if ((request->flags & ~(uint32_t)KNOWN_FLAGS) || request->reserved[0] || request->reserved[1] ||
        request->reserved[2] || request->reserved[3])
        return hub_fail(EINVAL, "the request has unknown flags or was not zeroed");
    *out = (struct stream_request){
        .rate_hz = (float)request->rate_hz,
        .latency_ns = request->latency_ns,
        .calibration = (ShCalibration)request->calibration,
        .passive = request->flags & SENSORHUB_PASSIVE,
        .gated = request->flags & SENSORHUB_GATED,
        .native_rate = request->flags & SENSORHUB_NATIVE_RATE,
        .unfiltered = request->flags & SENSORHUB_UNFILTERED,
        .direct = request->flags & SENSORHUB_DIRECT,
    };
    return 0;
}

static struct wire_request enabling(const struct sensorhub_stream *stream,
                                    const struct stream_request *request)
{
    return (struct wire_request){
        .route = stream->route, .msg_id = wire_enabling_id(request), .stream = *request};
}

static void send_plain(struct sensorhub_stream *stream, uint32_t msg_id)
{
    struct wire_request request = {.route = stream->route, .msg_id = msg_id};

    request.route.request_id = 0;
    hub_send(stream->hub, &request);
}

void stream_request_again(struct sensorhub_stream *stream)
{
    struct wire_request request;

    direct_drain(stream);
    direct_detach(stream);
    if (!stream->accepted || stream->ended)
        return;
    request = enabling(stream, &stream->request);
    hub_send(stream->hub, &request);
    for (unsigned i = 0; i < stream->unanswered_flushes && !stream->refused; i++)
        send_plain(stream, MSG_FLUSH_REQ);
}

void stream_forget_position(struct sensorhub_stream *stream, int64_t away_ns)
{
    struct sensorhub_event gap = {.kind = SENSORHUB_EVENT_GAP,
                                  .lost_count =
                                      (uint64_t)(stream->rate_hz * (double)away_ns / 1e9)};

    stream->request.resume_after_ns = 0;
    if (gap.lost_count && !stream->ended)
        events_push(stream->hub, stream->route.stream_id, &gap);
}

/* A hub that came back without the sensor may yet find it, so the stream keeps asking. */
void stream_answered(struct sensorhub_stream *stream, const ShDoneEvent *done)
{
    bool refused = done->error != STD_ERROR(NO_ERROR);

    if (!refused && !stream->request.resume_after_ns)
        stream->request.resume_after_ns = done->position_ns;
    if (stream->accepted && refused != stream->refused)
        events_push(stream->hub, stream->route.stream_id,
                    &(struct sensorhub_event){.kind = SENSORHUB_EVENT_STATE,
                                              .event_t_ns = clock_now_ns(),
                                              .available = !refused,
                                              .text = done->message});
    stream->accepted |= !refused;
    stream->refused = refused;
    if (refused && stream->accepted)
        hub_retry_soon(stream->hub);
}

/* False if the payload is not what its id says. Moves `position_ns` to after the event. */
static bool decode(struct wire_arena *arena, int64_t *position_ns,
                   const SnsClientEventMsg__SnsClientEvent *received, struct sensorhub_event *event)
{
    ProtobufCBinaryData payload = received->payload;
    const ShStreamConfigEvent *config;
    const ShSensorStateEvent *state;
    const ShStreamEndEvent *end;
    const ShBatchEvent *batch;
    const ShGapEvent *gap;

    switch (received->msg_id) {
    case MSG(BATCH_EVENT):
        if (!(batch = wire_unpack_batch(arena, payload)))
            return false;
        *position_ns = event->event_t_ns;
        event->kind = SENSORHUB_EVENT_SAMPLES;
        event->sample_count = batch->n_t_ns;
        event->value_count = batch->n_values / batch->n_t_ns;
        event->t_ns = batch->t_ns;
        event->values = batch->values;
        event->accuracy = (enum sensorhub_accuracy)(batch->accuracy & 3);
        return true;
    case MSG(GAP_EVENT):
        if (!(gap = wire_unpack(arena, &sh_gap_event__descriptor, payload)))
            return false;
        *position_ns = event->event_t_ns;
        event->kind = SENSORHUB_EVENT_GAP;
        event->lost_count = gap->lost_count;
        return true;
    case MSG_FLUSH_EVENT:
    case MSG_ERROR_EVENT: /* only a flush is sent without a request id and can fail */
        event->kind = SENSORHUB_EVENT_FLUSHED;
        event->failed = received->msg_id == MSG_ERROR_EVENT;
        return true;
    case MSG(STREAM_CONFIG_EVENT):
        if (!(config = wire_unpack(arena, &sh_stream_config_event__descriptor, payload)))
            return false;
        *position_ns = wire_position_after(config, *position_ns);
        event->kind = SENSORHUB_EVENT_RATE;
        event->rate_hz = config->rate_hz;
        event->clamped = config->clamped;
        return true;
    case MSG(SENSOR_STATE_EVENT):
        if (!(state = wire_unpack(arena, &sh_sensor_state_event__descriptor, payload)))
            return false;
        event->kind = SENSORHUB_EVENT_STATE;
        event->available = state->available;
        event->text = state->cause;
        return true;
    case MSG(STREAM_END_EVENT):
        if (!(end = wire_unpack(arena, &sh_stream_end_event__descriptor, payload)))
            return false;
        event->kind = SENSORHUB_EVENT_END;
        event->end_reason = (enum sensorhub_end_reason)end->reason;
        event->text = end->message;
        return true;
    default:
        event->kind = SENSORHUB_EVENT_OTHER;
        event->msg_id = received->msg_id;
        event->payload = payload.data;
        event->payload_size = payload.len;
        return true;
    }
}

bool stream_receive(struct sensorhub_stream *stream,
                    const SnsClientEventMsg__SnsClientEvent *received)
{
    struct sensorhub_event event = {.event_t_ns = (int64_t)received->timestamp};
    struct sensorhub_event flushed = {.kind = SENSORHUB_EVENT_FLUSHED,
                                      .event_t_ns = event.event_t_ns};

    int64_t position_ns = stream->request.resume_after_ns;

    if (stream->ended || !decode(&stream->hub->arena, &position_ns, received, &event) ||
        (event.kind == SENSORHUB_EVENT_FLUSHED && !stream->unanswered_flushes))
        return true;
    /* At the end everything has been delivered, which is all that a flush promises. */
    for (; event.kind == SENSORHUB_EVENT_END && stream->unanswered_flushes;
         stream->unanswered_flushes--)
        if (!events_push(stream->hub, stream->route.stream_id, &flushed))
            return false;
    if (!events_push(stream->hub, stream->route.stream_id, &event))
        return false;

    stream->request.resume_after_ns = position_ns;
    if (event.kind == SENSORHUB_EVENT_RATE)
        stream->rate_hz = event.rate_hz;
    if (received->msg_id == MSG_GATE_OPENED_EVENT)
        stream->request.gated = false;
    stream->unanswered_flushes -= event.kind == SENSORHUB_EVENT_FLUSHED;
    stream->ended = event.kind == SENSORHUB_EVENT_END;
    return true;
}

struct sensorhub_stream *sensorhub_subscribe(struct sensorhub *hub, struct sensorhub_suid suid,
                                             const struct sensorhub_request *request,
                                             void *user_data)
{
    struct stream_request wanted;
    struct sensorhub_stream *stream;
    struct wire_request enable;
    uint32_t id = hub_next_id(hub);

    if (translate(request, &wanted) < 0)
        return NULL;
    stream = calloc(1, sizeof(*stream));
    if (!stream || !idmap_try_put(&hub->streams_by_id, id, stream)) {
        free(stream);
        hub_fail_for_memory();
        return NULL;
    }
    stream->hub = hub;
    stream->route = (struct wire_route){suid_from_public(suid), id, id};
    stream->request = wanted;
    stream->user_data = user_data;
    list_append(&hub->streams, &stream->node);
    enable = enabling(stream, &wanted);
    if (hub_call(hub, &enable, NULL, NULL) < 0) {
        int error_number = errno;

        sensorhub_stream_close(stream);
        errno = error_number;
        return NULL;
    }
    return stream;
}

int sensorhub_stream_change(struct sensorhub_stream *stream,
                            const struct sensorhub_request *request)
{
    struct wire_request call = {.route = stream->route, .msg_id = MSG_FLUSH_REQ};
    struct stream_request wanted = {0};

    if (translate(request, &wanted) < 0)
        return -1;
    /* If this fails nothing is lost: the samples then come under the new request. */
    call.route.request_id = hub_next_id(stream->hub);
    if (stream->request.latency_ns && !stream->ended)
        hub_call(stream->hub, &call, NULL, NULL);
    if (stream->ended)
        return hub_fail(EBADFD, "the stream has ended");
    if (wanted.direct != stream->request.direct)
        return hub_fail(EINVAL, "a stream cannot change to or from the direct channel");
    direct_drain(stream);
    direct_detach(stream);
    wanted.resume_after_ns = stream->request.resume_after_ns;
    call = enabling(stream, &wanted);
    call.route.request_id = hub_next_id(stream->hub);
    if (hub_call(stream->hub, &call, NULL, NULL) < 0) {
        int error_number = errno;

        stream_request_again(stream); /* the old request, which the refusal may have ended */
        errno = error_number;
        return -1;
    }
    wanted.resume_after_ns = stream->request.resume_after_ns;
    stream->request = wanted;
    return 0;
}

int sensorhub_stream_flush(struct sensorhub_stream *stream)
{
    if (stream->ended)
        return hub_fail(EBADFD, "the stream has ended");
    stream->unanswered_flushes++;
    send_plain(stream, MSG_FLUSH_REQ);
    return 0;
}

double sensorhub_stream_rate_hz(const struct sensorhub_stream *stream)
{
    return stream->rate_hz;
}

void sensorhub_stream_close(struct sensorhub_stream *stream)
{
    if (!stream)
        return;
    send_plain(stream, MSG_DISABLE_REQ);
    direct_detach(stream);
    idmap_remove(&stream->hub->streams_by_id, stream->route.stream_id);
    list_remove(&stream->node);
    free(stream);
}
