#include "algo-svc/lib/tilt_filter.h"

/* What is known of a consumer MEMS chip before it has run: standard deviations. */
#define GYRO_BIAS_RAD_S 0.01f
#define LEARNED_BIAS_RAD_S 0.003f
#define GYRO_SCALE 0.005f
#define GYRO_SKEW 0.0025f
#define ACCEL_BIAS_M_S2 0.05f

/* How fast each wanders, per root second. */
#define GYRO_NOISE_RAD 0.0005f
#define TURN_NOISE 0.001f /* of the rate: what gain and bias do not explain */
#define GYRO_BIAS_WALK 0.00005f
#define GYRO_GAIN_WALK 0.00002f
#define ACCEL_BIAS_WALK 0.0005f
#define ACCEL_NOISE_M_S 0.005f
#define SHAKE_NOISE 0.005f /* of the acceleration */

/* The true speed is this filter's measurement noise, so its power is followed. */
#define SMOOTHING_S 0.5f /* takes out shaking, which is fast but goes nowhere */
#define POWER_RISE_S 0.5f
#define POWER_MEMORY_S 10.0f
#define SPEED_CORRELATION_S 2.0f /* so long does it take to get an independent measurement */
#define SMOOTH_CORRELATION_S 3.0f
#define MIN_SPEED_M_S 0.02f
#define MAX_SPEED_M_S 2.0f
#define START_SPEED_M_S 0.7f
#define START_TILT_RAD 0.3f

/* Gravity that seems this far off for seconds on end is beyond a linear correction. */
#define LOST_TANGENT 0.5f
#define LOST_SMOOTHING_S 1.0f

enum {
    TILT,                   /* x, y: the error of the attitude, in level axes */
    SPEED = TILT + 2,       /* x, y: integrated level acceleration */
    SMOOTH = SPEED + 2,     /* x, y: the same, low-passed */
    GYRO_BIAS = SMOOTH + 2, /* x, y, z */
    ACCEL_BIAS = GYRO_BIAS + 3,
    GYRO_GAIN = ACCEL_BIAS + 3, /* a matrix by rows, less the identity */
    STATE_COUNT = GYRO_GAIN + 9
};

static float gain_variance(int element)
{
    return squared(element % 4 == 0 ? GYRO_SCALE : GYRO_SKEW);
}

static void forget_gains(struct kalman *kalman)
{
    for (int i = 0; i < 3; i++)
        kalman_reset(kalman, ACCEL_BIAS + i, 0, squared(ACCEL_BIAS_M_S2));
    for (int i = 0; i < 9; i++)
        kalman_reset(kalman, GYRO_GAIN + i, 0, gain_variance(i));
}

void tilt_filter_init(struct tilt_filter *filter)
{
    *filter = (struct tilt_filter){.kalman.count = STATE_COUNT};
    forget_gains(&filter->kalman);
    tilt_filter_set_gyro_bias(filter, NULL);
    tilt_filter_lose_track(filter);
}

void tilt_filter_lose_track(struct tilt_filter *filter)
{
    for (int i = 0; i < 2; i++) {
        kalman_reset(&filter->kalman, TILT + i, 0, squared(START_TILT_RAD));
        kalman_reset(&filter->kalman, SPEED + i, 0, squared(START_SPEED_M_S));
        kalman_reset(&filter->kalman, SMOOTH + i, 0, squared(START_SPEED_M_S));
        filter->mean_accel[i] = (struct vec3){0};
    }
    filter->speed_power = filter->smooth_power = squared(START_SPEED_M_S);
}

void tilt_filter_set_gyro_bias(struct tilt_filter *filter, const struct vec3 *bias)
{
    float values[3] = {0};

    if (bias)
        vec3_store(*bias, values);
    for (int i = 0; i < 3; i++)
        kalman_reset(&filter->kalman, GYRO_BIAS + i, values[i],
                     squared(bias ? LEARNED_BIAS_RAD_S : GYRO_BIAS_RAD_S));
}

