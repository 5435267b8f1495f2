// links: hub_rig
/* What every driver must do, tried on each part that has a model. */
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "tests/rig/rig.h"
#include "tests/unit/unit.h"

#define WARM_UP_NS (2 * NS_PER_S)

static unsigned problem_count;

#define EXPECT(rig, condition, ...)                                                                \
    do {                                                                                           \
        if (!(condition)) {                                                                        \
            problem_count++;                                                                       \
            print_error("%s on %s, %s, line %d: ", (rig)->options.chip,                            \
                        (rig)->options.spi ? "SPI" : "I2C",                                        \
                        (rig)->options.interrupt ? "interrupt" : "polled", __LINE__);              \
            print_error(__VA_ARGS__);                                                              \
            print_error(" (%s)\n", (rig)->fault.cause);                                            \
        }                                                                                          \
    } while (0)

static const struct physical surroundings = {
    {1.5, -2.5, 9.1}, {0.3, -0.2, 0.1}, {12, -25, 40}, 987.6, 31, 55, 480, 100};

static void try_wiring(const struct rig_options *options, void (*check)(struct rig *))
{
    struct rig *rig = rig_new(options);

    assert_non_null(rig);
    assert_non_null(rig->part);
    rig->model->physical = surroundings;
    check(rig);
    EXPECT(rig, !rig->model->violation_count, "%s", rig->model->violation);
    rig_free(rig);
}

/* Every part polled on I2C; the first of each family also with its interrupt, and on SPI. */
static void try_all(struct rig_options options, bool siblings, void (*check)(struct rig *))
{
    problem_count = 0;
    for (const struct model_type *const *type = model_types; *type; type++) {
        bool tried_spi = false;

        for (size_t i = 0; i < (*type)->part_count; i++) {
            options.chip = (*type)->parts[i].name;
            options.spi = options.interrupt = false;
            if (siblings || i == 0 || strcmp(options.chip, "lsm6dsm") == 0)
                try_wiring(&options, check);
            options.interrupt = true;
            if (i == 0 || strcmp(options.chip, "lsm6dsm") == 0)
                try_wiring(&options, check);
            options.spi = (*type)->parts[i].has_spi && !tried_spi &&
                          chip_kind_named(options.chip, strlen(options.chip)).part->spi_max_hz;
            if (options.spi)
                try_wiring(&options, check);
            tried_spi |= options.spi;
        }
    }
    assert_int_equal(problem_count, 0);
}

static const struct chip_channel *channel_at(const struct rig *rig, size_t index)
{
    return &rig->part->channels[index];
}

static bool is_clocked(const struct chip_channel *channel)
{
    return channel->timing == CHIP_FIFO || channel->timing == CHIP_LATEST;
}

static void want_all(struct rig *rig, float rate_hz, int64_t latency_ns)
{
    for (size_t i = 0; i < rig->part->channel_count; i++)
        if (channel_at(rig, i)->timing != CHIP_EVENT)
            rig_want(rig, channel_at(rig, i)->type, rate_hz, latency_ns);
}

static double error_of(const char *type, const float *values)
{
    const double *truth = strcmp(type, "accel") == 0  ? surroundings.accel
                          : strcmp(type, "gyro") == 0 ? surroundings.gyro
                          : strcmp(type, "mag") == 0  ? surroundings.mag
                                                      : NULL;

    if (truth)
        return hypot(hypot(values[0] - truth[0], values[1] - truth[1]), values[2] - truth[2]) /
               hypot(hypot(truth[0], truth[1]), truth[2]);
    if (strcmp(type, "pressure") == 0)
        return fabs(values[0] - surroundings.pressure_hpa) / 5;
    if (strcmp(type, "proximity") == 0)
        return values[0] > 0 ? 0 : 1;
    return fabs(values[0] / (strcmp(type, "humidity") == 0        ? surroundings.humidity_percent
                             : strcmp(type, "ambient_light") == 0 ? surroundings.light_lux
                                                                  : surroundings.temperature_c) -
                1);
}

