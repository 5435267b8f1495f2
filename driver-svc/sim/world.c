#include "driver-svc/sim/world.h"

#include <math.h>
#include <string.h>

#include "bus/base/clock.h"

#define SETS_OFF_NS (2 * NS_PER_S)
#define FADE_NS NS_PER_S
#define GRAVITY 9.80665
#define STEPS_PER_S 1.8
#define HPA_PER_M 0.12
#define GYRO_SPAN_NS (100 * NS_PER_US)

struct quaternion {
    double w, x, y, z;
};

static const double earth_field_ut[3] = {0, 20, -44}; /* east, north, up */

static struct quaternion multiply(struct quaternion a, struct quaternion b)
{
    return (struct quaternion){a.w * b.w - a.x * b.x - a.y * b.y - a.z * b.z,
                               a.w * b.x + a.x * b.w + a.y * b.z - a.z * b.y,
                               a.w * b.y - a.x * b.z + a.y * b.w + a.z * b.x,
                               a.w * b.z + a.x * b.y - a.y * b.x + a.z * b.w};
}

static struct quaternion inverse(struct quaternion q)
{
    return (struct quaternion){q.w, -q.x, -q.y, -q.z};
}

static struct quaternion about(unsigned axis, double angle)
{
    double sine = sin(angle / 2);

    return (struct quaternion){cos(angle / 2), axis == 0 ? sine : 0, axis == 1 ? sine : 0,
                               axis == 2 ? sine : 0};
}

static void to_body(struct quaternion q, const double from[3], double to[3])
{
    struct quaternion v =
        multiply(multiply(inverse(q), (struct quaternion){0, from[0], from[1], from[2]}), q);

    to[0] = v.x;
    to[1] = v.y;
    to[2] = v.z;
}

static double level(const struct world_fade *fade, int64_t t_ns)
{
    double share = fmin(fmax((double)(t_ns - fade->began_ns) / FADE_NS, 0), 1);

    return fade->from + (fade->to - fade->from) * share * share * (3 - 2 * share);
}

static void fade_to(struct world_fade *fade, int64_t t_ns, int64_t begin_ns, double to)
{
    if (fade->to != to)
        *fade = (struct world_fade){begin_ns, level(fade, t_ns), to};
}

static double seconds(const struct world *world, int64_t t_ns)
{
    return (double)(t_ns - world->origin_ns - SETS_OFF_NS) / 1e9;
}

/* In radians, a turn to each step. The pace varies by a few percent, as a person's does. */
static double step_phase(double t)
{
    return 2 * M_PI * STEPS_PER_S * t + 0.6 * sin(0.5 * t);
}

static double heading(double t)
{
    return 0.9 * sin(2 * M_PI * t / 40);
}

static struct quaternion pose(const struct world *world, int64_t t_ns)
{
    double share = level(&world->posing, t_ns), q[4], length = 0;

    for (int i = 0; i < 4; i++) {
        q[i] = world->pose_from[i] + share * (world->pose_to[i] - world->pose_from[i]);
        length += q[i] * q[i];
    }
    length = sqrt(length);
    return (struct quaternion){q[0] / length, q[1] / length, q[2] / length, q[3] / length};
}

/* From the device's axes to east, north and up. */
static struct quaternion orientation(const struct world *world, int64_t t_ns)
{
    double walking = level(&world->walking, t_ns), turning = level(&world->turning, t_ns);
    double t = seconds(world, t_ns), phase = step_phase(t);
    double yaw = walking * (heading(t) + 0.05 * sin(phase / 2));
    double pitch = walking * (0.4 + 0.03 * sin(phase + 0.5));
    double roll = walking * 0.04 * sin(phase / 2 + 1);

    if (turning > 0) {
        yaw += turning * M_PI * sin(0.53 * t);
        pitch += turning * M_PI * sin(0.71 * t);
        roll += turning * M_PI * sin(1.13 * t);
    }
    return multiply(multiply(multiply(about(2, yaw), about(0, pitch)), about(1, roll)),
                    pose(world, t_ns));
}

void world_sense(const struct world *world, int64_t t_ns, struct physical *physical)
{
    double walking = level(&world->walking, t_ns), t = seconds(world, t_ns), phase = step_phase(t);
    double forward = walking * 1.1 * sin(phase + 1.2), sideways = walking * 0.6 * sin(phase / 2);
    double upward = walking * (2.4 * sin(phase) + 0.6 * sin(2 * phase + 0.8));
    double course = walking * heading(t), height_m = walking * 2 * sin(2 * M_PI * t / 90);
    struct quaternion now = orientation(world, t_ns);
    struct quaternion turn = multiply(inverse(now), orientation(world, t_ns + GYRO_SPAN_NS));
    double per_s = copysign(2e9 / GYRO_SPAN_NS, turn.w);

    to_body(now,
            (double[]){sideways * cos(course) - forward * sin(course),
                       sideways * sin(course) + forward * cos(course), GRAVITY + upward},
            physical->accel);
    to_body(now, earth_field_ut, physical->mag);
    physical->gyro[0] = turn.x * per_s;
    physical->gyro[1] = turn.y * per_s;
    physical->gyro[2] = turn.z * per_s;
    physical->pressure_hpa = world->pressure_hpa - HPA_PER_M * height_m;
    physical->temperature_c = world->temperature_c;
    physical->humidity_percent = world->humidity_percent;
    physical->light_lux = world->light_lux * (1 + walking * 0.3 * sin(2 * M_PI * t / 7));
    physical->distance_cm = world->distance_cm;
}

void world_set_motion(struct world *world, int64_t t_ns, enum world_motion motion)
{
    int64_t begin_ns = motion == WORLD_WALK ? MAX(t_ns, world->origin_ns + SETS_OFF_NS) : t_ns;

    fade_to(&world->walking, t_ns, begin_ns, motion == WORLD_WALK);
    fade_to(&world->turning, t_ns, t_ns, motion == WORLD_TURN);
}

void world_set_pose(struct world *world, int64_t t_ns, unsigned axis, bool down)
{
    struct quaternion from = pose(world, t_ns);
    struct quaternion to = axis == 2   ? about(0, down ? M_PI : 0)
                           : axis == 1 ? about(0, down ? -M_PI_2 : M_PI_2)
                                       : about(1, down ? M_PI_2 : -M_PI_2);
    double sign = copysign(1, from.w * to.w + from.x * to.x + from.y * to.y + from.z * to.z);

    if (to.w == world->pose_to[0] && to.x == world->pose_to[1] && to.y == world->pose_to[2])
        return;
    memcpy(world->pose_from, (double[]){sign * from.w, sign * from.x, sign * from.y, sign * from.z},
           sizeof(world->pose_from));
    memcpy(world->pose_to, (double[]){to.w, to.x, to.y, to.z}, sizeof(world->pose_to));
    world->posing = (struct world_fade){t_ns, 0, 1};
}

void world_init(struct world *world, int64_t t_ns, enum world_motion motion)
{
    *world = (struct world){.origin_ns = t_ns, .pose_from = {1}, .pose_to = {1}};
    world_set_motion(world, t_ns, motion);
}