void tilt_filter_measure_gyro_bias(struct tilt_filter *filter, struct vec3 axis, float bias,
                                   float variance)
{
    struct kalman *kalman = &filter->kalman;
    float innovation = bias - vec3_dot(axis, vec3_from(&kalman->state[GYRO_BIAS]));

    /* Rest is the better witness: if it disagrees, the bias has moved or was learned wrongly. */
    if (squared(innovation) > 16 * (variance + tilt_filter_gyro_bias_variance(filter, axis)))
        for (int i = 0; i < 3; i++)
            kalman_diffuse(kalman, GYRO_BIAS + i, squared(innovation), INFINITY);
    kalman_measure(
        kalman, KALMAN_SUM({GYRO_BIAS, axis.x}, {GYRO_BIAS + 1, axis.y}, {GYRO_BIAS + 2, axis.z}),
        innovation, variance);
}

static void predict_tilt(struct kalman *kalman, int axis, const struct motion_step *step)
{
    struct vec3 row = vec3_scale(axis ? step->rotation.y : step->rotation.x, step->duration_s);
    struct vec3 x = vec3_scale(step->rate, row.x), y = vec3_scale(step->rate, row.y);
    struct vec3 z = vec3_scale(step->rate, row.z);
    float noise = squared(GYRO_NOISE_RAD) + squared(TURN_NOISE) * vec3_norm2(step->rate);

    kalman_propagate(kalman, TILT + axis,
                     KALMAN_SUM({TILT + axis, 1}, {GYRO_BIAS, -row.x}, {GYRO_BIAS + 1, -row.y},
                                {GYRO_BIAS + 2, -row.z}, {GYRO_GAIN, x.x}, {GYRO_GAIN + 1, x.y},
                                {GYRO_GAIN + 2, x.z}, {GYRO_GAIN + 3, y.x}, {GYRO_GAIN + 4, y.y},
                                {GYRO_GAIN + 5, y.z}, {GYRO_GAIN + 6, z.x}, {GYRO_GAIN + 7, z.y},
                                {GYRO_GAIN + 8, z.z}));
    kalman_diffuse(kalman, TILT + axis, noise * step->duration_s + step->unseen_variance, 1);
}

static void predict_speed(struct kalman *kalman, int axis, const struct motion_step *step)
{
    float dt = step->duration_s, part = dt / (SMOOTHING_S + dt);
    struct vec3 accel = step->level_accel;
    struct vec3 row = vec3_scale(axis ? step->rotation.y : step->rotation.x, -dt);
    float shake = squared(accel.x) + squared(accel.y) + squared(accel.z - STANDARD_GRAVITY);

    kalman->state[SPEED + axis] += (axis ? accel.y : accel.x) * dt;
    kalman_propagate(kalman, SPEED + axis,
                     KALMAN_SUM({SPEED + axis, 1}, {TILT + !axis, (axis ? -dt : dt) * accel.z},
                                {ACCEL_BIAS, row.x}, {ACCEL_BIAS + 1, row.y},
                                {ACCEL_BIAS + 2, row.z}));
    kalman_diffuse(kalman, SPEED + axis,
                   (squared(ACCEL_NOISE_M_S) + squared(SHAKE_NOISE) * shake) * dt, INFINITY);

    kalman->state[SMOOTH + axis] +=
        part * (kalman->state[SPEED + axis] - kalman->state[SMOOTH + axis]);
    kalman_propagate(kalman, SMOOTH + axis,
                     KALMAN_SUM({SMOOTH + axis, 1 - part}, {SPEED + axis, part}));
}

static void let_errors_wander(struct kalman *kalman, float dt)
{
    for (int i = 0; i < 3; i++) {
        kalman_diffuse(kalman, GYRO_BIAS + i, squared(GYRO_BIAS_WALK) * dt,
                       squared(GYRO_BIAS_RAD_S));
        kalman_diffuse(kalman, ACCEL_BIAS + i, squared(ACCEL_BIAS_WALK) * dt,
                       squared(ACCEL_BIAS_M_S2));
    }
    for (int i = 0; i < 9; i++)
        kalman_diffuse(kalman, GYRO_GAIN + i, squared(GYRO_GAIN_WALK) * dt, gain_variance(i));
}

