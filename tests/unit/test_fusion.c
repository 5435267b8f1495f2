// links: hub_algo_fusion hub_proto
#include "tests/unit/fusion_rig.h"

#define GOOD_DEG 2.0f

static struct rig settled_in_motion(void)
{
    struct rig rig = rig_start(ALL_INPUTS);

    rig.gyro_bias = (struct vec3){0.005f, -0.008f, 0.006f};
    rig.turning = rig_tumbling;
    rig.shaking = 1;
    rig_run(&rig, 20);
    assert_below(rig_error_deg(&rig, "rotv"), GOOD_DEG);
    return rig;
}

static void expect_recovery(struct rig *rig, double within_s)
{
    rig->spoil = NULL;
    rig_run(rig, within_s);
    assert_below(rig_worst_error_deg(rig, 5), GOOD_DEG);
    assert_below(rig_tilt_error_deg(rig, "game_rv"), 1);
    assert_int_equal(rig_result(rig, "game_rv")->accuracy, ALGO_HIGH);
    assert_int_equal(rig_result(rig, "rotv")->accuracy, ALGO_HIGH);
    rig_end(rig);
}

static void overwrite(struct rig *rig, struct algo_sample *sample)
{
    if (sample->input == rig->spoil_input)
        sample->values[0] = sample->values[1] = sample->values[2] = rig->spoil_value;
}

static void spoil_with(struct rig *rig, enum algo_input input, float value)
{
    rig->spoil = overwrite;
    rig->spoil_input = input;
    rig->spoil_value = value;
}

static void outputs_follow_androids_conventions(void **state)
{
    static const struct {
        struct vec3 turn;
        float angles_deg[3];
    } poses[] = {
        {{0, 0, -PI_F / 2}, {90, 0, 0}}, /* the top points east */
        {{0, 0, PI_F / 4}, {315, 0, 0}},
        {{PI_F / 6, 0, 0}, {0, -30, 0}}, /* the top is raised */
        {{0, -PI_F / 6, 0}, {0, 0, 30}}, /* the right edge is raised */
    };

    (void)state;
    for (size_t i = 0; i < sizeof(poses) / sizeof(poses[0]); i++) {
        struct rig rig = rig_start(ALL_INPUTS);
        struct vec3 gravity;

        rig.truth = quat_from_turn(poses[i].turn);
        gravity = quat_rotate(conjugate(rig.truth), (struct vec3){.z = STANDARD_GRAVITY});
        rig_run(&rig, 5);
        for (int k = 0; k < 3; k++)
            assert_below(
                remainderf(rig_result(&rig, "orientation")->values[k] - poses[i].angles_deg[k],
                           360),
                1);
        assert_below(vec3_norm(vec3_sub(vec3_from(rig_result(&rig, "gravity")->values), gravity)),
                     0.05);
        assert_below(vec3_norm(vec3_from(rig_result(&rig, "linear_accel")->values)), 0.1);
        assert_below(rig_error_deg(&rig, "rotv"), 1);
        assert_below(rig_error_deg(&rig, "geomag_rv"), 1.5);
        rig_end(&rig);
    }
}

static void linear_accel_is_what_gravity_leaves(void **state)
{
    struct rig rig = settled_in_motion();
    struct vec3 shake = {cos(7 * rig.t_s), cos(5 * rig.t_s), 0};
    const float *linear = rig_result(&rig, "linear_accel")->values;

    (void)state;
    assert_below(vec3_norm(vec3_sub(quat_rotate(rig.truth, vec3_from(linear)), shake)), 0.25);
    assert_memory_equal(rig_result(&rig, "gravity")->values + 3, linear, 3 * sizeof(float));
    rig_end(&rig);
}

static void declination_turns_the_azimuth_east(void **state)
{
    struct rig rig = rig_start(ALL_INPUTS);

    (void)state;
    rig.truth = QUAT_IDENTITY;
    rig.setup.settings[0] = 10;
    rig_run(&rig, 5);
    assert_float_equal(rig_result(&rig, "orientation")->values[0], 10, 1);
    rig_end(&rig);
}

