#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "driver-svc/framework/device_private.h"

#define FIRST_RETRY_NS (20 * NS_PER_MS)
#define LAST_RETRY_NS (2 * NS_PER_S)
#define FORGIVEN_AFTER_NS (5 * NS_PER_S)
/* An idle chip is not watched, so after this long it may have lost power unseen. */
#define RESET_TRUSTED_NS (500 * NS_PER_MS)
#define MAX_REPEATS 100
#define DEFAULT_MOTION_THRESHOLD 0.6132 /* m/s^2, a sixteenth of g */

bool device_fault_set(struct device_fault *fault, const char *state, const char *format, ...)
{
    va_list arguments;

    fault->state = state;
    va_start(arguments, format);
    vsnprintf(fault->cause, sizeof(fault->cause), format, arguments);
    va_end(arguments);
    return false;
}

int chip_fail(struct chip *chip, const char *format, ...)
{
    struct device *device = device_of(chip);
    char text[160];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(text, sizeof(text), format, arguments);
    va_end(arguments);
    device_fault_set(&device->driver_fault, "chip_error", "%s at %s: %s", chip->part->name,
                     device->place, text);
    return -EPROTO;
}

int chip_again(struct chip *chip, unsigned us, const char *awaited)
{
    struct device *device = device_of(chip);

    if (++device->repeat_count > MAX_REPEATS)
        return chip_fail(chip, "gave up waiting for %s", awaited);
    device->repeat_step = true;
    return (int)MAX(us, 1);
}

void chip_expect(struct chip *chip, uint8_t reg, uint8_t mask, uint8_t value)
{
    struct device *device = device_of(chip);

    device->expected.reg = reg;
    device->expected.mask = mask;
    device->expected.value = value & mask;
}

double chip_option(struct chip *chip, const char *subgroup, const char *name, double fallback)
{
    struct device *device = device_of(chip);
    double value = device->ops->option(device->context, subgroup, name, fallback);
    size_t i = 0;

    while (i < device->option_count && (strcmp(device->options[i].subgroup, subgroup) != 0 ||
                                        strcmp(device->options[i].name, name) != 0))
        i++;
    if (i < DEVICE_MAX_OPTIONS) {
        device->options[i].subgroup = subgroup;
        device->options[i].name = name;
        device->options[i].fallback = fallback;
        device->options[i].value = value;
        device->option_count = MAX(device->option_count, i + 1);
    }
    return value;
}

double chip_motion_threshold(struct chip *chip)
{
    return MIN(MAX(chip_option(chip, ".md.config", "thresh", DEFAULT_MOTION_THRESHOLD), 0), 1000);
}

void chip_test_result(struct chip *chip, bool passed, const char *format, ...)
{
    struct device *device = device_of(chip);
    va_list arguments;

    device->job_passed = passed;
    va_start(arguments, format);
    vsnprintf(device->job_text, sizeof(device->job_text), format, arguments);
    va_end(arguments);
}

static void enter(struct device *device, enum phase phase, int64_t wake_ns)
{
    device->phase = phase;
    device->wake_ns = wake_ns;
    device->step = device->repeat_count = 0;
}

static void finish_job(struct device *device, bool passed, const char *text,
                       const int16_t *registers)
{
    device->job = DEVICE_JOB_NONE;
    device->ops->job_done(device->context, passed, text, registers);
}

static void report(struct device *device, const struct device_fault *fault)
{
    if (device->has_reported && strcmp(fault->cause, device->fault.cause) == 0)
        return;
    device->has_reported = true;
    device->fault = *fault;
    device->ops->state(device->context, fault);
}

void device_report_healthy(struct device *device)
{
    if (device->fault.state || !device->has_reported)
        report(device, &(struct device_fault){0});
}

static void cut_power(struct device *device)
{
    if (device->powered)
        device->ops->power(device->context, false, &(struct device_fault){0});
    device->powered = false;
}