/* Each channel has samples, and not one of them is wrong or out of order. */
static void expect_true_samples(struct rig *rig)
{
    for (size_t i = 0; i < rig->part->channel_count; i++) {
        const struct rig_stream *stream = &rig->streams[i];
        const char *type = channel_at(rig, i)->type;
        double worst = 0;
        bool rising = true;

        for (size_t n = 0; n < stream->count; n++) {
            worst = fmax(worst, error_of(type, stream->samples[n].values));
            rising &= n == 0 || stream->samples[n].t_ns > stream->samples[n - 1].t_ns;
        }
        EXPECT(rig, stream->count || channel_at(rig, i)->timing == CHIP_EVENT, "no %s", type);
        EXPECT(rig, worst < 0.015 && rising, "%s is off by %g, or out of order", type, worst);
    }
}

static void check_values_and_sleep(struct rig *rig)
{
    uint64_t transfer_count;
    unsigned wake_count;

    EXPECT(rig, model_is_asleep(rig->model) && !rig->fault.state, "not asleep at first");
    want_all(rig, 50, 0);
    rig_run(rig, WARM_UP_NS);
    expect_true_samples(rig);
    for (size_t i = 0; i < rig->part->channel_count; i++)
        EXPECT(rig, !rig->streams[i].lost_count, "lost %s", channel_at(rig, i)->type);
    want_all(rig, -1, 0);
    rig_run(rig, 500 * NS_PER_MS);
    transfer_count = rig->model->transfer_count;
    wake_count = rig->wake_count;
    rig_run(rig, 60 * NS_PER_S);
    EXPECT(rig, model_is_asleep(rig->model) && !rig->fault_count, "not asleep at last");
    EXPECT(rig, rig->model->transfer_count == transfer_count && rig->wake_count == wake_count,
           "busy while idle");
}

static void test_values_are_true_and_an_unused_chip_sleeps(void **unused)
{
    (void)unused;
    try_all((struct rig_options){0}, true, check_values_and_sleep);
}

static void check_restart(struct rig *rig)
{
    want_all(rig, 100, NS_PER_S);
    rig_run(rig, 700 * NS_PER_MS);
    rig_restart_driver(rig);
    EXPECT(rig, model_is_asleep(rig->model), "left running");
    rig_clear(rig);
    want_all(rig, 25, 0);
    rig_run(rig, WARM_UP_NS);
    expect_true_samples(rig);
}

static void test_start_up_assumes_nothing(void **unused)
{
    (void)unused;
    try_all((struct rig_options){0}, false, check_restart);
}

/* Received plus reported lost is what the time that passed holds. */
static void expect_losses_counted(struct rig *rig, const char *what)
{
    const struct rig_stream *stream = &rig->streams[0];
    double periods;

    if (!stream->rate_hz || stream->count < 2)
        return;
    periods = (double)(stream->samples[stream->count - 1].t_ns - stream->samples[0].t_ns) *
              stream->rate_hz / 1e9;
    EXPECT(rig,
           stream->lost_count &&
               fabs(periods + 1 - (double)(stream->count + stream->lost_count)) < 2.5,
           "%s: %zu came and %d were lost of %.1f", what, stream->count, (int)stream->lost_count,
           periods + 1);
}

static void suffer(struct rig *rig, bool *fault, const char *what)
{
    uint64_t transfer_count;

    rig_clear(rig);
    rig_run(rig, 1100 * NS_PER_MS);
    *fault = true;
    rig_run(rig, 5 * NS_PER_S);
    EXPECT(rig, rig->fault.state && *rig->fault.cause, "%s went unnoticed", what);
    transfer_count = rig->model->transfer_count;
    rig_run(rig, 2 * NS_PER_S);
    EXPECT(rig,
           rig->model->transfer_count - transfer_count <
               (fault == &rig->model->faults.silent ? 1000 : 10),
           "%s: %d transfers", what, (int)(rig->model->transfer_count - transfer_count));
    *fault = false;
    rig_run(rig, 4 * NS_PER_S);
    EXPECT(rig, !rig->fault.state, "no recovery from %s", what);
    expect_true_samples(rig);
    expect_losses_counted(rig, what);
}

