#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "bus/base/clock.h"
#include "bus/base/descriptors.h"
#include "bus/handover.h"
#include "services/runtime/sensor_private.h"

/* Streams with a backlog share this much of each delivery, so that they cannot starve the rest. */
#define CATCH_UP_NS (5 * NS_PER_MS)
#define MAX_FLUSHES 4096

struct pending_flush {
    struct list node;
    struct call call;
    uint64_t ticket;
};

static bool can_send(const struct stream *stream)
{
    return stream->peer && !stream->unanswered;
}

void stream_send(struct stream *stream, uint32_t msg_id, const void *message)
{
    struct wire_event event = {.msg_id = msg_id, .t_ns = clock_now_ns(), .message = message};

    if (can_send(stream))
        provider_send(stream->sensor->provider, stream->peer, &stream->route, &event, 1);
}

/* A stream that is not flowing has nothing to resume. */
static int64_t position_of(const struct stream *stream)
{
    bool is_off = stream->sensor->type->mode == MODE(CONTINUOUS) && !stream->sensor->demand.active;

    return stream_is_gated_off(stream) || (is_off && stream->request.passive)
               ? 0
               : stream->cursor.position_ns;
}

static void send_config(struct stream *stream, bool with_position)
{
    ShStreamConfigEvent event = SH_STREAM_CONFIG_EVENT__INIT;

    event.has_position_ns = with_position;
    event.position_ns = position_of(stream);

    event.has_rate_hz = event.has_clamped = true;
    event.clamped = stream->clamped;
    if (stream->sensor->type->mode == MODE(CONTINUOUS))
        event.rate_hz =
            stream->cursor.period_ns ? stream->request.rate_hz : stream->sensor->config.rate_hz;
    stream_send(stream, MSG(STREAM_CONFIG_EVENT), &event);
}

void stream_send_config(struct stream *stream)
{
    send_config(stream, false);
}

void stream_start_over(struct stream *stream)
{
    cursor_start(&stream->cursor, &stream->sensor->history, false);
    send_config(stream, true);
}

static void write_to_ring(struct stream *stream, const ShBatchEvent *batch, uint64_t lost_count)
{
    for (size_t i = 0; i < batch->n_t_ns; i++)
        ring_write(&stream->ring, batch->t_ns[i], batch->values + i * stream->ring.value_count,
                   batch->accuracy, i == 0 ? lost_count : 0);
    eventfd_write(stream->wake_fd, 1);
}

static bool must_hold_back(const struct stream *stream)
{
    return !stream->ring.header && bus_peer_is_congested(stream->peer);
}

/* A gap travels with the samples after it, so a consumer that dies has both or neither. */
static void send_batch(struct stream *stream, const ShBatchEvent *batch, uint64_t lost_count)
{
    ShGapEvent gap = SH_GAP_EVENT__INIT;
    struct wire_event events[2];
    size_t count = 0;

    if (stream->ring.header && batch->n_t_ns) {
        write_to_ring(stream, batch, lost_count);
        return;
    }
    gap.lost_count = lost_count;
    if (lost_count)
        events[count++] = (struct wire_event){
            .msg_id = MSG(GAP_EVENT),
            .t_ns = batch->n_t_ns ? batch->t_ns[0] - 1 : stream->cursor.position_ns,
            .message = &gap,
        };
    if (batch->n_t_ns)
        events[count++] = (struct wire_event){
            .msg_id = MSG(BATCH_EVENT), .t_ns = batch->t_ns[batch->n_t_ns - 1], .message = batch};
    if (count)
        provider_send(stream->sensor->provider, stream->peer, &stream->route, events, count);
}

enum urgency {
    WHILE_THERE_IS_ROOM,
    EVERYTHING,
    EVERYTHING_AND_FINAL
};

/* A stream that keeps up needs no more than its free share. */
static bool has_had_its_turn(const struct stream *stream, size_t sent_count)
{
    bool is_filtering = stream->cursor.lowpass.reach_ns && !stream->cursor.in_step;
    size_t free_share = is_filtering ? 2 : 8 * WIRE_MAX_BATCH_SAMPLES;

    return sent_count && sent_count % free_share == 0 &&
           clock_now_ns() > stream->sensor->catch_up_until_ns;
}