/* The chip is about to be reset, or is lost: whatever streamed gets a gap. */
static void interrupt_streams(struct device *device)
{
    memset(device->chip.settings, 0, sizeof(device->chip.settings));
    for (size_t i = 0; i < CHIP_MAX_CHANNELS; i++)
        device->tracks[i].has_hole = true;
    device->measuring = 0;
    device->expected.mask = 0;
}

void device_fail(struct device *device, const struct device_fault *fault)
{
    if (device->now_ns - device->failed_ns > FORGIVEN_AFTER_NS + LAST_RETRY_NS)
        device->failure_count = 0;
    device->failed_ns = device->now_ns;
    enter(device, PHASE_POWER_UP,
          device->now_ns + MIN(FIRST_RETRY_NS << device->failure_count, LAST_RETRY_NS));
    device->failure_count = MIN(device->failure_count + 1, 16);
    interrupt_streams(device);
    cut_power(device);
    report(device, fault);
    if (device->job)
        finish_job(device, false, fault->cause, NULL);
}

bool device_check(struct device *device, int result)
{
    struct device_fault fault = device->driver_fault;

    device->now_ns = MAX(device->now_ns, reg_now_ns(device->chip.regs));
    if (result >= 0 && !device->chip.regs->error)
        return true;
    if (device->chip.regs->error) {
        probe_describe_bus_error(device, device->chip.regs, &fault);
        device->ops->bus_error(device->context);
    } else if (!fault.state) {
        device_fault_set(&fault, "chip_error", "%s: %s", device->place, strerror(-result));
    }
    device->driver_fault.state = NULL;
    device_fail(device, &fault);
    return false;
}

/* True if the operation is done; else the next step, or the recovery, has been planned. */
static bool take_step(struct device *device, int result)
{
    bool repeat = device->repeat_step;

    device->repeat_step = false;
    if (!device_check(device, result))
        return false;
    if (result == CHIP_DONE)
        return true;
    device->wake_ns = device->now_ns + result * NS_PER_US;
    if (!repeat) {
        device->step++;
        device->repeat_count = 0;
    }
    return false;
}

static bool is_wanted(const struct device *device)
{
    for (size_t i = 0; i < CHIP_MAX_CHANNELS; i++)
        if (device->tracks[i].demand.active)
            return true;
    return false;
}

static void power_up(struct device *device)
{
    struct device_fault fault = {0};
    unsigned wait_us = 0;

    if (device->ops->power && !device->powered) {
        if (!device->ops->power(device->context, true, &fault)) {
            device_fail(device, &fault);
            return;
        }
        device->powered = true;
        for (size_t i = 0; i < device->candidate_count; i++)
            wait_us = MAX(wait_us, device->candidates[i].family->power_on_us + 1000);
    }
    enter(device, PHASE_PROBE, device->now_ns + wait_us * NS_PER_US);
}

static void begin_reset(struct device *device)
{
    free(device->chip.state);
    device->chip.state = must_calloc(1, MAX(device->family->state_bytes, 1));
    device->chip.use_interrupt = device->wiring.has_interrupt;
    device->option_count = 0;
    interrupt_streams(device);
    enter(device, PHASE_RESET, device->now_ns);
}

static void probe(struct device *device)
{
    struct device_fault fault = {0};

    if (probe_find_chip(device, &fault)) {
        begin_reset(device);
        return;
    }
    if (device->chip.regs && device->chip.regs->error)
        device->ops->bus_error(device->context);
    device_fail(device, &fault);
}

static void test_bus(struct device *device)
{
    const struct chip_part *part = device->chip.part;
    unsigned seen;
    bool passed = chip_identify(device->chip.regs, (struct chip_kind){device->family, part}, &seen);

    if (!device_check(device, CHIP_DONE))
        return;
    passed |= device->family->accepts_unknown_id && seen != 0 && seen != UINT8_MAX;
    chip_test_result(&device->chip, passed, "%s has identity 0x%02x, and %s has 0x%02x",
                     device->place, seen, part->name, part->id);
    finish_job(device, passed, device->job_text, NULL);
}

