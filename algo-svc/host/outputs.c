#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "algo-svc/host/instance_private.h"

/* For a request that names no rate: the top one may be thousands. */
#define DEFAULT_RATE_HZ 100

void output_publish(const struct output *output, const struct result *result)
{
    if (result->t_ns)
        sensor_publish(output->sensor, result->t_ns, result->values, result->accuracy);
}

static void configure(void *context, struct sensor *sensor, const struct demand *demand)
{
    struct output *output = context;

    (void)sensor;
    *checkpoint_demand(output->instance->checkpoint, output->index) = *demand;
    instance_update(output->instance);
}

/* Flushes that come while one is under way share the next. */
static void start_flush(struct instance *instance)
{
    if (instance->flushing)
        return;
    for (size_t i = 0; i < instance->algorithm->output_count; i++) {
        struct output *output = &instance->outputs[i];

        output->flush_ticket_started = output->flush_ticket_waiting;
        output->flush_ticket_waiting = 0;
        instance->flushing |= output->flush_ticket_started != 0;
    }
    if (instance->flushing)
        inputs_flush(instance->inputs);
}

static void flush(void *context, struct sensor *sensor, uint64_t ticket)
{
    struct output *output = context;

    (void)sensor;
    output->flush_ticket_waiting = ticket;
    start_flush(output->instance);
}

void outputs_flushed(void *context)
{
    struct instance *instance = context;

    for (size_t i = 0; i < instance->algorithm->output_count; i++)
        if (instance->outputs[i].flush_ticket_started)
            sensor_flushed(instance->outputs[i].sensor, instance->outputs[i].flush_ticket_started);
    instance->flushing = false;
    start_flush(instance);
}

static bool request(void *context, struct sensor *sensor, const struct call *call, uint32_t msg_id,
                    ProtobufCBinaryData payload)
{
    const struct output *output = context;

    (void)sensor;
    (void)payload;
    if (msg_id != MSG_CAL_RESET || !output->spec->resets)
        return false;
    for (int i = 0; i < ALGO_INPUT_COUNT; i++) {
        struct learned *learned = output->instance->sources[i].learned;

        if (learned && (output->spec->resets & ALGO_BIT(i))) {
            learned_forget(learned);
            run_calibrate(output->instance, i);
        }
    }
    call_succeed(call);
    return true;
}

static struct sensor_spec make_spec(const struct output *output)
{
    const struct algo_output *own = output->spec;
    const struct inherited *inherited = &output->inherited;
    bool has_own_range = own->range_min != 0 || own->range_max != 0 || own->resolution != 0;

    return (struct sensor_spec){
        .type = own->type,
        .name = own->name,
        .vendor = "sensorhub",
        .location = "algorithm",
        .rates_hz = inherited->rates_hz,
        .rate_count = inherited->rate_count,
        .default_rate_hz =
            inherited->rate_count
                ? fminf(inherited->rates_hz[inherited->rate_count - 1], DEFAULT_RATE_HZ)
                : 0,
        .range_min = has_own_range ? own->range_min : inherited->range_min,
        .range_max = has_own_range ? own->range_max : inherited->range_max,
        .resolution = has_own_range ? own->resolution : inherited->resolution,
        .active_current_ua = inherited->active_current_ua,
        .rigid_body = inherited->rigid_body,
        .settings_group = own->group,
        .time_scale = inherited->time_scale,
    };
}

