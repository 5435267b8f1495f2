#include "algo-svc/host/inputs.h"

#include <stdlib.h>
#include <string.h>

#include "bus/base/clock.h"
#include "bus/base/log.h"

/* An input that holds up the others this long is flushed; if it does not answer, it is left out. */
#define NUDGE_AFTER_NS (25 * NS_PER_MS)
#define GIVE_UP_AFTER_NS (300 * NS_PER_MS)
#define RETRY_NS (500 * NS_PER_MS)
/* Long enough for an algorithm to see the motion that woke it. */
#define MIN_AWAKE_NS (3 * NS_PER_S)

struct input {
    struct inputs *all;
    enum algo_input kind;
    struct feed *feed; /* NULL while it is not wanted */
    struct suid suid;
    struct stream_request request;
    bool available, ended, refused;
    bool slept; /* since its last sample */
    float rate_hz;
    uint64_t lost_count;
    struct query *flush, *nudge;
    int64_t nudged_at_sample_ns;
};

struct inputs {
    struct consumer *consumer;
    const struct inputs_ops *ops;
    void *context;
    struct input each[ALGO_INPUT_COUNT];
    struct merge merge;
    struct loop_task release_task;
    struct loop_timer patience_timer, retry_timer;
    unsigned laggards;
    bool flushing;
    struct feed *motion_feed; /* open while asleep */
    int64_t awake_since_ns;   /* in sample time; 0 until a sample has come */
};

static void set_gated(struct input *input, bool gated)
{
    if (!input->feed || input->request.gated == gated)
        return;
    input->request.gated = gated;
    feed_change(input->feed, &input->request);
}

static void wake(struct inputs *inputs)
{
    set_gated(&inputs->each[ALGO_ACCEL], false);
    feed_close(inputs->motion_feed);
    inputs->motion_feed = NULL;
    inputs->awake_since_ns = 0;
}

static void motion_started(void *context, SnsStdError error, const char *cause)
{
    if (error == STD_ERROR(NO_ERROR))
        return;
    log_debug("staying awake, for motion_detect refused: %s", cause);
    wake(context);
}

static void motion_message(void *context, const struct feed_message *message)
{
    if (message->batch || message->msg_id == MSG(STREAM_END_EVENT))
        wake(context);
}

static const ShSensorInfo *find_gate(const struct directory *directory, struct suid accel_suid)
{
    const ShSensorInfo *accel = directory_find(directory, accel_suid), *gate;

    if (!accel || !accel->can_gate)
        return NULL;
    gate = directory_find(directory, suid_derive("motion_detect", accel->location));
    return gate && gate->available ? gate : NULL;
}

void inputs_allow_sleep(struct inputs *inputs, bool can_sleep)
{
    static const struct feed_ops ops = {motion_started, motion_message};
    struct input *accel = &inputs->each[ALGO_ACCEL];
    const ShSensorInfo *gate;

    for (int i = 0; i < ALGO_INPUT_COUNT; i++)
        can_sleep &= (inputs->each[i].feed != NULL) == (i == ALGO_ACCEL);
    if (!can_sleep && inputs->motion_feed)
        wake(inputs);
    if (!can_sleep || inputs->motion_feed || !inputs->awake_since_ns ||
        merge_newest_ns(&inputs->merge) - inputs->awake_since_ns < MIN_AWAKE_NS ||
        !(gate = find_gate(consumer_directory(inputs->consumer), accel->suid)))
        return;
    inputs->motion_feed =
        feed_open(inputs->consumer, address_of(gate), &(struct stream_request){0}, &ops, inputs);
    accel->slept = true;
    set_gated(accel, true);
}

static bool flush_is_answered(const struct inputs *inputs)
{
    for (int i = 0; i < ALGO_INPUT_COUNT; i++)
        if (inputs->each[i].flush)
            return false;
    return inputs->flushing;
}

static void release_samples(void *context)
{
    struct inputs *inputs = context;
    const struct merged_sample *sample;
    bool flushed = flush_is_answered(inputs), moved_on = false;

    for (int i = 0; flushed && i < ALGO_INPUT_COUNT; i++)
        merge_complete_until(&inputs->merge, i, merge_newest_ns(&inputs->merge));
    for (; (sample = merge_pop(&inputs->merge, &inputs->laggards)); moved_on = true)
        inputs->ops->sample(inputs->context, sample);
    if (!inputs->laggards)
        loop_timer_cancel(&inputs->patience_timer);
    else if (moved_on || !loop_timer_is_armed(&inputs->patience_timer))
        loop_timer_in(&inputs->patience_timer, NUDGE_AFTER_NS);
    inputs->ops->settled(inputs->context);
    if (flushed) {
        inputs->flushing = false;
        inputs->ops->flushed(inputs->context);
    }
}

