#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "algo-svc/host/instance_private.h"
#include "bus/base/clock.h"

/* A running algorithm waits this long for its sensor, as for a driver's restart, before it moves
 * to another. */
#define LOYALTY_NS (3 * NS_PER_S)
/*
 * Continuous results that wait in this process would die with it, so their batches wait at the
 * inputs instead. Other results are saved, and need only spare the wake-ups.
 */
#define MAX_INPUT_LATENCY_NS (60 * NS_PER_S)
#define MAX_EVENT_INPUT_LATENCY_NS (2 * NS_PER_S)

const ShSensorInfo *instance_source(const struct instance *instance, enum algo_input input)
{
    const struct source *source = &instance->sources[input];

    return source->chosen ? directory_find(consumer_directory(instance->consumer), source->suid)
                          : NULL;
}

static bool is_fed(const struct instance *instance, enum algo_input input)
{
    return instance->progress->running && (instance->progress->setup.inputs & ALGO_BIT(input));
}

static void calibration_changed(void *context, bool first_read)
{
    const struct source *source = context;

    /* A revived run knows better than what was last written. */
    if (!first_read || !source->instance->revived)
        run_calibrate(source->instance, source->input);
}

static void adopt_source(struct source *source, const ShSensorInfo *sensor)
{
    struct instance *instance = source->instance;
    bool learns = instance->algorithm->learns & ALGO_BIT(source->input);

    learned_free(source->learned);
    source->learned =
        learns ? learned_new(instance->consumer, sensor, calibration_changed, source) : NULL;
    source->chosen = true;
    source->suid = suid_from_message(sensor->suid);
    source->spent = false;
}

static void choose_source(struct source *source)
{
    struct instance *instance = source->instance;
    const struct directory *directory = consumer_directory(instance->consumer);
    const ShSensorInfo *best = directory_default(directory, algo_input_type(source->input));
    const ShSensorInfo *present = instance_source(instance, source->input);

    if (present && !present->available)
        source->spent = false;
    if (present && best != present && !present->available && is_fed(instance, source->input)) {
        if (!source->missing_since_ns)
            source->missing_since_ns = clock_now_ns();
        if (clock_now_ns() < source->missing_since_ns + LOYALTY_NS) {
            loop_timer_at(&instance->choice_timer, source->missing_since_ns + LOYALTY_NS);
            return;
        }
    }
    source->missing_since_ns = 0;
    if (best && best != present)
        adopt_source(source, best);
}

static unsigned wanted_outputs(const struct instance *instance)
{
    unsigned present = 0, wanted = 0;

    for (int i = 0; i < ALGO_INPUT_COUNT; i++)
        if (instance_source(instance, i))
            present |= ALGO_BIT(i);
    for (unsigned i = 0; i < instance->algorithm->output_count; i++) {
        const struct output *output = &instance->outputs[i];

        if (sensor_demand(output->sensor)->active && !output->finished &&
            tuning_is_enabled(instance->tuning, i) && !(output->spec->needs & ~present))
            wanted |= ALGO_BIT(i);
    }
    return wanted;
}

static struct input_wish wish_for(const struct instance *instance, unsigned wanted,
                                  enum algo_input input)
{
    const struct algo_rates *rates = &instance->algorithm->rates[input];
    const ShSensorInfo *sensor = instance_source(instance, input);
    struct input_wish wish = {.rate_hz = rates->min_hz, .latency_ns = instance->input_latency_ns};

    for (unsigned i = 0; sensor && i < instance->algorithm->output_count; i++) {
        const struct output *output = &instance->outputs[i];
        bool helps = (output->spec->uses & ALGO_BIT(input)) &&
                     (sensor->available || is_fed(instance, input));
        float rate_hz = sensor_demand(output->sensor)->rate_hz;

        if (!(wanted & ALGO_BIT(i)) || !(helps || (output->spec->needs & ALGO_BIT(input))))
            continue;
        if (output->type->mode != MODE(CONTINUOUS))
            rate_hz = 0;
        else if (rates->max_hz > 0 && output->spec->pace != input)
            rate_hz = fminf(rate_hz, rates->max_hz);
        rate_hz = fmaxf(rate_hz, tuning_sample_rate_hz(instance->tuning, i));
        wish.sensor = sensor;
        wish.rate_hz = fmaxf(wish.rate_hz, rate_hz);
    }
    return wish;
}

static int64_t choose_input_latency(const struct instance *instance, unsigned wanted)
{
    int64_t latency_ns =
        instance->has_continuous_output ? MAX_INPUT_LATENCY_NS : MAX_EVENT_INPUT_LATENCY_NS;

    for (unsigned i = 0; i < instance->algorithm->output_count; i++) {
        const struct output *output = &instance->outputs[i];

        if (!(wanted & ALGO_BIT(i)))
            continue;
        /* Its present value is owed at once. */
        if (output->type->mode == MODE(ON_CHANGE) && !instance->has_had_sample)
            return 0;
        /* A one-shot is never batched. Others leave a little for merging and for the way. */
        latency_ns = MIN(latency_ns, output->type->mode == MODE(ONE_SHOT)
                                         ? 0
                                         : sensor_demand(output->sensor)->latency_ns / 8 * 7);
    }
    return MAX(latency_ns, instance->algorithm->slack_ns);
}

/* True if the input, which the run has used, is now another sensor. */
static bool note_wish(struct instance *instance, enum algo_input input, struct input_wish *wish)
{
    struct progress *progress = instance->progress;
    bool replaced = wish->sensor && is_fed(instance, input) &&
                    !suid_equal(progress->sources[input], instance->sources[input].suid);

    if (!wish->sensor || replaced)
        progress->positions_ns[input] = 0;
    wish->resume_after_ns = progress->positions_ns[input];
    progress->setup.inputs &= ~ALGO_BIT(input);
    if (!wish->sensor)
        return false;
    progress->sources[input] = instance->sources[input].suid;
    progress->setup.inputs |= ALGO_BIT(input);
    progress->setup.ranges[input] = wish->sensor->range_max;
    return replaced;
}

