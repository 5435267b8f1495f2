// links: hub_algo_smd hub_algo_offline
#include "bus/base/util.h"
#include "tests/unit/motion_rig.h"

static struct rig rig;

/* An uneven road, with braking and bends. */
static void read_driving(const struct motion *motion, double t_s, double accel[3])
{
    accel[0] = 0.6 * wave(0.05, t_s);
    accel[2] = G + motion->size * (wave(0.9, t_s) + wave(3.7, t_s) + wave(4.3 + t_s / 50, t_s));
}

static void read_pushed(const struct motion *motion, double t_s, double accel[3])
{
    (void)t_s;
    accel[0] = motion->size;
    accel[2] = G;
}

/* Upright, and turned about z by `size` degrees. */
static void read_rolled(const struct motion *motion, double t_s, double accel[3])
{
    (void)t_s;
    accel[0] = G * sin(motion->size * M_PI / 180);
    accel[1] = G * cos(motion->size * M_PI / 180);
}

/* Raised by `size` metres in `pace` seconds. */
static void read_lifted(const struct motion *motion, double t_s, double accel[3])
{
    accel[2] =
        G + 2 * M_PI * motion->size / (motion->pace * motion->pace) * wave(1 / motion->pace, t_s);
}

/* Knocks of `size`, `pace` seconds apart, each ringing for some 20 ms. */
static void read_tapped(const struct motion *motion, double t_s, double accel[3])
{
    double since_s = fmod(t_s, motion->pace);

    accel[2] = G - motion->size * exp(-since_s / 0.01) * cos(2 * M_PI * 40 * since_s);
}

#define ROLLED(degrees) ((struct motion){read_rolled, degrees, 0})
#define LIFTED(metres, seconds) ((struct motion){read_lifted, metres, seconds})
#define TAPPED(size, every_s) ((struct motion){read_tapped, size, every_s})

static size_t count_on(const char *type, double rate_hz, double duration_s, struct motion motion)
{
    rig_open(&rig, type, rate_hz);
    rig_play(&rig, 2, STILL);
    rig_play(&rig, duration_s, motion);
    rig_play(&rig, 1, STILL);
    return rig_close(&rig);
}

static void sig_motion_fires_on_walks_and_rides(void **state)
{
    (void)state;
    for (size_t rate = 0; rate < RIG_RATE_COUNT; rate++) {
        assert_true(count_on("sig_motion", rig_rates_hz[rate], 7, WALKING(0.8, 1.4)) > 0);
        assert_true(count_on("sig_motion", rig_rates_hz[rate], 12,
                             (struct motion){read_driving, 0.25, 0}) > 0);
    }
}

static void sig_motion_ignores_what_stays_put(void **state)
{
    const struct motion others[] = {STILL,           VIBRATING(3, 173), VIBRATING(1, 13),
                                    VIBRATING(1, 6), SWAYING(0.5, 0.7), TURNING(0, 5)};

    (void)state;
    for (size_t i = 0; i < ARRAY_SIZE(others); i++)
        assert_int_equal(count_on("sig_motion", 800, 30, others[i]), 0);
    assert_int_equal(count_on("sig_motion", 100, 1.5, WALKING(3, 2)), 0);
}

static void amd_follows_rest_and_motion(void **state)
{
    (void)state;
    for (size_t rate = 0; rate < RIG_RATE_COUNT; rate++) {
        rig_open(&rig, "amd", rig_rates_hz[rate]);
        rig_play(&rig, 4, STILL);
        rig_play(&rig, 1, WALKING(1, 2));
        assert_int_equal(rig_value(&rig), 2);
        rig_play(&rig, 5, PITCHED(80));
        assert_int_equal(rig_value(&rig), 1);
        rig_play(&rig, 5, TURNING(80, 2));
        assert_int_equal(rig_close(&rig), 5);
        assert_int_equal(rig.results[0].value, 0);
        assert_int_equal(rig.results[1].value, 1);
    }
}

static void stationary_detect_needs_five_seconds_of_rest(void **state)
{
    (void)state;
    for (size_t rate = 0; rate < RIG_RATE_COUNT; rate++) {
        rig_open(&rig, "stationary_detect", rig_rates_hz[rate]);
        rig_play(&rig, 4.5, STILL);
        rig_play(&rig, 10, SWAYING(0.4, 1));
        rig_play(&rig, 4.9, PITCHED(40));
        assert_int_equal(rig.count, 0);
        rig_play(&rig, 3, PITCHED(40));
        assert_int_equal(rig_close(&rig), 1);
    }
}