static void starts_in_any_pose(void **state)
{
    struct rig source = {.seed = 7};

    (void)state;
    for (int i = 0; i < 20; i++) {
        struct rig rig = rig_start(ALL_INPUTS);

        rig.truth = i ? quat_from_turn(rig_noise(&source, 2)) : (struct quat){.y = 1};
        rig_run(&rig, 0.02);
        assert_below(rig_worst_error_deg(&rig, 1), 4);
        assert_below(rig_error_deg(&rig, "geomag_rv"), 2);
        rig_end(&rig);
    }
}

static void takes_any_rate_with_irregular_timing(void **state)
{
    static const double rates_hz[] = {25, 50, 200, 1000};

    (void)state;
    for (size_t i = 0; i < 4; i++) {
        struct rig rig = rig_start(ALL_INPUTS);

        rig.period_s = 1 / rates_hz[i];
        rig.jitter = 0.5;
        rig.turning = rig_tumbling;
        rig.shaking = 1;
        expect_recovery(&rig, 15);
    }
}

static void inputs_at_different_rates_agree_with_aligned_ones(void **state)
{
    static const unsigned every[][ALGO_INPUT_COUNT] = {
        {1, 1, 1}, {13, 5, 2}, {20, 1, 4}, {1, 8, 1}};
    struct quat aligned = QUAT_IDENTITY;

    (void)state;
    for (size_t i = 0; i < 4; i++) {
        struct rig rig = rig_start(ALL_INPUTS);
        struct quat error;

        rig.period_s = 1.0 / 256;
        rig.turning = rig_tumbling;
        rig.shaking = 1;
        memcpy(rig.every, every[i], sizeof(rig.every));
        rig_run(&rig, 20);
        error = rig_error(&rig, "rotv");
        aligned = i ? aligned : error;
        error = quat_multiply(error, conjugate(aligned));
        assert_below(degrees(2 * vec3_norm((struct vec3){error.x, error.y, error.z})), 1);
        rig_end(&rig);
    }
}

static void a_magnetometer_outage_is_bridged(void **state)
{
    struct rig rig = settled_in_motion();

    (void)state;
    rig.every[ALGO_MAG] = 0;
    assert_below(rig_worst_error_deg(&rig, 5), GOOD_DEG);
    assert_int_equal(rig_result(&rig, "rotv")->accuracy, ALGO_LOW);
    assert_int_equal(rig_result(&rig, "geomag_rv")->accuracy, ALGO_UNRELIABLE);
    rig.every[ALGO_MAG] = 1;
    assert_below(rig_worst_error_deg(&rig, 1), GOOD_DEG);
    expect_recovery(&rig, 0);
}

static void an_unusable_field_counts_as_an_outage(void **state)
{
    static const float values[] = {0, NAN, INFINITY, -4912, 1e30f};

    (void)state;
    for (size_t i = 0; i < 5; i++) {
        struct rig rig = settled_in_motion();

        spoil_with(&rig, ALGO_MAG, values[i]);
        assert_below(rig_worst_error_deg(&rig, 5), GOOD_DEG);
        assert_int_equal(rig_result(&rig, "rotv")->accuracy, ALGO_LOW);
        expect_recovery(&rig, 0);
    }
}

static void free_fall_and_unusable_accelerations_are_bridged(void **state)
{
    static const float values[] = {0, NAN, -INFINITY, 156.9f, 1e30f};

    (void)state;
    for (size_t i = 0; i < 5; i++) {
        struct rig rig = settled_in_motion();

        spoil_with(&rig, ALGO_ACCEL, values[i]);
        assert_below(rig_worst_error_deg(&rig, 2), 3);
        assert_int_equal(rig_result(&rig, "game_rv")->accuracy, ALGO_UNRELIABLE);
        assert_int_equal(rig_result(&rig, "geomag_rv")->accuracy, ALGO_UNRELIABLE);
        expect_recovery(&rig, 5);
    }
}