static void check_faults(struct rig *rig)
{
    want_all(rig, 20, 0);
    rig_run(rig, WARM_UP_NS);
    suffer(rig, &rig->model->faults.nack, "NACK");
    suffer(rig, &rig->model->faults.absent, "absence");
    suffer(rig, &rig->model->faults.timeout, "time-out");
    suffer(rig, &rig->model->faults.silent, "silence");
}

static void test_faults_are_named_counted_and_survived(void **unused)
{
    (void)unused;
    try_all((struct rig_options){0}, false, check_faults);
}

static void check_brown_out(struct rig *rig)
{
    size_t count;

    want_all(rig, 20, 0);
    rig_run(rig, WARM_UP_NS);
    model_power_cycle(rig->model, rig->now_ns);
    rig_run(rig, 2 * NS_PER_S);
    count = rig->streams[0].count;
    rig_run(rig, 2 * NS_PER_S);
    EXPECT(rig, !rig->fault.state && rig->streams[0].count > count, "no recovery");
    rig->model->violation_count = 0; /* the driver could not know what state the chip was in */
    expect_true_samples(rig);
}

static void test_a_brown_out_invents_no_sample(void **unused)
{
    (void)unused;
    try_all((struct rig_options){0}, false, check_brown_out);
}

static void check_overflow(struct rig *rig)
{
    want_all(rig, 200, 0);
    rig_run(rig, WARM_UP_NS);
    rig_stall(rig, 2503 * NS_PER_MS);
    rig_run(rig, 500 * NS_PER_MS);
    EXPECT(rig, !rig->fault_count, "a late reader is no fault of the chip");
    expect_true_samples(rig);
    expect_losses_counted(rig, "a stall");
}

static void test_a_stalled_reader_counts_what_it_missed(void **unused)
{
    (void)unused;
    try_all((struct rig_options){0}, false, check_overflow);
}

static void check_self_tests(struct rig *rig)
{
    want_all(rig, 20, 0);
    rig_run(rig, WARM_UP_NS);
    for (size_t i = 0; i < rig->part->channel_count; i++) {
        const char *type = channel_at(rig, i)->type;

        EXPECT(rig, rig_do_job(rig, DEVICE_JOB_BUS_TEST, type), "%s", rig->job.text);
        if (!channel_at(rig, i)->has_self_test)
            continue;
        EXPECT(rig, rig_do_job(rig, DEVICE_JOB_CHIP_TEST, type), "%s", rig->job.text);
        rig->model->faults.fails_self_test = true;
        EXPECT(rig, !rig_do_job(rig, DEVICE_JOB_CHIP_TEST, type), "%s", rig->job.text);
        rig->model->faults.fails_self_test = false;
    }
    expect_true_samples(rig);
    rig_clear(rig);
    EXPECT(rig, rig_do_job(rig, DEVICE_JOB_DUMP, ""), "%s", rig->job.text);
    rig_run(rig, WARM_UP_NS);
    expect_true_samples(rig);
    EXPECT(rig, !rig->fault_count, "a fault");
    rig->model->faults.nack = true;
    EXPECT(rig, !rig_do_job(rig, DEVICE_JOB_BUS_TEST, ""), "%s", rig->job.text);
}

static void test_self_tests_tell_good_from_bad_and_streams_resume(void **unused)
{
    (void)unused;
    try_all((struct rig_options){0}, false, check_self_tests);
}

static void check_power_switch(struct rig *rig)
{
    EXPECT(rig, rig->model->faults.absent, "powered while unused");
    for (int round = 0; round < 2; round++) {
        rig_clear(rig);
        want_all(rig, 20, 0);
        rig_run(rig, WARM_UP_NS);
        expect_true_samples(rig);
        want_all(rig, -1, 0);
        rig_run(rig, 300 * NS_PER_MS);
        EXPECT(rig, rig->model->faults.absent && !rig->fault_count, "still powered");
    }
}

