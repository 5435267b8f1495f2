#include "tests/rig/rig.h"

#include <stdlib.h>
#include <string.h>

#define START_NS (1000 * NS_PER_S)
#define WAKE_UP_NS (20 * NS_PER_US)

static struct regs *connect_model(void *context, size_t candidate, struct device_fault *fault)
{
    (void)candidate, (void)fault;
    return &((struct rig *)context)->bus.regs;
}

static void found(void *context, size_t candidate, const struct chip_part *part,
                  struct device_wiring *wiring)
{
    struct rig *rig = context;

    (void)candidate;
    rig->part = part;
    wiring->has_interrupt = rig->options.interrupt;
}

static bool power(void *context, bool on, struct device_fault *fault)
{
    struct rig *rig = context;

    (void)fault;
    model_advance(rig->model, rig->now_ns);
    rig->model->faults.absent = !on;
    if (on)
        model_power_cycle(rig->model, rig->now_ns);
    return true;
}

static bool pin_is_asserted(void *context)
{
    return model_pin_is_asserted(((struct rig *)context)->model);
}

static size_t option_place(const struct rig *rig, const char *subgroup, const char *name)
{
    size_t i = 0;

    while (i < RIG_MAX_OPTIONS - 1 && rig->settings[i].name &&
           (strcmp(rig->settings[i].subgroup, subgroup) != 0 ||
            strcmp(rig->settings[i].name, name) != 0))
        i++;
    return i;
}

static double option(void *context, const char *subgroup, const char *name, double fallback)
{
    const struct rig *rig = context;
    size_t i = option_place(rig, subgroup, name);

    return rig->settings[i].name ? rig->settings[i].value : fallback;
}

static void state_changed(void *context, const struct device_fault *fault)
{
    struct rig *rig = context;

    rig->fault = *fault;
    rig->fault_count += fault->state != NULL;
}

static void bus_error(void *context)
{
    ((struct rig *)context)->bus_error_count++;
}

static void rate_changed(void *context, unsigned channel, float rate_hz, int64_t burst_period_ns)
{
    struct rig_stream *stream = &((struct rig *)context)->streams[channel];

    stream->rate_hz = rate_hz;
    stream->burst_period_ns = burst_period_ns;
}

static void sample_came(void *context, unsigned channel, int64_t t_ns, const float *values,
                        uint64_t lost_before)
{
    struct rig *rig = context;
    struct rig_stream *stream = &rig->streams[channel];

    if (stream->count == stream->capacity) {
        stream->capacity = 2 * stream->capacity + 64;
        stream->samples = must_realloc(stream->samples, stream->capacity, sizeof(*stream->samples));
    }
    stream->samples[stream->count] = (struct rig_sample){t_ns, rig->now_ns, lost_before, {0}};
    memcpy(stream->samples[stream->count++].values, values, DEVICE_MAX_VALUES * sizeof(float));
    stream->lost_count += lost_before;
}

static void flushed(void *context)
{
    ((struct rig *)context)->flush_count++;
}

static void job_done(void *context, bool passed, const char *text, const int16_t *registers)
{
    struct rig *rig = context;

    rig->job.done = true;
    rig->job.passed = passed;
    text_copy(rig->job.text, sizeof(rig->job.text), text);
    if (registers)
        memcpy(rig->job.registers, registers, sizeof(rig->job.registers));
}

static void start_driver(struct rig *rig)
{
    static const struct device_ops ops[] = {
        {connect_model, found, NULL, pin_is_asserted, option, state_changed, bus_error,
         rate_changed, sample_came, flushed, job_done},
        {connect_model, found, power, pin_is_asserted, option, state_changed, bus_error,
         rate_changed, sample_came, flushed, job_done},
    };
    struct chip_kind kind = chip_kind_named(rig->options.chip, strlen(rig->options.chip));

    rig->device = device_new(&kind, 1, "the rig", &ops[rig->options.power_switch], rig);
    rig->interrupt_ns = DEVICE_NEVER;
    rig_run(rig, 500 * NS_PER_MS);
}

struct rig *rig_new(const struct rig_options *options)
{
    struct model *model = model_new(options->model ? options->model : options->chip, START_NS);
    struct rig *rig;

