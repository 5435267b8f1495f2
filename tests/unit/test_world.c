// links: hub_sim
#include <math.h>

#include "bus/base/clock.h"
#include "driver-svc/sim/world.h"
#include "tests/unit/unit.h"

#define G 9.80665

static double length(const double v[3])
{
    return hypot(hypot(v[0], v[1]), v[2]);
}

/* The field, carried along by the gyroscope alone, must stay what the magnetometer reads. */
static void test_the_gyroscope_explains_every_turn(void **unused)
{
    const int64_t step_ns = 250 * NS_PER_US;
    struct physical now;
    struct world world;
    double field[3] = {0, 20, -44}, worst = 0;

    (void)unused;
    world_init(&world, 0, WORLD_WALK);
    for (int64_t t_ns = 0; t_ns < 12 * NS_PER_S; t_ns += step_ns) {
        double off[3], was[3] = {field[0], field[1], field[2]};

        if (t_ns == 5 * NS_PER_S || t_ns == 5400 * NS_PER_MS)
            world_set_pose(&world, t_ns, t_ns == 5 * NS_PER_S ? 2 : 0, true);
        if (t_ns == 7 * NS_PER_S || t_ns == 10 * NS_PER_S)
            world_set_motion(&world, t_ns, t_ns == 7 * NS_PER_S ? WORLD_TURN : WORLD_STILL);
        world_sense(&world, t_ns, &now);
        for (int i = 0; i < 3; i++) {
            int j = (i + 1) % 3, k = (i + 2) % 3;

            off[i] = field[i] - now.mag[i];
            field[i] -= (now.gyro[j] * was[k] - now.gyro[k] * was[j]) * (double)step_ns / 1e9;
        }
        worst = fmax(worst, length(off));
    }
    assert_true(worst < 1);
}

static void test_each_pose_points_its_axis_up(void **unused)
{
    struct physical now;
    struct world world;

    (void)unused;
    world_init(&world, 0, WORLD_STILL);
    for (unsigned pose = 0; pose < 6; pose++) {
        world_set_pose(&world, pose * NS_PER_S, pose / 2, pose % 2);
        world_sense(&world, (pose + 1) * NS_PER_S, &now);
        assert_float_equal(now.accel[pose / 2], (pose % 2 ? -G : G), 1e-4);
        assert_true(length(now.gyro) < 1e-6);
    }
}

static void test_the_walker_sets_off_after_two_seconds_at_a_human_pace(void **unused)
{
    struct physical now;
    struct world world;
    unsigned steps = 0;
    bool is_high = false;

    (void)unused;
    world_init(&world, 0, WORLD_WALK);
    for (int64_t t_ns = 0; t_ns < 62 * NS_PER_S; t_ns += 10 * NS_PER_MS) {
        world_sense(&world, t_ns, &now);
        assert_true(t_ns > 2 * NS_PER_S || fabs(now.accel[2] - G) < 1e-9);
        steps += !is_high && length(now.accel) > G + 1;
        is_high = length(now.accel) > G + (is_high ? 0 : 1);
    }
    assert_in_range(steps, 106, 109);
}

UNIT_MAIN(cmocka_unit_test(test_the_gyroscope_explains_every_turn),
          cmocka_unit_test(test_each_pose_points_its_axis_up),
          cmocka_unit_test(test_the_walker_sets_off_after_two_seconds_at_a_human_pace))