static void unusable_rates_are_flagged_and_forgotten(void **state)
{
    static const float values[] = {NAN, INFINITY, 34.9f, -1e30f};
    static const double durations_s[] = {0.005, 0.1, 2};

    (void)state;
    for (size_t i = 0; i < 12; i++) {
        struct rig rig = settled_in_motion();

        spoil_with(&rig, ALGO_GYRO, values[i / 3]);
        rig_run(&rig, durations_s[i % 3]);
        assert_int_equal(rig_result(&rig, "game_rv")->accuracy, ALGO_UNRELIABLE);
        assert_int_equal(rig_result(&rig, "rotv")->accuracy, ALGO_UNRELIABLE);
        expect_recovery(&rig, 10);
    }
}

static void clip_gyro(struct rig *rig, struct algo_sample *sample)
{
    for (int i = 0; i < 3 && sample->input == ALGO_GYRO; i++)
        sample->values[i] = clamped(sample->values[i], -rig->spoil_value, rig->spoil_value);
}

static void a_spin_beyond_the_range_is_recovered_from(void **state)
{
    (void)state;
    for (int range_is_known = 0; range_is_known < 2; range_is_known++) {
        struct rig rig = settled_in_motion();

        rig.spoil = clip_gyro;
        rig.spoil_value = 4.36f;
        rig.setup.ranges[ALGO_GYRO] = range_is_known ? rig.spoil_value : 0;
        rig.turning = NULL;
        rig.rate = (struct vec3){7, 0, 6};
        rig_run(&rig, 0.5);
        if (range_is_known)
            assert_int_equal(rig_result(&rig, "rotv")->accuracy, ALGO_UNRELIABLE);
        rig.turning = rig_tumbling;
        expect_recovery(&rig, range_is_known ? 10 : 30);
    }
}

static void a_gap_does_no_lasting_harm(void **state)
{
    static const double gaps_s[] = {0.05, 0.25, 1, 10};

    (void)state;
    for (size_t i = 0; i < 4; i++) {
        struct rig rig = settled_in_motion();

        rig.setup.inputs = 0;
        rig_run(&rig, gaps_s[i]);
        rig.setup.inputs = ALL_INPUTS;
        expect_recovery(&rig, gaps_s[i] < 0.3 ? 0.1 : 10);
    }
}

static void repeat_times(struct rig *rig, struct algo_sample *sample)
{
    (void)rig;
    sample->t_ns -= sample->t_ns % 20000000;
}

static void repeated_timestamps_do_no_harm(void **state)
{
    struct rig rig = settled_in_motion();

    (void)state;
    rig.spoil = repeat_times;
    assert_below(rig_worst_error_deg(&rig, 5), 3);
    expect_recovery(&rig, 1);
}

static void a_jump_of_the_clock_does_no_lasting_harm(void **state)
{
    static const int64_t jumps_ns[] = {-15000000, -1000000000, -3600000000000, INT64_MAX / 2};

    (void)state;
    for (size_t i = 0; i < 4; i++) {
        struct rig rig = settled_in_motion();

        rig.clock_ns = jumps_ns[i];
        expect_recovery(&rig, 10);
    }
}

static void scramble(struct rig *rig, struct algo_sample *sample)
{
    uint32_t bits = unit_random(&rig->seed);

    if (bits % 4 == 0)
        memcpy(&sample->values[bits / 4 % 3], &(uint32_t){unit_random(&rig->seed)}, sizeof(bits));
    else if (bits % 4 == 1)
        vec3_store(rig_noise(rig, 20), sample->values);
    else if (bits % 256 == 2)
        sample->t_ns = (int64_t)((uint64_t)unit_random(&rig->seed) << 32);
}