static void test_an_enable_line_is_on_only_while_needed(void **unused)
{
    (void)unused;
    try_all((struct rig_options){.power_switch = true}, false, check_power_switch);
}

/* The true time of each measurement. */
static struct {
    int64_t t_ns[8192];
    size_t count;
} measured;

static void note_measurement(void *context, int64_t t_ns, struct physical *physical)
{
    (void)context, (void)physical;
    if (measured.count < ARRAY_SIZE(measured.t_ns))
        measured.t_ns[measured.count++] = t_ns;
}

static int64_t latency_ns;

static void check_timestamps(struct rig *rig)
{
    /* A chip with a counter is held to this from its first sample. */
    bool has_counter = strcmp(rig->options.chip, "lsm6dso") == 0;
    int64_t from_ns = rig->now_ns + (has_counter ? 0 : WARM_UP_NS);
    const struct rig_stream *stream;
    double worst_ns = 0, worst_interval = 0, period_ns;
    size_t nearest = 0;

    if (!is_clocked(channel_at(rig, 0)))
        return;
    measured.count = 0;
    rig->model->sense = note_measurement;
    stream = rig_want(rig, channel_at(rig, 0)->type, 100, latency_ns);
    rig_run(rig, 14 * NS_PER_S);
    period_ns = (double)(measured.t_ns[measured.count - 1] - measured.t_ns[measured.count - 2]);
    for (size_t n = 1; n < stream->count; n++) {
        const struct rig_sample *sample = &stream->samples[n];

        if (sample[-1].t_ns < from_ns)
            continue;
        while (nearest + 1 < measured.count &&
               (double)(sample->t_ns - measured.t_ns[nearest]) > period_ns / 2)
            nearest++;
        worst_ns = fmax(worst_ns, fabs((double)(sample->t_ns - measured.t_ns[nearest])));
        worst_interval =
            fmax(worst_interval, fabs((double)(sample->t_ns - sample[-1].t_ns) / period_ns - 1));
    }
    print_message("%-8s %s %-9s latency %4d ms: within %3.0f us, intervals %.2f %%, %u wake-ups\n",
                  rig->options.chip, rig->options.spi ? "SPI" : "I2C",
                  rig->options.interrupt ? "interrupt" : "polled", (int)(latency_ns / NS_PER_MS),
                  worst_ns / 1e3, 100 * worst_interval, rig->wake_count);
    EXPECT(rig, stream->count > 1300 && !stream->lost_count, "%zu samples, %d lost", stream->count,
           (int)stream->lost_count);
    EXPECT(rig, worst_ns < 1e6 && worst_interval < 0.01, "timestamps are off");
    EXPECT(rig, fabs(stream->rate_hz * period_ns / 1e9 - 1) < 0.001, "%g Hz", stream->rate_hz);
    if (latency_ns && channel_at(rig, 0)->timing == CHIP_FIFO)
        EXPECT(rig, rig->wake_count < 250, "the FIFO does not batch");
}

static void test_timestamps_follow_a_fast_clock_through_jitter(void **unused)
{
    (void)unused;
    for (latency_ns = 0; latency_ns <= NS_PER_S; latency_ns += NS_PER_S)
        try_all((struct rig_options){.clock_error = 0.02, .jitter_ns = NS_PER_MS}, false,
                check_timestamps);
}