static void stationary_detect_does_not_take_a_gap_for_rest(void **state)
{
    (void)state;
    rig_open(&rig, "stationary_detect", 50);
    rig_play(&rig, 3, STILL);
    rig_inflict(&rig, FAULT_GAP);
    rig_play(&rig, 3, STILL);
    assert_int_equal(rig_close(&rig), 0);
}

static void tilt_fires_at_each_35_degrees(void **state)
{
    (void)state;
    for (size_t rate = 0; rate < RIG_RATE_COUNT; rate++) {
        rig_open(&rig, "tilt", rig_rates_hz[rate]);
        rig_play(&rig, 1.5, STILL);
        rig_play(&rig, 4, PITCHED(33));
        assert_int_equal(rig.count, 0);
        rig_play(&rig, 4, PITCHED(37));
        rig_play(&rig, 4, PITCHED(68));
        assert_int_equal(rig.count, 1);
        rig_play(&rig, 4, PITCHED(73));
        assert_int_equal(rig_close(&rig), 2);
    }
}

static void tilt_ignores_acceleration_and_brief_turns(void **state)
{
    (void)state;
    assert_int_equal(count_on("tilt", 50, 10, (struct motion){read_pushed, 9, 0}), 0);
    assert_int_equal(count_on("tilt", 50, 0.5, PITCHED(90)), 0);
}

static void device_orient_names_the_upper_edge(void **state)
{
    const struct motion poses[] = {STILL,      ROLLED(0),   ROLLED(50),  ROLLED(90),
                                   PITCHED(5), ROLLED(180), ROLLED(270), ROLLED(320)};
    static const int expected[] = {-1, 0, 0, 1, 1, 2, 3, 3};

    (void)state;
    for (size_t rate = 0; rate < RIG_RATE_COUNT; rate++) {
        rig_open(&rig, "device_orient", rig_rates_hz[rate]);
        for (size_t i = 0; i < ARRAY_SIZE(poses); i++) {
            rig_play(&rig, 1.5, poses[i]);
            assert_int_equal((int)rig_value(&rig), expected[i]);
        }
        assert_int_equal(rig_close(&rig), 5);
    }
}

static void facing_has_hysteresis(void **state)
{
    static const int degrees[] = {0, 35, 45, 35, 25, 180}, expected[] = {1, 1, 0, 0, 1, 2};

    (void)state;
    for (size_t rate = 0; rate < RIG_RATE_COUNT; rate++) {
        rig_open(&rig, "facing", rig_rates_hz[rate]);
        for (size_t i = 0; i < ARRAY_SIZE(degrees); i++) {
            rig_play(&rig, 1.5, PITCHED(degrees[i]));
            assert_int_equal(rig_value(&rig), expected[i]);
        }
        assert_int_equal(rig_close(&rig), 4);
    }
}

static void pick_up_fires_off_a_desk_and_out_of_a_pocket(void **state)
{
    (void)state;
    for (size_t rate = 0; rate < RIG_RATE_COUNT; rate++) {
        assert_int_equal(count_on("pick_up", rig_rates_hz[rate], 0.8, LIFTED(0.3, 0.8)), 1);
        rig_open(&rig, "pick_up", rig_rates_hz[rate]);
        rig_play(&rig, 3, PITCHED(-90));
        rig_play(&rig, 1, TURNING(-90, 130));
        rig_play(&rig, 3, PITCHED(40));
        assert_int_equal(rig_close(&rig), 1);
    }
}

static void pick_up_ignores_slides_knocks_and_lifts_in_buildings(void **state)
{
    (void)state;
    assert_int_equal(count_on("pick_up", 100, 1, SWAYING(3, 1)), 0);
    assert_int_equal(count_on("pick_up", 100, 2, TAPPED(20, 0.5)), 0);
    assert_int_equal(count_on("pick_up", 100, 6, LIFTED(6, 6)), 0);
    assert_int_equal(count_on("pick_up", 100, 5, VIBRATING(1, 30)), 0);
}