/* Returns the number of samples sent. */
static size_t send_pending(struct stream *stream, enum urgency urgency)
{
    struct sensor *sensor = stream->sensor;
    ShBatchEvent batch = SH_BATCH_EVENT__INIT;
    struct cursor_sample sample;
    bool interrupted = false;
    uint64_t lost_count = 0;
    size_t total = 0, limit = sensor->type->mode == MODE(ONE_SHOT) ? 1 : SIZE_MAX;

    if (!can_send(stream) || stream_is_gated_off(stream) || sensor_awaits_registry(sensor))
        return 0;
    batch.t_ns = sensor->provider->batch->t_ns;
    batch.values = sensor->provider->batch->values;
    batch.has_accuracy = true;
    while (
        total < limit && !interrupted &&
        (urgency != WHILE_THERE_IS_ROOM || !must_hold_back(stream)) &&
        cursor_next(&stream->cursor, &sensor->history, urgency == EVERYTHING_AND_FINAL, &sample)) {
        unsigned value_count = sensor->type->value_count;

        if (batch.n_t_ns && (batch.n_t_ns == WIRE_MAX_BATCH_SAMPLES || stream->cursor.lost_count ||
                             sample.accuracy != batch.accuracy)) {
            send_batch(stream, &batch, lost_count);
            batch.n_t_ns = batch.n_values = lost_count = 0;
        }
        lost_count += stream->cursor.lost_count;
        stream->cursor.lost_count = 0;
        if (sensor->info.physical)
            value_count = correction_apply(&sensor->correction, stream->request.calibration,
                                           value_count, sensor->info.raw_count, sample.values);
        batch.t_ns[batch.n_t_ns++] = sample.t_ns;
        memcpy(batch.values + batch.n_values, sample.values, value_count * sizeof(float));
        batch.n_values += value_count;
        batch.accuracy = sample.accuracy;
        total++;
        interrupted = urgency == WHILE_THERE_IS_ROOM && has_had_its_turn(stream, total);
    }
    send_batch(stream, &batch, lost_count);
    if (urgency == EVERYTHING_AND_FINAL) {
        batch.n_t_ns = 0;
        send_batch(stream, &batch, stream->cursor.lost_count);
        stream->cursor.lost_count = 0;
    }
    stream->due = must_hold_back(stream) || interrupted;
    if (interrupted)
        loop_timer_in(&stream->timer, 0);
    else
        loop_timer_cancel(&stream->timer);
    return total;
}

void stream_drain(struct stream *stream, bool final)
{
    send_pending(stream, final ? EVERYTHING_AND_FINAL : EVERYTHING);
}

static bool has_pending(const struct stream *stream)
{
    const struct history *history = &stream->sensor->history;

    if (history_is_empty(history) || !can_send(stream) || stream_is_gated_off(stream))
        return false;
    return stream->cursor.in_step ? stream->cursor.next < history->end
                                  : history_newest(history)->t_ns > stream->cursor.position_ns ||
                                        stream->cursor.position_ns == history->origin_ns;
}

static bool batch_is_full(const struct stream *stream)
{
    const struct sensor *sensor = stream->sensor;
    const struct history *history = &sensor->history;
    int64_t span_ns;

    if (stream->request.latency_ns == 0)
        return true;
    if (sensor->type->mode != MODE(CONTINUOUS))
        return history->end - stream->cursor.next >= EVENT_BATCH_SAMPLES;
    span_ns = history_newest(history)->t_ns -
              MAX(stream->cursor.position_ns, history_at(history, history->first)->t_ns);
    /* Waiting for the source's next burst would overshoot the latency. */
    return span_ns + sensor->config.burst_period_ns >= stream->request.latency_ns ||
           (double)span_ns >= CONTINUOUS_BATCH_SAMPLES * history_period_ns(history);
}

/* An on-change stream with a rate gets the newest value, no more often than that. */
static void deliver_spaced(struct stream *stream)
{
    int64_t now_ns = clock_now_ns();

    if (now_ns < stream->quiet_until_ns) {
        loop_timer_at(&stream->timer, stream->quiet_until_ns);
        return;
    }
    cursor_start(&stream->cursor, &stream->sensor->history, true);
    if (send_pending(stream, EVERYTHING))
        stream->quiet_until_ns = now_ns + llround(NS_PER_S / (double)stream->request.rate_hz);
}

static void deliver_one(struct stream *stream)
{
    struct sensor *sensor = stream->sensor;

    if (sensor->type->mode == MODE(ONE_SHOT) && send_pending(stream, EVERYTHING)) {
        stream_end(stream, END_REASON(FIRED), "it has fired");
    } else if (sensor->finished) {
        stream_end(stream, END_REASON(FINISHED), sensor->cause);
    } else if (!has_pending(stream)) {
        return;
    } else if (sensor->type->mode == MODE(ON_CHANGE) && stream->request.rate_hz > 0 &&
               stream->request.latency_ns == 0) {
        deliver_spaced(stream);
    } else if (stream->due) {
        send_pending(stream, WHILE_THERE_IS_ROOM);
    } else if (!loop_timer_is_armed(&stream->timer)) {
        /* What is pending may have waited at the source for one burst already. */
        loop_timer_in(&stream->timer,
                      MAX(stream->request.latency_ns - sensor->config.burst_period_ns, 0));
    }
}

