// links: hub_chips
#include <math.h>

#include "bus/base/clock.h"
#include "driver-svc/framework/timeline.h"
#include "tests/unit/unit.h"

#define PERIOD_NS (10 * NS_PER_MS)

struct chip_clock {
    struct timeline timeline;
    int64_t chip_ns, true_ns;
    uint64_t seed;
};

/* An interrupt for each sample, late by up to 1 ms and at times by 8. Returns the worst error. */
static double follow(struct chip_clock *clock, int count, double drift, double drift_per_sample)
{
    double worst_ns = 0;

    for (int n = 0; n < count; n++) {
        double late_ns = unit_uniform(&clock->seed) * (n % 50 == 49 ? 8e6 : 1e6);
        int64_t seen_ns;

        clock->chip_ns += PERIOD_NS;
        clock->true_ns += llround(PERIOD_NS * (1 + drift + n * drift_per_sample));
        seen_ns = clock->true_ns + llround(late_ns);
        timeline_add(&clock->timeline,
                     &(struct timeline_sighting){clock->chip_ns, seen_ns,
                                                 clock->chip_ns + PERIOD_NS, seen_ns, true});
        worst_ns = fmax(worst_ns, fabs((double)(timeline_time_ns(&clock->timeline, clock->chip_ns) -
                                                clock->true_ns)));
    }
    return worst_ns;
}

static struct chip_clock after_a_year(uint64_t seed)
{
    struct chip_clock clock = {.chip_ns = 31536000 * NS_PER_S, .true_ns = 32000000 * NS_PER_S};

    clock.seed = seed;
    timeline_init(&clock.timeline);
    follow(&clock, 100, -0.02, 0);
    return clock;
}

static void test_jitter_and_warming_up_do_not_move_the_line(void **unused)
{
    (void)unused;
    for (uint64_t seed = 1; seed <= 10; seed++) {
        struct chip_clock clock = after_a_year(seed);

        /* 1000 ppm in a minute. */
        assert_true(follow(&clock, 6000, -0.02, 1e-3 / 6000) < 500e3);
    }
}

static void test_a_new_rate_and_a_suspend_are_learnt(void **unused)
{
    struct chip_clock clock = after_a_year(1);

    (void)unused;
    follow(&clock, 1000, -0.02, 0);
    follow(&clock, 500, 0.03, 0);
    assert_true(follow(&clock, 500, 0.03, 0) < 300e3);
    clock.true_ns += 3600 * NS_PER_S;
    assert_true(follow(&clock, 100, 0.03, 0) < 2e6);
    assert_true(follow(&clock, 500, 0.03, 0) < 300e3);
}

UNIT_MAIN(cmocka_unit_test(test_jitter_and_warming_up_do_not_move_the_line),
          cmocka_unit_test(test_a_new_rate_and_a_suspend_are_learnt))
