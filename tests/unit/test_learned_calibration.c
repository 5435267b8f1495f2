// links: hub_algo_fusion hub_proto
#include "tests/unit/fusion_rig.h"

#define NO_MAG (ALL_INPUTS & ~ALGO_BIT(ALGO_MAG))
#define GYRO_BIAS ((struct vec3){0.01f, -0.012f, 0.008f})
#define HARD_IRON ((struct vec3){25, -140, 60})

static float bias_error(const struct rig *rig, const char *type, struct vec3 truth)
{
    return vec3_norm(vec3_sub(vec3_from(rig_result(rig, type)->values), truth));
}

static struct vec3 about_the_vertical(const struct rig *rig, float rate)
{
    return quat_rotate(conjugate(rig->truth), (struct vec3){.z = rate});
}

static void expect_nothing_learned(struct rig *rig, const char *type, enum algo_input input)
{
    assert_int_equal(rig->learned_count[input], 0);
    assert_int_equal(rig_result(rig, type)->accuracy, ALGO_UNRELIABLE);
    assert_below(bias_error(rig, type, (struct vec3){0}), 0);
    rig_end(rig);
}

static void gyro_bias_is_learned_at_rest(void **state)
{
    (void)state;
    for (int i = 0; i < 4; i++) {
        struct rig rig = rig_start(i % 2 ? ALL_INPUTS : NO_MAG);

        rig.period_s = i < 2 ? 0.04 : 0.002;
        rig.gyro_bias = GYRO_BIAS;
        rig_run(&rig, 21);
        assert_below(bias_error(&rig, "gyro_cal", GYRO_BIAS), 0.0005);
        assert_int_equal(rig_result(&rig, "gyro_cal")->accuracy, ALGO_HIGH);
        assert_below(vec3_norm(vec3_sub(vec3_from(rig.learned[ALGO_GYRO].bias), GYRO_BIAS)),
                     0.0005);
        rig_end(&rig);
    }
}

static void a_large_bias_needs_a_magnetometer_or_a_second_pose(void **state)
{
    (void)state;
    for (int has_mag = 0; has_mag < 2; has_mag++) {
        struct rig rig = rig_start(has_mag ? ALL_INPUTS : NO_MAG);

        rig.gyro_bias = (struct vec3){0.1f, -0.05f, 0.15f};
        rig_run(&rig, 15);
        assert_int_equal(rig.learned_count[ALGO_GYRO] > 0, has_mag);
        assert_below(rig_tilt_error_deg(&rig, "game_rv"), 1);
        rig.rate.x = 1.5f;
        rig_run(&rig, 1);
        rig.rate.x = 0;
        rig_run(&rig, 15);
        assert_below(bias_error(&rig, "gyro_cal", rig.gyro_bias), 0.0005);
        assert_below(rig_tilt_error_deg(&rig, "game_rv"), 1);
        if (has_mag)
            assert_below(rig_error_deg(&rig, "rotv"), 2);
        rig_end(&rig);
    }
}

static void a_slow_steady_turn_is_not_bias(void **state)
{
    static const struct {
        unsigned inputs;
        bool is_vertical;
        float rate;
    } turns[] = {{ALL_INPUTS, true, 0.005f}, {ALL_INPUTS, true, 0.0175f}, {ALL_INPUTS, true, 0.1f},
                 {NO_MAG, true, 0.0175f},    {NO_MAG, true, 0.1f},        {NO_MAG, false, 0.003f},
                 {NO_MAG, false, 0.02f}};

    (void)state;
    for (size_t i = 0; i < sizeof(turns) / sizeof(turns[0]); i++) {
        struct rig rig = rig_start(turns[i].inputs);

        rig.truth = QUAT_IDENTITY;
        *(turns[i].is_vertical ? &rig.rate.z : &rig.rate.x) = turns[i].rate;
        rig_run(&rig, 60);
        if (turns[i].inputs == ALL_INPUTS)
            assert_below(rig_error_deg(&rig, "rotv"), 2);
        expect_nothing_learned(&rig, "gyro_cal", ALGO_GYRO);
    }
}