static void check_rate_changes(struct rig *rig)
{
    uint64_t seed = 5;

    for (int i = 0; i < 25; i++) {
        const struct chip_channel *channel =
            channel_at(rig, unit_random(&seed) % rig->part->channel_count);

        rig_want(rig, channel->type, (float)(unit_uniform(&seed) * 500 - 100),
                 unit_random(&seed) % 3 * 100 * NS_PER_MS);
        rig_run(rig, (int64_t)(unit_uniform(&seed) * 200e6));
    }
    want_all(rig, 20, 0);
    rig_run(rig, WARM_UP_NS);
    if (rig_channel(rig, "motion_detect") >= 0) {
        EXPECT(rig, !rig->streams[rig_channel(rig, "motion_detect")].count, "motion at rest");
        rig->streams[rig_channel(rig, "motion_detect")].count = 0;
    }
    EXPECT(rig, !rig->fault_count, "a fault");
    expect_true_samples(rig);
}

static void test_random_demands_never_give_a_wrong_sample(void **unused)
{
    (void)unused;
    try_all((struct rig_options){.clock_error = -0.01, .jitter_ns = 200 * NS_PER_US}, false,
            check_rate_changes);
}

static void check_motion(struct rig *rig)
{
    const struct rig_stream *motion = rig_want(rig, "motion_detect", 0, 0);

    if (!motion)
        return;
    rig_set_option(rig, ".md.config", "thresh", 3);
    rig_run(rig, 2 * NS_PER_S);
    rig->model->physical.accel[0] += 1.5;
    rig_run(rig, NS_PER_S);
    EXPECT(rig, !motion->count, "fired below the threshold");
    rig_set_option(rig, ".md.config", "thresh", 0.6);
    rig_run(rig, NS_PER_S);
    rig->model->physical.accel[0] -= 1.5;
    rig_run(rig, 200 * NS_PER_MS);
    EXPECT(rig, motion->count == 1 && !rig->fault_count, "fired %zu times", motion->count);
}

static void test_motion_fires_above_its_threshold(void **unused)
{
    (void)unused;
    try_all((struct rig_options){0}, false, check_motion);
}

static void check_cut_wire(struct rig *rig)
{
    want_all(rig, 50, 0);
    rig_run(rig, WARM_UP_NS);
    rig->model->faults.pin_cut = true;
    rig_run(rig, WARM_UP_NS);
    EXPECT(rig, !rig->fault_count && !rig->streams[0].lost_count, "samples were lost");
    expect_true_samples(rig);
}

static void test_a_dead_interrupt_line_costs_no_sample(void **unused)
{
    (void)unused;
    try_all((struct rig_options){0}, false, check_cut_wire);
}

static void test_a_noisy_interrupt_line_does_not_flood_the_bus(void **unused)
{
    struct rig *rig =
        rig_new(&(struct rig_options){.chip = "lsm6dso", .spi = true, .interrupt = true});
    const struct rig_stream *accel = rig_want(rig, "accel", 50, 0);

    (void)unused;
    for (int i = 0; i < 10000; i++) {
        model_pulse(rig->model);
        rig_run(rig, 200 * NS_PER_US);
    }
    assert_in_range(accel->count, 100, 110);
    assert_int_equal(accel->lost_count, 0);
    assert_in_range(rig->model->transfer_count, 1, 2000);
    rig_free(rig);
}

UNIT_MAIN(cmocka_unit_test(test_a_noisy_interrupt_line_does_not_flood_the_bus),
          cmocka_unit_test(test_values_are_true_and_an_unused_chip_sleeps),
          cmocka_unit_test(test_start_up_assumes_nothing),
          cmocka_unit_test(test_faults_are_named_counted_and_survived),
          cmocka_unit_test(test_a_brown_out_invents_no_sample),
          cmocka_unit_test(test_a_stalled_reader_counts_what_it_missed),
          cmocka_unit_test(test_self_tests_tell_good_from_bad_and_streams_resume),
          cmocka_unit_test(test_an_enable_line_is_on_only_while_needed),
          cmocka_unit_test(test_timestamps_follow_a_fast_clock_through_jitter),
          cmocka_unit_test(test_random_demands_never_give_a_wrong_sample),
          cmocka_unit_test(test_motion_fires_above_its_threshold),
          cmocka_unit_test(test_a_dead_interrupt_line_costs_no_sample))