static void dump_registers(struct device *device)
{
    int16_t registers[UINT8_MAX + 1];

    memset(registers, -1, sizeof(registers));
    for (size_t i = 0; i < device->family->dump_range_count; i++)
        for (unsigned reg = device->family->dump_ranges[i][0];
             reg <= device->family->dump_ranges[i][1]; reg++)
            registers[reg] = reg_read(device->chip.regs, (uint8_t)reg);
    if (device_check(device, CHIP_DONE))
        finish_job(device, true, "", registers);
}

/* The jobs that do not disturb streams. False if the chip failed meanwhile. */
static bool do_quick_job(struct device *device)
{
    if (device->job == DEVICE_JOB_BUS_TEST)
        test_bus(device);
    else if (device->job == DEVICE_JOB_DUMP)
        dump_registers(device);
    return device->phase != PHASE_POWER_UP;
}

static void rest(struct device *device)
{
    enter(device, PHASE_IDLE, DEVICE_NEVER);
    cut_power(device);
    device_report_healthy(device);
}

static void begin_configuring(struct device *device)
{
    bool changed = pacing_choose(device) || device->options_changed;

    device->must_configure = device->options_changed = false;
    if (changed)
        enter(device, PHASE_CONFIGURE, device->now_ns);
    else
        pacing_announce(device);
}

static void after_reset(struct device *device)
{
    device->reset_ns = device->now_ns;
    if (!do_quick_job(device))
        return;
    /* The test may have been asked for while another candidate stood in for this part. */
    if (device->job == DEVICE_JOB_CHIP_TEST &&
        (device->job_channel >= device->chip.part->channel_count ||
         !channel_of(device, device->job_channel)->has_self_test))
        finish_job(device, false, "the chip that was found has no such test", NULL);
    if (device->job == DEVICE_JOB_CHIP_TEST) {
        chip_test_result(&device->chip, false, "the driver gave no result");
        enter(device, PHASE_SELF_TEST, device->now_ns);
    } else if (is_wanted(device)) {
        /* After a fault, only a sample proves that it has recovered. */
        if (!device->fault.state)
            device_report_healthy(device);
        begin_configuring(device);
    } else {
        rest(device);
    }
}

static void after_configuring(struct device *device)
{
    bool streams = device_channels_on(device, CHIP_FIFO) | device_channels_on(device, CHIP_LATEST) |
                   device_channels_on(device, CHIP_POLLED);

    if (!streams && !device_channels_on(device, CHIP_EVENT)) {
        device->reset_ns = 0;
        rest(device);
        return;
    }
    if (!streams)
        device_report_healthy(device);
    enter(device, PHASE_RUNNING, device->now_ns);
    pacing_begin(device);
}

static void run_streams(struct device *device)
{
    bool reconfigure = device->must_configure || device->options_changed;

    if (!do_quick_job(device))
        return;
    pacing_run(device, reconfigure || device->flush_wanted || device->job);
    if (device->phase != PHASE_RUNNING || device->measuring)
        return;
    if (device->job)
        begin_reset(device);
    else if (device->must_configure || device->options_changed)
        begin_configuring(device);
}

static void leave_idle(struct device *device)
{
    if (!device->ops->power && device->reset_ns &&
        device->now_ns - device->reset_ns < RESET_TRUSTED_NS && !device->job)
        begin_configuring(device);
    else
        enter(device, PHASE_POWER_UP, device->now_ns);
}

static void run_phase(struct device *device)
{
    const struct chip_family *family = device->family;
    struct chip *chip = &device->chip;

    switch (device->phase) {
    case PHASE_POWER_UP:
        power_up(device);
        break;
    case PHASE_PROBE:
        probe(device);
        break;
    case PHASE_RESET:
        if (take_step(device, family->reset(chip, device->step)))
            after_reset(device);
        break;
    case PHASE_CONFIGURE:
        if (take_step(device, family->configure(chip, device->step)))
            after_configuring(device);
        break;
    case PHASE_SELF_TEST:
        if (take_step(device, family->self_test(chip, device->job_channel, device->step))) {
            finish_job(device, device->job_passed, device->job_text, NULL);
            begin_reset(device);
        }
        break;
    case PHASE_RUNNING:
        run_streams(device);
        break;
    case PHASE_IDLE:
        leave_idle(device);
        break;
    }
}