void streams_deliver(struct sensor *sensor)
{
    enum {
        MAX_JOINT_LATENCIES = 8
    };
    int64_t due_latencies_ns[MAX_JOINT_LATENCIES];
    size_t due_count = 0;

    sensor->catch_up_until_ns = clock_now_ns() + CATCH_UP_NS;
    /* Streams of one latency go together: fewer wake-ups, and the gateway can then merge them. */
    list_for_each (struct stream, stream, &sensor->streams, node) {
        if (!has_pending(stream) || !batch_is_full(stream))
            continue;
        stream->due = true;
        if (stream->request.latency_ns && due_count < MAX_JOINT_LATENCIES &&
            !must_hold_back(stream))
            due_latencies_ns[due_count++] = stream->request.latency_ns;
    }
    list_for_each (struct stream, stream, &sensor->streams, node) {
        for (size_t i = 0; i < due_count; i++)
            stream->due |= stream->request.latency_ns == due_latencies_ns[i];
        deliver_one(stream);
    }
}

static void timer_expired(void *context)
{
    struct stream *stream = context;
    struct sensor *sensor = stream->sensor;

    if (stream->peer) {
        stream->due = true;
        loop_task_schedule(&sensor->deliver_task);
        return;
    }
    stream_free(stream);
    sensor_arbitrate(sensor);
}

static void set_up_cursor(struct stream *stream)
{
    const struct sensor *sensor = stream->sensor;
    struct stream_request *request = &stream->request;
    bool continuous = sensor->type->mode == MODE(CONTINUOUS);
    bool filtered = !request->unfiltered && request->calibration != CALIBRATION(RAW);

    if (sensor->info.max_rate_hz > 0 && request->rate_hz > sensor->info.max_rate_hz) {
        request->rate_hz = sensor->info.max_rate_hz;
        stream->clamped = continuous;
    }
    if (sensor->type->mode == MODE(ONE_SHOT))
        request->latency_ns = 0;
    cursor_init(&stream->cursor,
                continuous && request->rate_hz > 0 && !request->native_rate
                    ? llround(NS_PER_S / (double)request->rate_hz)
                    : 0,
                filtered ? sensor->type->interpolation : INTERPOLATE_HOLD,
                sensor->type->value_count);
    stream->enabled_ns = clock_now_ns();
    if (request->resume_after_ns)
        cursor_resume(&stream->cursor, request->resume_after_ns);
    else
        cursor_start(&stream->cursor, &sensor->history,
                     sensor->type->mode == MODE(ON_CHANGE) && sensor->has_current_value);
    /* A current value, or what a resumed stream missed, does not wait for the batch. */
    stream->due = request->resume_after_ns || sensor->type->mode == MODE(ON_CHANGE);
}

/* A ring that has been written to is from our last run, and says where that stopped. */
static bool open_ring(struct stream *stream)
{
    const struct ring_slot *newest;
    int fds[2];

    if (!handover_take(stream->sensor->provider->handover_fd, stream->route.stream_id, fds))
        return false;
    if (ring_open(&stream->ring, fds[0], true) < 0 ||
        stream->ring.value_count != wire_value_count(&stream->request, &stream->sensor->info)) {
        ring_close(&stream->ring);
        descriptors_close(fds);
        return false;
    }
    close(fds[0]);
    stream->wake_fd = fds[1];
    if (stream->request.resume_after_ns && (newest = ring_newest(&stream->ring)))
        stream->request.resume_after_ns = MAX(stream->request.resume_after_ns, newest->t_ns);
    return true;
}

