// links: hub_algo_step hub_algo_offline
#include "tests/unit/motion_rig.h"

static struct rig rig;

static void counts_strolls_walks_and_runs_at_any_rate(void **state)
{
    const struct motion gaits[] = {WALKING(0.8, 1.1), WALKING(1.2, 1.5), WALKING(2.5, 2),
                                   WALKING(7, 2.9)};

    (void)state;
    for (size_t rate = 0; rate < RIG_RATE_COUNT; rate++) {
        for (size_t i = 0; i < sizeof(gaits) / sizeof(gaits[0]); i++) {
            rig_open(&rig, "pedometer", rig_rates_hz[rate]);
            rig_play(&rig, 2, STILL);
            rig_play(&rig, 50 / gaits[i].pace, gaits[i]);
            rig_play(&rig, 3, STILL);
            rig_close(&rig);
            assert_in_range(rig_value(&rig), 49, 52);
        }
    }
}

static void counts_a_short_bout_from_its_first_step_but_not_a_shuffle(void **state)
{
    (void)state;
    rig_open(&rig, "pedometer", 50);
    rig_play(&rig, 2, STILL);
    rig_play(&rig, 1.5, WALKING(2, 2));
    rig_play(&rig, 5, STILL);
    assert_int_equal(rig_value(&rig), 0);
    rig_play(&rig, 5, WALKING(2, 2));
    rig_play(&rig, 3, STILL);
    rig_close(&rig);
    assert_in_range(rig_value(&rig), 10, 11);
}

static void ignores_vibration_and_waving(void **state)
{
    const struct motion others[] = {VIBRATING(3, 173), VIBRATING(2, 23.3), VIBRATING(1, 8),
                                    SWAYING(4, 1),     SWAYING(3, 2),      TURNING(0, 200)};

    (void)state;
    for (size_t i = 0; i < sizeof(others) / sizeof(others[0]); i++) {
        rig_open(&rig, "pedometer", 800);
        rig_play(&rig, 20, others[i]);
        rig_close(&rig);
        assert_int_equal(rig_value(&rig), 0);
    }
}

static void step_detect_is_stamped_at_the_footfall_within_two_seconds(void **state)
{
    static const double paces[] = {1.1, 1.8, 2.6};

    (void)state;
    for (size_t k = 0; k < sizeof(paces) / sizeof(paces[0]); k++) {
        rig_open(&rig, "step_detect", 50);
        rig_play(&rig, 40 / paces[k], WALKING(paces[k] * paces[k] * 0.7, paces[k]));
        assert_in_range(rig_close(&rig), 35, 40);
        for (size_t i = 0; i < rig.count; i++) {
            double steps = rig.results[i].t_s * paces[k] - 0.5;

            assert_true(fabs(steps - round(steps)) / paces[k] < 0.04);
            assert_true(rig.results[i].reported_s - rig.results[i].t_s < 1.9);
        }
    }
}

static void no_fault_does_lasting_harm(void **state)
{
    (void)state;
    for (enum fault fault = 0; fault < FAULT_COUNT; fault++) {
        rig_open(&rig, "pedometer", 100);
        rig.t_s = 5000;
        rig_play(&rig, 15, WALKING(2, 2));
        rig_inflict(&rig, fault);
        rig_play(&rig, 15, WALKING(2, 2));
        rig_close(&rig);
        assert_in_range(rig_value(&rig), 57, 62);
        for (size_t i = 1; i < rig.count; i++)
            assert_true(rig.results[i].value > rig.results[i - 1].value);
    }
}

static void the_count_outlives_a_run(void **state)
{
    (void)state;
    rig_open(&rig, "pedometer", 50);
    for (int run = 0; run < 2; run++) {
        rig.run.started = false;
        rig_play(&rig, 10, WALKING(2, 2));
        rig_play(&rig, 3, STILL);
    }
    rig_close(&rig);
    assert_in_range(rig_value(&rig), 39, 41);
}

static void sleeps_only_at_rest(void **state)
{
    (void)state;
    rig_open(&rig, "pedometer", 50);
    rig_play(&rig, 1, WALKING(2, 2));
    assert_false(rig.run.algorithm->can_sleep(rig.run.state));
    rig_play(&rig, 4, STILL);
    assert_true(rig.run.algorithm->can_sleep(rig.run.state));
    rig_close(&rig);
}

UNIT_MAIN(cmocka_unit_test(counts_strolls_walks_and_runs_at_any_rate),
          cmocka_unit_test(counts_a_short_bout_from_its_first_step_but_not_a_shuffle),
          cmocka_unit_test(ignores_vibration_and_waving),
          cmocka_unit_test(step_detect_is_stamped_at_the_footfall_within_two_seconds),
          cmocka_unit_test(no_fault_does_lasting_harm), cmocka_unit_test(the_count_outlives_a_run),
          cmocka_unit_test(sleeps_only_at_rest))