static bool has_work(const struct device *device)
{
    if (device->phase == PHASE_IDLE)
        return is_wanted(device) || device->job;
    if (device->phase == PHASE_RUNNING && !device->measuring &&
        (device->must_configure || device->options_changed || device->job))
        return true;
    return device->wake_ns <= device->now_ns;
}

int64_t device_run(struct device *device, int64_t now_ns)
{
    device->now_ns = MAX(device->now_ns, now_ns);
    if (device->phase == PHASE_RUNNING && (device->interrupt_ns || device->flush_wanted))
        device->wake_ns = now_ns;
    /* At most one read for each call, so that a busy chip leaves the others their turn. */
    while (has_work(device)) {
        bool was_running = device->phase == PHASE_RUNNING;

        run_phase(device);
        if (was_running && device->phase == PHASE_RUNNING)
            break;
    }
    if (device->flush_wanted && device->phase != PHASE_CONFIGURE) {
        device->flush_wanted = false;
        device->ops->flushed(device->context);
    }
    return device->wake_ns;
}

void device_want(struct device *device, unsigned channel, const struct device_demand *demand)
{
    struct track *track = &device->tracks[channel];

    if (track->demand.active == demand->active && track->demand.rate_hz == demand->rate_hz &&
        track->demand.latency_ns == demand->latency_ns &&
        track->demand.range_index == demand->range_index)
        return;
    if (track->demand.active != demand->active) {
        device->silent_channels &= ~(1U << channel);
        track->published_ns = 0;
        track->poll_ns = MAX(device->now_ns, track->settled_ns);
    }
    track->demand = *demand;
    device->must_configure = true;
}

void device_check_options(struct device *device)
{
    for (size_t i = 0; i < device->option_count; i++)
        device->options_changed |=
            device->options[i].value !=
            device->ops->option(device->context, device->options[i].subgroup,
                                device->options[i].name, device->options[i].fallback);
}

void device_interrupt(struct device *device, int64_t t_ns)
{
    if (device->pin_is_noisy)
        return;
    device->interrupt_ns = t_ns;
    device->missed_interrupts = 0;
}

void device_flush(struct device *device)
{
    device->flush_wanted = true;
}

bool device_start_job(struct device *device, enum device_job job, unsigned channel)
{
    if (device->job)
        return false;
    device->job = job;
    device->job_channel = channel;
    if (device->phase == PHASE_POWER_UP)
        device->wake_ns = 0;
    return true;
}

struct device *device_new(const struct chip_kind *candidates, size_t candidate_count,
                          const char *place, const struct device_ops *ops, void *context)
{
    struct device *device = must_calloc(1, sizeof(*device));

    device->candidate_count = MIN(candidate_count, DEVICE_MAX_CANDIDATES);
    memcpy(device->candidates, candidates, device->candidate_count * sizeof(*candidates));
    device->place = place;
    device->ops = ops;
    device->context = context;
    return device;
}

/* A reset is the one way to power down that works from the middle of any operation. */
static void power_down(struct device *device)
{
    struct regs *regs = device->chip.regs;
    int result;

    if (device->phase != PHASE_RUNNING && device->wake_ns > reg_now_ns(regs))
        reg_delay_us(regs, (unsigned)((device->wake_ns - reg_now_ns(regs)) / NS_PER_US) + 1);
    begin_reset(device);
    while ((result = device->family->reset(&device->chip, device->step)) > 0 && !regs->error) {
        device->step += !device->repeat_step;
        device->repeat_step = false;
        reg_delay_us(regs, (unsigned)result);
    }
}

void device_free(struct device *device)
{
    if (!device)
        return;
    if (device->phase > PHASE_PROBE && device->phase != PHASE_IDLE)
        power_down(device);
    cut_power(device);
    free(device->chip.state);
    free(device);
}
