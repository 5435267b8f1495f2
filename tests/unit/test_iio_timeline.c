// links: hub_iio_formats
#include "tests/unit/unit.h"

#include <stdlib.h>

#include "bus/base/clock.h"
#include "bus/base/util.h"
#include "driver-svc/buses/iio/formats/timeline.h"

#define START_NS (1000 * NS_PER_S)
#define WALL_CLOCK_NS (1800000000 * NS_PER_S)

/* A device that was asked for 100 Hz. */
struct scenario {
    enum stamps declared;
    bool unstamped;
    int64_t period_ns, stamp_jitter_ns, delay_jitter_ns, clock_offset_ns;
    int64_t clock_step_ns; /* half way */
    double clock_error;
    unsigned batch, dropped; /* dropped half way */
};

struct outcome {
    int64_t worst_error_ns;
    unsigned lost;
};

static struct outcome play(struct scenario scenario)
{
    struct outcome outcome = {0};
    struct timeline timeline;
    int64_t number = 0, last_ns = 0, empty_ns = START_NS;
    uint64_t seed = 7;

    timeline_start(&timeline, scenario.declared, 100, START_NS);
    for (int round = 0; round < 2000; round++) {
        int64_t truths[64], stamps[64], now_ns;

        if (round == 1000) {
            number += scenario.dropped;
            empty_ns += scenario.dropped * scenario.period_ns;
            scenario.clock_offset_ns += scenario.clock_step_ns;
        }
        for (unsigned i = 0; i < scenario.batch; i++) {
            truths[i] = START_NS + ++number * scenario.period_ns;
            stamps[i] = truths[i] + scenario.clock_offset_ns +
                        (int64_t)((double)truths[i] * scenario.clock_error +
                                  unit_uniform(&seed) * (double)scenario.stamp_jitter_ns);
            stamps[i] = scenario.unstamped ? 0 : stamps[i];
        }
        now_ns = START_NS + number * scenario.period_ns + scenario.stamp_jitter_ns +
                 (int64_t)(unit_uniform(&seed) * (double)scenario.delay_jitter_ns);
        timeline_arrive(&timeline, &(struct arrival){scenario.batch, stamps[scenario.batch - 1],
                                                     empty_ns, now_ns});
        empty_ns = now_ns;
        for (unsigned i = 0; i < scenario.batch; i++) {
            uint32_t lost;
            int64_t t_ns = timeline_next(&timeline, stamps[i], &lost);

            assert_true(t_ns > last_ns);
            last_ns = t_ns;
            outcome.lost += lost;
            if (round > 100)
                outcome.worst_error_ns = MAX(outcome.worst_error_ns, llabs(t_ns - truths[i]));
        }
    }
    return outcome;
}

static void boot_clock_stamps_pass_and_one_missing_record_shows(void **state)
{
    struct outcome outcome = play((struct scenario){
        .period_ns = 10200000, .delay_jitter_ns = 5 * NS_PER_MS, .batch = 5, .dropped = 1});

    (void)state;
    assert_int_equal(outcome.worst_error_ns, 0);
    assert_int_equal(outcome.lost, 1);
}

static void jitter_and_a_slower_device_are_not_losses(void **state)
{
    struct scenario jittery = {
        .period_ns = 10 * NS_PER_MS, .stamp_jitter_ns = 6 * NS_PER_MS, .batch = 1};

    (void)state;
    assert_int_equal(play(jittery).lost, 0);
    assert_int_equal(play((struct scenario){.period_ns = 200 * NS_PER_MS, .batch = 1}).lost, 0);
}

static void another_clock_is_followed_through_drift_and_steps(void **state)
{
    (void)state;
    for (int sign = -1; sign <= 1; sign += 2) {
        struct outcome outcome = play((struct scenario){
            /* Also when it was thought to be the boot clock. */
            .declared = sign < 0 ? STAMPS_OTHER_CLOCK : STAMPS_BOOT_CLOCK,
            .period_ns = 10 * NS_PER_MS,
            .delay_jitter_ns = 3 * NS_PER_MS,
            .clock_offset_ns = WALL_CLOCK_NS,
            .clock_step_ns = sign * 3600 * NS_PER_S,
            .clock_error = sign * 1e-4,
            .batch = 4,
            .dropped = 30,
        });

        assert_in_range(outcome.worst_error_ns, 0, 3 * NS_PER_MS);
        assert_int_equal(outcome.lost, 30);
    }
}

static void records_without_stamps_follow_their_arrivals(void **state)
{
    (void)state;
    for (int percent = -2; percent <= 2; percent += 4) {
        struct scenario scenario = {.declared = STAMPS_NONE,
                                    .unstamped = true,
                                    .period_ns = (100 + percent) * NS_PER_MS / 10,
                                    .delay_jitter_ns = NS_PER_MS,
                                    .batch = 5};
        struct outcome outcome = play(scenario);

        assert_in_range(outcome.worst_error_ns, 0, 5 * NS_PER_MS);
        assert_int_equal(outcome.lost, 0);
        scenario.dropped = 100;
        assert_in_range(play(scenario).lost, 97, 103);
    }
}

UNIT_MAIN(cmocka_unit_test(boot_clock_stamps_pass_and_one_missing_record_shows),
          cmocka_unit_test(jitter_and_a_slower_device_are_not_losses),
          cmocka_unit_test(another_clock_is_followed_through_drift_and_steps),
          cmocka_unit_test(records_without_stamps_follow_their_arrivals))