static void recovers_from_random_garbage(void **state)
{
    (void)state;
    for (uint64_t seed = 1; seed <= 10; seed++) {
        struct rig rig = settled_in_motion();

        rig.seed = seed;
        rig.spoil = scramble;
        rig_run(&rig, 5);
        expect_recovery(&rig, 40);
    }
}

static void a_disturbed_field_moves_neither_tilt_nor_heading(void **state)
{
    struct rig rig = settled_in_motion();

    (void)state;
    rig.field = vec3_add(RIG_FIELD, (struct vec3){30, 5, 15});
    assert_below(rig_worst_error_deg(&rig, 15), GOOD_DEG);
    assert_int_equal(rig_result(&rig, "rotv")->accuracy, ALGO_LOW);
    rig.field = RIG_FIELD;
    expect_recovery(&rig, 5);
}

static void a_field_that_stays_is_adopted(void **state)
{
    struct rig rig = settled_in_motion();

    (void)state;
    rig.field = (struct vec3){0, 32, -25};
    expect_recovery(&rig, 45);
}

static void a_magnet_on_the_device_is_learned_and_unlearned(void **state)
{
    struct rig rig = settled_in_motion();

    (void)state;
    rig.iron.bias = (struct vec3){30, -40, 10};
    assert_below(rig_worst_error_deg(&rig, 15), 3);
    assert_int_equal(rig_result(&rig, "rotv")->accuracy, ALGO_HIGH);
    rig.iron.bias = (struct vec3){0};
    expect_recovery(&rig, 10);
}

static void a_magnet_that_leaves_a_still_device_is_forgotten(void **state)
{
    struct rig rig = settled_in_motion();

    (void)state;
    rig.iron.bias = (struct vec3){30, -40, 10};
    rig_run(&rig, 7);
    assert_int_equal(rig_result(&rig, "rotv")->accuracy, ALGO_HIGH);
    rig.turning = NULL;
    rig.iron.bias = (struct vec3){0};
    expect_recovery(&rig, 10);
}

/* Rounding must not build up in states that rest never shows. */
static void an_hour_of_rest_changes_nothing(void **state)
{
    struct rig rig = settled_in_motion();

    (void)state;
    rig.turning = NULL;
    rig.shaking = 0;
    rig.period_s = 0.04;
    rig_run(&rig, 3600);
    assert_below(rig_error_deg(&rig, "rotv"), 1);
    rig.turning = rig_tumbling;
    expect_recovery(&rig, 0);
}

UNIT_MAIN(cmocka_unit_test(outputs_follow_androids_conventions),
          cmocka_unit_test(linear_accel_is_what_gravity_leaves),
          cmocka_unit_test(declination_turns_the_azimuth_east),
          cmocka_unit_test(starts_in_any_pose),
          cmocka_unit_test(takes_any_rate_with_irregular_timing),
          cmocka_unit_test(inputs_at_different_rates_agree_with_aligned_ones),
          cmocka_unit_test(a_magnetometer_outage_is_bridged),
          cmocka_unit_test(an_unusable_field_counts_as_an_outage),
          cmocka_unit_test(free_fall_and_unusable_accelerations_are_bridged),
          cmocka_unit_test(unusable_rates_are_flagged_and_forgotten),
          cmocka_unit_test(a_spin_beyond_the_range_is_recovered_from),
          cmocka_unit_test(a_gap_does_no_lasting_harm),
          cmocka_unit_test(repeated_timestamps_do_no_harm),
          cmocka_unit_test(a_jump_of_the_clock_does_no_lasting_harm),
          cmocka_unit_test(recovers_from_random_garbage),
          cmocka_unit_test(a_disturbed_field_moves_neither_tilt_nor_heading),
          cmocka_unit_test(a_field_that_stays_is_adopted),
          cmocka_unit_test(a_magnet_on_the_device_is_learned_and_unlearned),
          cmocka_unit_test(a_magnet_that_leaves_a_still_device_is_forgotten),
          cmocka_unit_test(an_hour_of_rest_changes_nothing))