static void inherit_attributes(struct output *output)
{
    const ShSensorInfo *pace = instance_source(output->instance, output->spec->pace);
    struct inherited now = {0};
    struct sensor_spec spec;

    for (int i = 0; i < ALGO_INPUT_COUNT; i++) {
        const ShSensorInfo *source = instance_source(output->instance, i);

        if (!source || !(output->spec->needs & ALGO_BIT(i)))
            continue;
        now.active_current_ua += source->active_current_ua;
        now.rigid_body = source->rigid_body;
        now.time_scale = fmaxf(now.time_scale, source->time_scale);
    }
    if (pace) {
        now.range_min = pace->range_min;
        now.range_max = pace->range_max;
        now.resolution = pace->resolution;
    }
    if (pace && output->type->mode == MODE(CONTINUOUS))
        for (; now.rate_count < MIN(pace->n_rates_hz, SENSOR_MAX_RATES); now.rate_count++)
            now.rates_hz[now.rate_count] = pace->rates_hz[now.rate_count];
    /* Each update is announced, and each announcement brings another round of the directory. */
    // NOLINTNEXTLINE(bugprone-suspicious-memory-comparison): any change of bits counts
    if (memcmp(&now, &output->inherited, sizeof(now)) == 0)
        return;
    output->inherited = now;
    spec = make_spec(output);
    sensor_update(output->sensor, &spec);
}

static bool has_ended(const struct instance *instance, enum algo_input input)
{
    const ShSensorInfo *source = instance_source(instance, input);

    return source && (instance->sources[input].spent || strcmp(source->state, "ended") == 0);
}

static void set_unavailable(struct output *output, const char *state, const struct error *cause)
{
    if (output->finished)
        sensor_set_available(output->sensor); /* the only way back from the end */
    output->finished = false;
    sensor_set_unavailable(output->sensor, state, cause->text);
}

static void decide_availability(struct output *output)
{
    const struct instance *instance = output->instance;
    bool ended = false;
    struct error cause;

    if (!tuning_is_enabled(instance->tuning, output->index)) {
        error_set(&cause, 0, "the registry has %s enabled = 0", output->spec->group);
        set_unavailable(output, "disabled", &cause);
        return;
    }
    for (int i = 0; i < ALGO_INPUT_COUNT; i++) {
        const ShSensorInfo *source = instance_source(instance, i);

        if (!(output->spec->needs & ALGO_BIT(i)))
            continue;
        ended |= has_ended(instance, i);
        if (has_ended(instance, i) || (source && source->available))
            continue;
        if (source)
            error_set(&cause, 0, "it needs %s, which is %s: %s", source->type, source->state,
                      source->cause);
        else
            error_set(&cause, 0, "it needs %s, and there is none", algo_input_type(i));
        set_unavailable(output, "waiting", &cause);
        return;
    }
    /* The directory may tell of the end before the last samples have come. */
    if (ended && instance->begun && !(instance->progress->setup.wanted & ALGO_BIT(output->index))) {
        if (!output->finished)
            sensor_finish(output->sensor, "the recording has ended");
        output->finished = true;
    } else {
        sensor_set_available(output->sensor);
        output->finished = false;
    }
}

void outputs_describe(struct instance *instance)
{
    for (size_t i = 0; i < instance->algorithm->output_count; i++) {
        inherit_attributes(&instance->outputs[i]);
        decide_availability(&instance->outputs[i]);
    }
}

void outputs_report_config(struct instance *instance)
{
    for (size_t i = 0; i < instance->algorithm->output_count; i++) {
        const struct output *output = &instance->outputs[i];
        struct sensor_config config = {.burst_period_ns = instance->input_latency_ns};

        if (!(instance->progress->setup.wanted & ALGO_BIT(i)))
            continue;
        if (output->type->mode == MODE(CONTINUOUS))
            config.rate_hz = inputs_rate_hz(instance->inputs, output->spec->pace);
        sensor_set_config(output->sensor, &config);
    }
}

void outputs_create(struct instance *instance, struct provider *provider)
{
    static const struct sensor_ops ops = {configure, flush, request};

    for (unsigned i = 0; i < instance->algorithm->output_count; i++) {
        struct output *output = &instance->outputs[i];
        struct sensor_spec spec;

        output->instance = instance;
        output->index = i;
        output->spec = &instance->algorithm->outputs[i];
        output->type = data_type_find(output->spec->type);
        spec = make_spec(output);
        output->sensor = sensor_new(provider, &spec, &ops, output);
        if (!output->sensor)
            exit(EXIT_FAILURE); /* a mistake in the algorithm's table, which has been logged */
        instance->has_continuous_output |= output->type->mode == MODE(CONTINUOUS);
    }
}