static void nudge_done(void *context, SnsStdError error, const char *cause)
{
    struct input *input = context;
    struct merge *merge = &input->all->merge;

    (void)cause;
    input->nudge = NULL;
    merge_complete_until(merge, input->kind, input->nudged_at_sample_ns);
    /* Among batches, one flush for each is cheap, and keeps the order when the input returns. */
    if (error != STD_ERROR(NO_ERROR) ||
        (merge_is_overdue(merge, input->kind) && input->request.latency_ns < GIVE_UP_AFTER_NS))
        merge_await(merge, input->kind, false);
    loop_task_schedule(&input->all->release_task);
}

static void patience_ran_out(void *context)
{
    static const struct query_ops ops = {.done = nudge_done};
    struct inputs *inputs = context;

    for (int i = 0; i < ALGO_INPUT_COUNT; i++) {
        struct input *input = &inputs->each[i];

        if (!(inputs->laggards & ALGO_BIT(i)) || !input->feed)
            continue;
        if (input->nudge) {
            merge_await(&inputs->merge, i, false);
        } else {
            input->nudged_at_sample_ns = merge_newest_ns(&inputs->merge);
            input->nudge = feed_flush(input->feed, &ops, input);
        }
    }
    loop_timer_in(&inputs->patience_timer, GIVE_UP_AFTER_NS);
    loop_task_schedule(&inputs->release_task);
}

static void flush_done(void *context, SnsStdError error, const char *cause)
{
    struct input *input = context;

    if (error != STD_ERROR(NO_ERROR))
        log_debug("cannot flush %s: %s", algo_input_type(input->kind), cause);
    input->flush = NULL;
    loop_task_schedule(&input->all->release_task);
}

void inputs_flush(struct inputs *inputs)
{
    static const struct query_ops ops = {.done = flush_done};

    inputs->flushing = true;
    for (int i = 0; i < ALGO_INPUT_COUNT; i++) {
        struct input *input = &inputs->each[i];

        if (input->feed && input->available && !input->ended)
            input->flush = feed_flush(input->feed, &ops, input);
    }
    loop_task_schedule(&inputs->release_task);
}

static void queue_batch(struct input *input, const ShBatchEvent *batch)
{
    struct inputs *inputs = input->all;
    struct merged_sample next = {
        .sample = {.input = input->kind, .accuracy = MIN(batch->accuracy, ALGO_HIGH)}};

    if (batch->n_values != batch->n_t_ns * ARRAY_SIZE(next.sample.values))
        return;
    for (size_t i = 0; i < batch->n_t_ns; i++) {
        next.sample.t_ns = batch->t_ns[i];
        memcpy(next.sample.values, &batch->values[3 * i], sizeof(next.sample.values));
        next.sample.after_sleep = input->slept;
        next.lost_before = input->lost_count;
        merge_push(&inputs->merge, &next);
        input->slept = inputs->motion_feed != NULL;
        input->lost_count = 0;
        if (!inputs->awake_since_ns)
            inputs->awake_since_ns = next.sample.t_ns;
    }
}

static void feed_started(void *context, SnsStdError error, const char *cause)
{
    struct input *input = context;

    loop_task_schedule(&input->all->release_task);
    if (error == STD_ERROR(NO_ERROR))
        return;
    /* As during a self-test. Asking again is the only way to learn that it is over. */
    log_warning("%s refused: %s", algo_input_type(input->kind), cause);
    merge_await(&input->all->merge, input->kind, false);
    input->refused = true;
    loop_timer_in(&input->all->retry_timer, RETRY_NS);
}

static void feed_message(void *context, const struct feed_message *message)
{
    struct input *input = context;
    const ShStreamConfigEvent *config;
    const ShStreamEndEvent *end;

    input->lost_count += message->lost_count;
    if (message->batch) {
        queue_batch(input, message->batch);
    } else if (message->msg_id == MSG_GATE_OPENED_EVENT) {
        input->request.gated = false;
    } else if (message->msg_id == MSG(STREAM_CONFIG_EVENT)) {
        config = wire_unpack(message->arena, &sh_stream_config_event__descriptor, message->payload);
        if (config && config->rate_hz > 0)
            input->rate_hz = config->rate_hz;
    } else if (message->msg_id == MSG(STREAM_END_EVENT)) {
        end = wire_unpack(message->arena, &sh_stream_end_event__descriptor, message->payload);
        input->ended = end && end->reason == END_REASON(FINISHED);
        input->refused = !input->ended; /* removed: it may be back before the directory shows it */
        if (input->refused)
            loop_timer_in(&input->all->retry_timer, RETRY_NS);
        merge_await(&input->all->merge, input->kind, false);
    }
    loop_task_schedule(&input->all->release_task);
}