    if (!model || !chip_kind_named(options->chip, strlen(options->chip)).family) {
        model_free(model);
        return NULL;
    }
    rig = must_calloc(1, sizeof(*rig));
    rig->options = *options;
    rig->now_ns = START_NS;
    rig->model = model;
    rig->seed = 1;
    model_set_clock_error(model, START_NS, options->clock_error);
    model_bus_init(&rig->bus, model, options->spi, &rig->now_ns);
    start_driver(rig);
    return rig;
}

void rig_free(struct rig *rig)
{
    if (!rig)
        return;
    device_free(rig->device);
    model_free(rig->model);
    for (size_t i = 0; i < CHIP_MAX_CHANNELS; i++)
        free(rig->streams[i].samples);
    free(rig);
}

void rig_restart_driver(struct rig *rig)
{
    rig->bus.regs.error = -ENXIO; /* so that the old driver cannot tidy up */
    device_free(rig->device);
    start_driver(rig);
}

int rig_channel(const struct rig *rig, const char *type)
{
    for (size_t i = 0; rig->part && i < rig->part->channel_count; i++)
        if (strcmp(rig->part->channels[i].type, type) == 0)
            return (int)i;
    return -1;
}

struct rig_stream *rig_want(struct rig *rig, const char *type, float rate_hz, int64_t latency_ns)
{
    int channel = rig_channel(rig, type);

    if (channel < 0)
        return NULL;
    device_want(rig->device, (unsigned)channel,
                &(struct device_demand){rate_hz >= 0, rate_hz, latency_ns,
                                        rig->part->channels[channel].default_range});
    return &rig->streams[channel];
}

void rig_set_option(struct rig *rig, const char *subgroup, const char *name, double value)
{
    size_t i = option_place(rig, subgroup, name);

    rig->settings[i].subgroup = subgroup;
    rig->settings[i].name = name;
    rig->settings[i].value = value;
    device_check_options(rig->device);
}

static int64_t late(struct rig *rig, int64_t t_ns)
{
    if (t_ns == DEVICE_NEVER)
        return t_ns;
    return t_ns + WAKE_UP_NS + rand_r(&rig->seed) % (rig->options.jitter_ns + 1);
}

static void run_device(struct rig *rig)
{
    rig->wake_ns = late(rig, device_run(rig->device, rig->now_ns));
}

void rig_run(struct rig *rig, int64_t duration_ns)
{
    int64_t end_ns = rig->now_ns + duration_ns;

    run_device(rig);
    while (rig->now_ns < end_ns) {
        int64_t next_ns = MIN(end_ns, rig->wake_ns);

        model_advance(rig->model, rig->now_ns);
        if (rig->options.interrupt && rig->edges_seen != rig->model->edge_count)
            rig->interrupt_ns = MIN(rig->interrupt_ns, late(rig, rig->model->edge_ns));
        rig->edges_seen = rig->model->edge_count;
        if (rig->options.interrupt)
            next_ns = MIN(next_ns, MIN(rig->interrupt_ns, model_next_wake_ns(rig->model)));
        rig->now_ns = MAX(rig->now_ns, next_ns);
        if (rig->interrupt_ns <= rig->now_ns) {
            device_interrupt(rig->device, rig->interrupt_ns);
            rig->interrupt_ns = DEVICE_NEVER;
        } else if (rig->wake_ns > rig->now_ns) {
            continue;
        }
        rig->wake_count++;
        run_device(rig);
    }
    model_advance(rig->model, rig->now_ns);
}

void rig_stall(struct rig *rig, int64_t duration_ns)
{
    rig->now_ns += duration_ns;
}

bool rig_do_job(struct rig *rig, enum device_job job, const char *type)
{
    rig->job.done = rig->job.passed = false;
    device_start_job(rig->device, job, (unsigned)MAX(rig_channel(rig, type), 0));
    for (int i = 0; i < 500 && !rig->job.done; i++)
        rig_run(rig, 10 * NS_PER_MS);
    return rig->job.passed;
}

void rig_clear(struct rig *rig)
{
    for (size_t i = 0; i < CHIP_MAX_CHANNELS; i++)
        rig->streams[i].count = rig->streams[i].lost_count = 0;
}