void stream_enable(struct sensor *sensor, struct bus_peer *peer, const struct call *call,
                   const struct stream_request *request)
{
    struct peer_streams *siblings = bus_peer_data(peer);
    ShDoneEvent done = SH_DONE_EVENT__INIT;
    SnsStdError error;
    const char *objection = wire_check_stream_request(request, &sensor->info, &error);
    bool was_running = sensor->demand.active;
    bool must_wait =
        sensor->busy && !request->resume_after_ns; /* a change or a resume is not new */
    struct stream *stream;

    if (!objection && (must_wait || sensor->provider->stream_count == PROVIDER_MAX_STREAMS)) {
        error = STD_ERROR(NOT_AVAILABLE);
        objection = must_wait ? "a self-test is running" : "a service may have 16384 streams";
    }
    if (objection) {
        call_fail(call, error, "%s", objection);
        return;
    }
    stream = must_calloc(1, sizeof(*stream));
    stream->sensor = sensor;
    stream->peer = peer;
    stream->route =
        (struct wire_route){.suid = call->route.suid, .stream_id = call->route.stream_id};
    stream->request = *request;
    if (request->direct && !open_ring(stream)) {
        call_fail(call, STD_ERROR(FAILED), "the direct channel's ring did not reach the sensor");
        free(stream);
        return;
    }
    stream->unanswered = true;
    list_init(&stream->flushes);
    loop_timer_init(&stream->timer, sensor->provider->loop, timer_expired, stream);
    set_up_cursor(stream);
    list_append(&sensor->streams, &stream->node);
    list_append(&siblings->all, &stream->peer_node);
    idmap_put(&siblings->by_id, stream->route.stream_id, stream);
    sensor->provider->stream_count++;

    sensor_arbitrate(sensor);
    /* What the source emptied out to change its rate is from before this stream. */
    if (was_running && stream->cursor.fresh && sensor->type->mode == MODE(CONTINUOUS))
        cursor_start(&stream->cursor, &sensor->history, false);

    done.has_position_ns = true;
    done.position_ns = position_of(stream);
    call_reply(call, MSG(DONE_EVENT), &done);
    stream->unanswered = false;
    sensor_describe_to(sensor, stream);
    loop_task_schedule(&sensor->deliver_task);
}

void sensor_revive(struct sensor *sensor, const struct demand *demand)
{
    struct stream *stream = must_calloc(1, sizeof(*stream));

    stream->sensor = sensor;
    stream->request = (struct stream_request){
        .rate_hz = demand->rate_hz, .latency_ns = demand->latency_ns, .native_rate = true};
    list_init(&stream->flushes);
    loop_timer_init(&stream->timer, sensor->provider->loop, timer_expired, stream);
    loop_timer_in(&stream->timer, ORPHAN_LIFE_NS);
    set_up_cursor(stream);
    list_append(&sensor->streams, &stream->node);
    sensor->provider->stream_count++;
    sensor_arbitrate(sensor);
}

void stream_flush(struct stream *stream, const struct call *call)
{
    struct sensor *sensor = stream->sensor;
    struct pending_flush *flush;
    uint64_t ticket;

    if (sensor->type->mode == MODE(ONE_SHOT)) {
        call_fail(call, STD_ERROR(NOT_SUPPORTED), "a one-shot sensor cannot be flushed");
        return;
    }
    if (stream->flush_count == MAX_FLUSHES) {
        call_fail(call, STD_ERROR(NOT_AVAILABLE), "%d flushes are waiting already", MAX_FLUSHES);
        return;
    }
    flush = must_calloc(1, sizeof(*flush));
    flush->call = *call;
    flush->ticket = ticket = ++sensor->last_flush_ticket;
    list_append(&stream->flushes, &flush->node);
    stream->flush_count++;
    if (sensor->ops->flush && sensor->demand.active)
        sensor->ops->flush(sensor->context, sensor, ticket);
    else
        stream_complete_flushes(stream, ticket);
}

void stream_complete_flushes(struct stream *stream, uint64_t ticket)
{
    list_for_each (struct pending_flush, flush, &stream->flushes, node) {
        if (flush->ticket > ticket)
            return;
        stream_drain(stream, false);
        call_succeed(&flush->call);
        list_remove(&flush->node);
        stream->flush_count--;
        free(flush);
    }
}

static void detach_from_peer(struct stream *stream)
{
    struct peer_streams *siblings = bus_peer_data(stream->peer);

    list_for_each (struct pending_flush, flush, &stream->flushes, node)
        free(flush);
    list_init(&stream->flushes);
    idmap_remove(&siblings->by_id, stream->route.stream_id);
    list_remove(&stream->peer_node);
    stream->peer = NULL;
}

void stream_orphan(struct stream *stream)
{
    detach_from_peer(stream);
    loop_timer_in(&stream->timer, ORPHAN_LIFE_NS);
}

void stream_end(struct stream *stream, ShEndReason reason, const char *cause)
{
    ShStreamEndEvent event = SH_STREAM_END_EVENT__INIT;

    if (reason != END_REASON(FIRED))
        stream_drain(stream, true);
    stream_complete_flushes(stream, UINT64_MAX);
    event.reason = reason;
    event.message = (char *)cause;
    stream_send(stream, MSG(STREAM_END_EVENT), &event);
    stream_free(stream);
}

void stream_free(struct stream *stream)
{
    if (stream->peer)
        detach_from_peer(stream);
    if (stream->ring.header)
        close(stream->wake_fd);
    ring_close(&stream->ring);
    loop_timer_cancel(&stream->timer);
    list_remove(&stream->node);
    stream->sensor->provider->stream_count--;
    free(stream);
}