static void open_feed(struct input *input, const ShSensorInfo *sensor)
{
    static const struct feed_ops ops = {feed_started, feed_message};

    feed_close(input->feed);
    input->flush = input->nudge = NULL;
    input->refused = false;
    input->feed = feed_open(input->all->consumer, address_of(sensor), &input->request, &ops, input);
}

static void retry_refused(void *context)
{
    struct inputs *inputs = context;

    for (int i = 0; i < ALGO_INPUT_COUNT; i++) {
        struct input *input = &inputs->each[i];
        const ShSensorInfo *sensor =
            directory_find(consumer_directory(inputs->consumer), input->suid);

        if (!input->refused || !sensor)
            continue;
        input->request.resume_after_ns = feed_position_ns(input->feed);
        open_feed(input, sensor);
    }
    loop_task_schedule(&inputs->release_task);
}

static void close_input(struct input *input)
{
    struct inputs *inputs = input->all;

    feed_close(input->feed);
    merge_clear(&inputs->merge, input->kind);
    *input = (struct input){.all = inputs, .kind = input->kind};
    if (input->kind == ALGO_ACCEL)
        wake(inputs);
    loop_task_schedule(&inputs->release_task);
}

void inputs_wish(struct inputs *inputs, enum algo_input kind, const struct input_wish *wish)
{
    struct input *input = &inputs->each[kind];
    bool changed =
        input->request.rate_hz != wish->rate_hz || input->request.latency_ns != wish->latency_ns;

    if (input->feed &&
        (!wish->sensor || !suid_equal(input->suid, suid_from_message(wish->sensor->suid))))
        close_input(input);
    if (!wish->sensor)
        return;
    input->request.rate_hz = wish->rate_hz;
    input->request.latency_ns = wish->latency_ns;
    if (!input->feed) {
        input->suid = suid_from_message(wish->sensor->suid);
        input->request.native_rate = true;
        input->request.calibration = CALIBRATION(FACTORY);
        input->request.resume_after_ns = wish->resume_after_ns;
        open_feed(input, wish->sensor);
        /* What a resumed input has missed is there to be had, even if it has since ended. */
        merge_await(&inputs->merge, kind, wish->sensor->available || wish->resume_after_ns);
    } else if (changed) {
        feed_change(input->feed, &input->request);
    }
    input->available = wish->sensor->available;
}

float inputs_rate_hz(const struct inputs *inputs, enum algo_input input)
{
    return inputs->each[input].rate_hz;
}

int64_t inputs_position_ns(const struct inputs *inputs, enum algo_input input)
{
    const struct feed *feed = inputs->each[input].feed;

    return feed && !inputs->merge.lanes[input].queued_count ? feed_position_ns(feed) : 0;
}

bool inputs_have_ended(const struct inputs *inputs, enum algo_input input)
{
    /* What other inputs hold may be waiting for a third that is about to end too. */
    for (int i = 0; i < ALGO_INPUT_COUNT; i++)
        if (inputs->merge.lanes[i].queued_count)
            return false;
    return inputs->each[input].ended;
}

struct inputs *inputs_new(struct consumer *consumer, const struct inputs_ops *ops, void *context)
{
    struct inputs *inputs = must_calloc(1, sizeof(*inputs));
    struct loop *loop = consumer_loop(consumer);

    inputs->consumer = consumer;
    inputs->ops = ops;
    inputs->context = context;
    for (int i = 0; i < ALGO_INPUT_COUNT; i++)
        inputs->each[i] = (struct input){.all = inputs, .kind = i};
    loop_task_init(&inputs->release_task, loop, release_samples, inputs);
    loop_timer_init(&inputs->patience_timer, loop, patience_ran_out, inputs);
    loop_timer_init(&inputs->retry_timer, loop, retry_refused, inputs);
    return inputs;
}

void inputs_free(struct inputs *inputs)
{
    for (int i = 0; i < ALGO_INPUT_COUNT; i++)
        close_input(&inputs->each[i]);
    loop_task_cancel(&inputs->release_task);
    loop_timer_cancel(&inputs->patience_timer);
    loop_timer_cancel(&inputs->retry_timer);
    free(inputs);
}
