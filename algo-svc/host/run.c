#include <stdlib.h>
#include <string.h>
#include <sys/random.h>

#include "algo-svc/host/instance_private.h"
#include "bus/base/clock.h"

/*
 * Events are saved with the state before they are sent, so they are never lost or repeated.
 * Continuous results are too many for that: they are computed again from the checkpoint before
 * the newest. That must be old enough to refill the window of a client's anti-alias filter, and
 * for all before it to have left the process; and young enough for the inputs' 10 s of history.
 */
#define SAVE_PERIOD_NS (3 * NS_PER_S)      /* of sample time */
#define MIN_SAVE_WAIT_NS (500 * NS_PER_MS) /* of real time, which a fast replay outruns */
#define STATE_ID_LIMIT (1U << 24)          /* a float holds any below it */

static void save(struct instance *instance)
{
    checkpoint_save(instance->checkpoint, instance->progress);
    instance->saved_ns = clock_now_ns();
    instance->must_save = false;
}

/* So that no restart goes back to before this moment. */
static void save_twice(struct instance *instance)
{
    save(instance);
    save(instance);
}

static void save_periodically(struct instance *instance, int64_t t_ns)
{
    if (llabs(t_ns - instance->saved_sample_ns) < SAVE_PERIOD_NS ||
        (instance->input_latency_ns < SAVE_PERIOD_NS &&
         clock_now_ns() - instance->saved_ns < MIN_SAVE_WAIT_NS))
        return;
    instance->saved_sample_ns = t_ns;
    save(instance);
}

/* A restart must know where an input began, even if its first batch has yet to come. */
static void note_beginning(struct instance *instance, enum algo_input input, int64_t position_ns)
{
    if (instance->progress->positions_ns[input] || !position_ns)
        return;
    instance->progress->positions_ns[input] = position_ns;
    save_twice(instance);
}

void run_save_if_due(struct instance *instance)
{
    for (int i = 0; i < ALGO_INPUT_COUNT; i++)
        note_beginning(instance, i, inputs_position_ns(instance->inputs, i));
    if (instance->must_save)
        save(instance);
}

void run_load(struct instance *instance)
{
    uint32_t random;

    instance->progress = checkpoint_load(instance->checkpoint, instance->has_continuous_output);
    save_twice(instance); /* the newer checkpoint lies ahead of this run */
    if (instance->progress->setup.state_id)
        return;
    if (getrandom(&random, sizeof(random), GRND_NONBLOCK) != sizeof(random))
        random = (uint32_t)clock_read_ns(CLOCK_REALTIME);
    instance->progress->setup.state_id = 1 + random % (STATE_ID_LIMIT - 1);
}

void run_calibrate(struct instance *instance, enum algo_input input)
{
    if (instance->algorithm->calibrate && instance->progress->has_started) {
        instance->algorithm->calibrate(instance->progress->state, input,
                                       learned_get(instance->sources[input].learned));
        save_twice(instance);
    }
}

static void start_algorithm(struct instance *instance)
{
    const struct algorithm *algorithm = instance->algorithm;
    struct progress *progress = instance->progress;

    algorithm->start(progress->state, &progress->setup);
    for (int i = 0; i < ALGO_INPUT_COUNT && algorithm->calibrate; i++) {
        const struct learned *learned = instance->sources[i].learned;

        if (learned && learned_get(learned))
            algorithm->calibrate(progress->state, i, learned_get(learned));
    }
}

void run_start(struct instance *instance)
{
    struct progress *progress = instance->progress;

    progress->running = progress->has_started = true;
    memset(progress->current, 0, sizeof(progress->current));
    instance->has_had_sample = instance->revived = false;
    start_algorithm(instance);
    save_twice(instance);
}

void run_stop(struct instance *instance)
{
    struct progress *progress = instance->progress;

    progress->running = false;
    memset(progress->current, 0, sizeof(progress->current));
    memset(progress->positions_ns, 0, sizeof(progress->positions_ns));
    save_twice(instance);
}

void run_republish(struct instance *instance)
{
    uint64_t end = instance->progress->event_count;

    for (uint64_t number = end - MIN(end, CHECKPOINT_KEPT_EVENTS); number < end; number++) {
        const struct result *event = checkpoint_event(instance->checkpoint, number);

        if (event->output < instance->algorithm->output_count)
            output_publish(&instance->outputs[event->output], event);
    }
}

static void emit(void *context, unsigned index, int64_t t_ns, const float *values,
                 enum algo_accuracy accuracy)
{
    struct instance *instance = context;
    struct progress *progress = instance->progress;
    const struct output *output = &instance->outputs[index];
    bool wanted = progress->setup.wanted & ALGO_BIT(index);
    struct result *kept = NULL;

    if (output->type->mode == MODE(ON_CHANGE))
        kept = &progress->current[index];
    else if (wanted && output->type->mode != MODE(CONTINUOUS))
        kept = checkpoint_event(instance->checkpoint, progress->event_count++);
    if (kept) {
        *kept = (struct result){.t_ns = MAX(t_ns, 1), .output = index, .accuracy = accuracy};
        memcpy(kept->values, values, output->type->value_count * sizeof(float));
        instance->must_save |= !instance->has_continuous_output;
    }
    if (!wanted)
        return;
    instance->has_fired |= output->type->mode == MODE(ONE_SHOT);
    sensor_publish(output->sensor, t_ns, values, (enum accuracy)accuracy);
}

static void store_learned(void *context, enum algo_input input,
                          const struct algo_calibration *calibration)
{
    struct instance *instance = context;

    if (instance->sources[input].learned)
        learned_set(instance->sources[input].learned, calibration);
}

static void report_lost(struct instance *instance, const struct merged_sample *next)
{
    for (size_t i = 0; i < instance->algorithm->output_count; i++) {
        const struct output *output = &instance->outputs[i];

        if (output->type->mode == MODE(CONTINUOUS) && output->spec->pace == next->sample.input)
            sensor_report_lost(output->sensor, next->lost_before);
    }
}

void run_sample(void *context, const struct merged_sample *next)
{
    struct instance *instance = context;
    struct progress *progress = instance->progress;
    const struct algo_sink sink = {emit, store_learned, instance};

    note_beginning(instance, next->sample.input, next->sample.t_ns - 1);
    instance->has_had_sample = true;
    if (!instance->saved_sample_ns)
        instance->saved_sample_ns = next->sample.t_ns;
    if (next->lost_before)
        report_lost(instance, next);
    instance->algorithm->update(progress->state, &progress->setup, &next->sample, &sink);
    progress->positions_ns[next->sample.input] = next->sample.t_ns;
    if (instance->has_fired)
        start_algorithm(instance);
    instance->has_fired = false;
    save_periodically(instance, next->sample.t_ns);
}

void run_finish(struct instance *instance)
{
    const struct algo_sink sink = {emit, store_learned, instance};

    if (instance->algorithm->finish)
        instance->algorithm->finish(instance->progress->state, &instance->progress->setup, &sink);
    instance->has_fired = false;
    run_save_if_due(instance);
}