static void a_known_bias_exposes_a_slower_turn(void **state)
{
    struct rig rig = rig_start(NO_MAG);

    (void)state;
    rig.gyro_bias = GYRO_BIAS;
    rig_run(&rig, 10);
    rig.rate = about_the_vertical(&rig, 0.005f);
    rig_run(&rig, 120);
    assert_below(bias_error(&rig, "gyro_cal", GYRO_BIAS), 0.0005);
    rig_end(&rig);
}

static void a_drifting_bias_is_followed(void **state)
{
    struct rig rig = rig_start(NO_MAG);

    (void)state;
    for (int second = 0; second < 200; second++) {
        rig.gyro_bias = vec3_scale(GYRO_BIAS, (float)second / 200);
        rig_run(&rig, 1);
    }
    assert_below(bias_error(&rig, "gyro_cal", GYRO_BIAS), 0.001);
    rig_end(&rig);
}

static void hard_and_soft_iron_are_learned_in_motion(void **state)
{
    static const struct mat3 soft = {{1.1f, 0.05f, 0}, {0.05f, 0.92f, -0.04f}, {0, -0.04f, 1}};

    (void)state;
    for (int i = 0; i < 4; i++) {
        struct rig rig = rig_start(i % 2 ? ALL_INPUTS : ALGO_BIT(ALGO_MAG));
        struct mat3 learned;

        rig.iron = (struct iron){HARD_IRON, i < 2 ? MAT3_IDENTITY : soft};
        rig.turning = rig_tumbling;
        rig_run(&rig, 40);
        assert_below(bias_error(&rig, "mag_cal", HARD_IRON), 1);
        assert_int_equal(rig_result(&rig, "mag_cal")->accuracy, ALGO_HIGH);
        learned = mat3_from(rig.learned[ALGO_MAG].matrix);
        assert_below(vec3_norm(vec3_sub(
                         mat3_apply(&learned, mat3_apply(&rig.iron.matrix, RIG_FIELD)), RIG_FIELD)),
                     0.7);
        if (i % 2) {
            assert_below(rig_worst_error_deg(&rig, 5), 2);
            rig.turning = NULL;
            rig_run(&rig, 1);
            assert_below(rig_error_deg(&rig, "geomag_rv"), 3);
        }
        rig_end(&rig);
    }
}

static struct vec3 yawing_with_a_wobble(double t_s)
{
    return (struct vec3){0.2 * cos(3 * t_s), 0.2 * cos(2.3 * t_s), 0.7f};
}

static void poor_coverage_is_not_accepted(void **state)
{
    struct rig rig = rig_start(ALL_INPUTS);

    (void)state;
    rig.iron.bias = HARD_IRON;
    rig.turning = yawing_with_a_wobble;
    rig_run(&rig, 90);
    expect_nothing_learned(&rig, "mag_cal", ALGO_MAG);
}

/* The worst case: the readings lie on a perfect sphere about the wrong centre. */
static void a_magnet_circling_a_still_device_is_not_accepted(void **state)
{
    struct rig rig = rig_start(ALL_INPUTS);
    struct quat magnet = QUAT_IDENTITY;

    (void)state;
    while (rig.t_s < 60) {
        magnet = quat_multiply(magnet, quat_from_turn(vec3_scale(rig_tumbling(rig.t_s), 0.01f)));
        rig.field = vec3_add(RIG_FIELD, quat_rotate(magnet, RIG_FIELD));
        rig_tick(&rig);
    }
    expect_nothing_learned(&rig, "mag_cal", ALGO_MAG);
}