static void tap_counts_taps_and_ignores_the_rest(void **state)
{
    (void)state;
    for (int taps = 1; taps <= 3; taps++) {
        for (int rate_hz = 200; rate_hz <= 1000; rate_hz += 400) {
            assert_int_equal(count_on("tap", rate_hz, 0.2 * taps - 0.05, TAPPED(20, 0.2)), 1);
            assert_int_equal(rig_value(&rig), taps);
            assert_true(fabs(rig.results[0].t_s - 2) < 0.02);
        }
    }
    assert_int_equal(count_on("tap", 400, 0.5, TAPPED(2, 1)), 0);
    assert_int_equal(count_on("tap", 400, 3, TAPPED(20, 0.2)), 0);
    assert_int_equal(count_on("tap", 400, 5, WALKING(4, 2)), 0);
    assert_int_equal(count_on("tap", 400, 1, VIBRATING(5, 90)), 0);
}

static void shake_fires_once_a_spell(void **state)
{
    (void)state;
    for (size_t rate = 0; rate < RIG_RATE_COUNT; rate++)
        assert_int_equal(count_on("shake", rig_rates_hz[rate], 3, SWAYING(25, 3)), 1);
    assert_int_equal(count_on("shake", 100, 0.3, SWAYING(25, 4)), 0);
    assert_int_equal(count_on("shake", 100, 5, SWAYING(8, 4)), 0);
    assert_int_equal(count_on("shake", 100, 5, WALKING(9, 3)), 0);
}

/* After each fault, each detector is quiet at rest and still answers to its own motion. */
static void no_fault_does_lasting_harm(void **state)
{
    const struct {
        const char *type;
        double duration_s;
        struct motion motion;
    } cases[] = {
        {"sig_motion", 6, WALKING(2, 2)},   {"amd", 1, WALKING(2, 2)},
        {"stationary_detect", 7, STILL},    {"tilt", 3, PITCHED(50)},
        {"device_orient", 2, ROLLED(180)},  {"facing", 2, PITCHED(180)},
        {"pick_up", 0.8, LIFTED(0.3, 0.8)}, {"tap", 0.9, TAPPED(10, 1)},
        {"shake", 2, SWAYING(25, 4)},
    };

    (void)state;
    for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
        for (enum fault fault = 0; fault < FAULT_COUNT; fault++) {
            size_t settled_count;

            rig_open(&rig, cases[i].type, 200);
            rig.t_s = 5000;
            rig_play(&rig, 2, STILL);
            rig_inflict(&rig, fault);
            rig_play(&rig, 5, STILL);
            settled_count = rig.count;
            if (rig.run.algorithm->can_sleep) {
                rig_play(&rig, 3, STILL);
                assert_int_equal(rig.count, settled_count);
                assert_true(rig.run.algorithm->can_sleep(rig.run.state));
            }
            rig_play(&rig, cases[i].duration_s, cases[i].motion);
            if (rig_close(&rig) == settled_count)
                fail_msg("%s is deaf after fault %d", cases[i].type, fault);
        }
    }
}

static void every_table_is_sound(void **state)
{
    (void)state;
    for (size_t i = 0; i < algorithm_count(); i++) {
        const struct algorithm *algorithm = algorithm_at(i);

        for (size_t k = 0; k < algorithm->output_count; k++)
            assert_non_null(data_type_find(algorithm->outputs[k].type));
        for (size_t k = 0; k < algorithm->setting_count; k++) {
            const struct algo_setting *setting = &algorithm->settings[k];

            assert_true(setting->min <= setting->fallback && setting->fallback <= setting->max);
        }
    }
}

UNIT_MAIN(cmocka_unit_test(sig_motion_fires_on_walks_and_rides),
          cmocka_unit_test(sig_motion_ignores_what_stays_put),
          cmocka_unit_test(amd_follows_rest_and_motion),
          cmocka_unit_test(stationary_detect_needs_five_seconds_of_rest),
          cmocka_unit_test(stationary_detect_does_not_take_a_gap_for_rest),
          cmocka_unit_test(tilt_fires_at_each_35_degrees),
          cmocka_unit_test(tilt_ignores_acceleration_and_brief_turns),
          cmocka_unit_test(device_orient_names_the_upper_edge),
          cmocka_unit_test(facing_has_hysteresis),
          cmocka_unit_test(pick_up_fires_off_a_desk_and_out_of_a_pocket),
          cmocka_unit_test(pick_up_ignores_slides_knocks_and_lifts_in_buildings),
          cmocka_unit_test(tap_counts_taps_and_ignores_the_rest),
          cmocka_unit_test(shake_fires_once_a_spell), cmocka_unit_test(no_fault_does_lasting_harm),
          cmocka_unit_test(every_table_is_sound))