void instance_update(struct instance *instance)
{
    struct progress *progress = instance->progress;
    unsigned wanted = wanted_outputs(instance), newly_wanted = wanted & ~progress->setup.wanted;
    bool replaced = false;

    if (!instance->begun)
        return;
    instance->has_had_sample &= progress->running;
    instance->input_latency_ns = choose_input_latency(instance, wanted);
    for (int i = 0; i < ALGO_INPUT_COUNT; i++) {
        struct input_wish wish = wish_for(instance, wanted, i);

        replaced |= note_wish(instance, i, &wish);
        inputs_wish(instance->inputs, i, &wish);
    }
    progress->setup.wanted = wanted;
    if (tuning_is_loaded(instance->tuning) || !progress->running)
        memcpy(progress->setup.settings, tuning_values(instance->tuning),
               sizeof(progress->setup.settings));
    if (wanted && (!progress->running || replaced))
        run_start(instance);
    else if (!wanted && progress->running)
        run_stop(instance);
    outputs_report_config(instance);
    for (unsigned i = 0; i < instance->algorithm->output_count; i++)
        if (newly_wanted & ALGO_BIT(i))
            output_publish(&instance->outputs[i], &progress->current[i]);
}

static void review(struct instance *instance)
{
    outputs_describe(instance);
    instance_update(instance);
}

void instance_read_directory(struct instance *instance)
{
    for (int i = 0; i < ALGO_INPUT_COUNT; i++)
        choose_source(&instance->sources[i]);
    review(instance);
}

static void loyalty_ran_out(void *context)
{
    instance_read_directory(context);
}

static void settings_changed(void *context)
{
    struct instance *instance = context;

    review(instance);
    instance->settings_read(instance->context);
}

/* Ends the outputs all of whose needed inputs have ended. */
static void finish_outputs(struct instance *instance)
{
    struct algo_setup *setup = &instance->progress->setup;
    unsigned ended = 0, finished = 0;

    for (int i = 0; i < ALGO_INPUT_COUNT; i++)
        if (inputs_have_ended(instance->inputs, i))
            ended |= ALGO_BIT(i);
    for (size_t i = 0; ended && i < instance->algorithm->output_count; i++)
        if (!(instance->outputs[i].spec->needs & ~ended))
            finished |= setup->wanted & ALGO_BIT(i);
    if (!finished)
        return;
    if (finished == setup->wanted)
        run_finish(instance);
    for (int i = 0; i < ALGO_INPUT_COUNT; i++)
        if ((ended & ALGO_BIT(i)) && instance_source(instance, i))
            instance->sources[i].spent = instance_source(instance, i)->available;
    setup->wanted &= ~finished;
    review(instance);
}

static void inputs_settled(void *context)
{
    struct instance *instance = context;
    const struct progress *progress = instance->progress;

    run_save_if_due(instance);
    if (!progress->running)
        return;
    if (instance->input_latency_ns != choose_input_latency(instance, progress->setup.wanted))
        instance_update(instance);
    outputs_report_config(instance);
    if (instance->algorithm->can_sleep)
        inputs_allow_sleep(instance->inputs, instance->algorithm->can_sleep(progress->state));
    finish_outputs(instance);
}

void instance_begin(struct instance *instance, bool after_crash)
{
    instance->revived = instance->has_had_sample = after_crash && instance->progress->running;
    if (instance->progress->running && !after_crash)
        run_stop(instance);
    instance->progress->setup.wanted = 0;
    for (unsigned i = 0; i < instance->algorithm->output_count; i++) {
        struct demand *demand = checkpoint_demand(instance->checkpoint, i), last = *demand;

        *demand = (struct demand){0};
        if (after_crash && last.active)
            sensor_revive(instance->outputs[i].sensor, &last);
    }
    run_republish(instance);
    instance->begun = true;
    instance_update(instance);
    outputs_describe(instance);
}

bool instance_has_settings(const struct instance *instance)
{
    return tuning_is_loaded(instance->tuning);
}

struct instance *instance_new(const struct algorithm *algorithm, struct provider *provider,
                              struct consumer *consumer, void (*settings_read)(void *context),
                              void *context)
{
    static const struct inputs_ops ops = {run_sample, inputs_settled, outputs_flushed};
    struct instance *instance = must_calloc(1, sizeof(*instance));

    instance->algorithm = algorithm;
    instance->consumer = consumer;
    instance->settings_read = settings_read;
    instance->context = context;
    for (int i = 0; i < ALGO_INPUT_COUNT; i++)
        instance->sources[i] = (struct source){.instance = instance, .input = i};
    loop_timer_init(&instance->choice_timer, consumer_loop(consumer), loyalty_ran_out, instance);
    instance->inputs = inputs_new(consumer, &ops, instance);
    instance->tuning = tuning_new(consumer, algorithm, settings_changed, instance);
    instance->checkpoint = checkpoint_open(algorithm);
    outputs_create(instance, provider);
    run_load(instance);
    return instance;
}

void instance_free(struct instance *instance)
{
    if (instance->progress->running)
        run_stop(instance);
    for (int i = 0; i < ALGO_INPUT_COUNT; i++)
        learned_free(instance->sources[i].learned);
    loop_timer_cancel(&instance->choice_timer);
    inputs_free(instance->inputs);
    tuning_free(instance->tuning);
    checkpoint_close(instance->checkpoint);
    free(instance->progress);
    free(instance);
}