/* Measures the pair of states at `index` as zero, give or take their recent size. */
static void expect_no_speed(struct kalman *kalman, int index, float *power, float correlation_s,
                            float dt)
{
    float now = (squared(kalman->state[index]) + squared(kalman->state[index + 1])) / 2, variance;

    now = clamped(now, 0, squared(MAX_SPEED_M_S));
    *power += (now - *power) * dt / ((now > *power ? POWER_RISE_S : POWER_MEMORY_S) + dt);
    variance = (*power + squared(MIN_SPEED_M_S)) * correlation_s / dt;
    for (int i = index; i < index + 2; i++)
        kalman_measure(kalman, KALMAN_SUM({i, 1}), -kalman->state[i], variance);
}

static bool has_lost_gravity(struct tilt_filter *filter, const struct motion_step *step)
{
    float part = step->duration_s / (LOST_SMOOTHING_S + step->duration_s);
    struct vec3 *mean = filter->mean_accel;

    mean[0] = vec3_toward(mean[0], step->level_accel, part);
    mean[1] = vec3_toward(mean[1], mean[0], part);
    return vec3_norm2(mean[1]) > squared(STANDARD_GRAVITY / 2) &&
           (mean[1].z < 0 ||
            squared(mean[1].x) + squared(mean[1].y) > squared(LOST_TANGENT * mean[1].z));
}

bool tilt_filter_update(struct tilt_filter *filter, const struct motion_step *step,
                        struct quat *correction)
{
    struct kalman *kalman = &filter->kalman;
    float dt = step->duration_s;

    *correction = QUAT_IDENTITY;
    predict_tilt(kalman, 0, step);
    predict_tilt(kalman, 1, step);
    let_errors_wander(kalman, dt);
    if (!step->has_accel) {
        for (int i = 0; i < 2; i++)
            kalman_diffuse(kalman, SPEED + i, filter->speed_power, squared(MAX_SPEED_M_S));
        return true;
    }
    if (has_lost_gravity(filter, step)) {
        *correction = quat_levelling(filter->mean_accel[0]);
        tilt_filter_lose_track(filter);
        /* On the way here, they were bent to explain what they had not caused. */
        forget_gains(kalman);
        for (int i = 0; i < 3; i++)
            kalman_reset(kalman, GYRO_BIAS + i, kalman->state[GYRO_BIAS + i],
                         squared(GYRO_BIAS_RAD_S));
        return false;
    }
    predict_speed(kalman, 0, step);
    predict_speed(kalman, 1, step);
    expect_no_speed(kalman, SPEED, &filter->speed_power, SPEED_CORRELATION_S, dt);
    expect_no_speed(kalman, SMOOTH, &filter->smooth_power, SMOOTH_CORRELATION_S, dt);
    if (!kalman_is_sound(kalman)) {
        tilt_filter_init(filter);
        return false;
    }

    *correction = quat_from_turn((struct vec3){kalman->state[TILT], kalman->state[TILT + 1], 0});
    kalman->state[TILT] = kalman->state[TILT + 1] = 0;
    for (int i = 0; i < 2; i++)
        filter->mean_accel[i] = quat_rotate(*correction, filter->mean_accel[i]);
    return true;
}

struct inertial_errors tilt_filter_errors(const struct tilt_filter *filter)
{
    const float *state = filter->kalman.state;
    struct inertial_errors errors = {vec3_from(state + GYRO_BIAS), vec3_from(state + ACCEL_BIAS),
                                     mat3_from(state + GYRO_GAIN)};

    mat3_accumulate(&errors.gyro_gain, &MAT3_IDENTITY, 1);
    return errors;
}

float tilt_filter_variance(const struct tilt_filter *filter)
{
    return kalman_variance(&filter->kalman, TILT) + kalman_variance(&filter->kalman, TILT + 1);
}

float tilt_filter_gyro_bias_variance(const struct tilt_filter *filter, struct vec3 axis)
{
    return kalman_sum_variance(
        &filter->kalman,
        KALMAN_SUM({GYRO_BIAS, axis.x}, {GYRO_BIAS + 1, axis.y}, {GYRO_BIAS + 2, axis.z}));
}