static void a_passing_magnet_leaves_the_calibration_alone(void **state)
{
    (void)state;
    for (int i = 0; i < 10; i++) {
        struct rig rig = rig_start(ALL_INPUTS);
        float passing_s = i % 2 ? 32 : 6; /* after the first calibration, and during it */
        struct vec3 magnet;

        rig.seed = (uint64_t)i + 1;
        magnet = rig_noise(&rig, 5 + 10 * (float)i);
        rig.iron.bias = HARD_IRON;
        rig.turning = rig_tumbling;
        while (rig.t_s < 55) {
            rig.field =
                vec3_add_scaled(RIG_FIELD, magnet, expf(-squared((float)rig.t_s - passing_s) / 8));
            rig_tick(&rig);
            if (rig.learned_count[ALGO_MAG] > 0)
                assert_below(bias_error(&rig, "mag_cal", HARD_IRON), 1.5);
        }
        assert_true(rig.learned_count[ALGO_MAG] > 0);
        rig_end(&rig);
    }
}

static void stored_values_serve_at_once_and_can_be_forgotten(void **state)
{
    struct algo_calibration gyro = ALGO_NO_CALIBRATION, mag = ALGO_NO_CALIBRATION;
    struct rig rig = rig_start(ALL_INPUTS);

    (void)state;
    vec3_store(rig.gyro_bias = vec3_scale(GYRO_BIAS, 5), gyro.bias);
    vec3_store(rig.iron.bias = HARD_IRON, mag.bias);
    rig.algorithm->calibrate(rig.state, ALGO_GYRO, &gyro);
    rig.algorithm->calibrate(rig.state, ALGO_MAG, &mag);
    rig_run(&rig, 1.5);
    assert_below(rig_error_deg(&rig, "rotv"), 1);
    assert_below(bias_error(&rig, "gyro_cal", rig.gyro_bias), 0);
    assert_below(bias_error(&rig, "mag_cal", HARD_IRON), 0);
    assert_int_equal(rig_result(&rig, "gyro_cal")->accuracy, ALGO_LOW);
    assert_int_equal(rig_result(&rig, "mag_cal")->accuracy, ALGO_LOW);

    mag.matrix[0] = 0;
    rig.algorithm->calibrate(rig.state, ALGO_MAG, &mag); /* nonsense counts as nothing */
    rig.algorithm->calibrate(rig.state, ALGO_GYRO, NULL);
    rig_tick(&rig);
    assert_int_equal(rig_result(&rig, "mag_cal")->accuracy, ALGO_UNRELIABLE);
    expect_nothing_learned(&rig, "gyro_cal", ALGO_GYRO);
}

static void a_stale_stored_bias_is_replaced(void **state)
{
    struct algo_calibration stale = ALGO_NO_CALIBRATION;
    struct rig rig = rig_start(ALL_INPUTS);

    (void)state;
    stale.bias[0] = stale.bias[2] = 0.05f;
    rig.gyro_bias = GYRO_BIAS;
    rig.algorithm->calibrate(rig.state, ALGO_GYRO, &stale);
    rig_run(&rig, 30);
    assert_below(bias_error(&rig, "gyro_cal", GYRO_BIAS), 0.0005);
    assert_below(rig_error_deg(&rig, "rotv"), 2);
    rig_end(&rig);
}

UNIT_MAIN(cmocka_unit_test(gyro_bias_is_learned_at_rest),
          cmocka_unit_test(a_large_bias_needs_a_magnetometer_or_a_second_pose),
          cmocka_unit_test(a_slow_steady_turn_is_not_bias),
          cmocka_unit_test(a_known_bias_exposes_a_slower_turn),
          cmocka_unit_test(a_drifting_bias_is_followed),
          cmocka_unit_test(hard_and_soft_iron_are_learned_in_motion),
          cmocka_unit_test(poor_coverage_is_not_accepted),
          cmocka_unit_test(a_magnet_circling_a_still_device_is_not_accepted),
          cmocka_unit_test(a_passing_magnet_leaves_the_calibration_alone),
          cmocka_unit_test(stored_values_serve_at_once_and_can_be_forgotten),
          cmocka_unit_test(a_stale_stored_bias_is_replaced))
