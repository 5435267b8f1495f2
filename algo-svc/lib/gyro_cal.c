#include "algo-svc/lib/gyro_cal.h"

#define MIN_REST_S 2.0f
#define MAX_REST_S 10.0f

/* A step further than this from the mean of those before it is motion. */
#define STEADY_GYRO_RAD_S 0.03f
#define STEADY_ACCEL_M_S2 0.3f
/* Above the noise of a tenth of a second from a poor chip, and below a hand's tremor. */
#define MAX_SCATTER_RAD_S 0.008f

#define MAX_BIAS_RAD_S 0.35f          /* the widest tolerance in a data sheet, 20 °/s */
#define RESOLUTION_RAD_S 0.0005f      /* slower turns are not told from rest */
#define MIN_ERROR_RAD_S 0.0001f       /* bias instability */
#define UNWITNESSED_BIAS_RAD_S 0.016f /* believed with no magnetometer: under 1 °/s at first, */
#define UNWITNESSED_STEP_RAD_S 0.002f /* then this much change, */
#define WARMING_RAD_S2 0.00001f       /* and more as time allows the temperature to change */
#define MAX_WITNESS_ERROR_RAD_S 0.003f
#define OTHER_POSE_COSINE 0.8f

struct line {
    struct vec3 mean, slope;
    float scatter2, slope_variance; /* per axis */
};

static void trend_add(struct trend *trend, float t_s, struct vec3 value)
{
    if (trend->count == 0)
        trend->first = value;
    value = vec3_sub(value, trend->first);
    trend->count++;
    trend->time += t_s;
    trend->time2 += t_s * t_s;
    trend->sum = vec3_add(trend->sum, value);
    trend->moment = vec3_add_scaled(trend->moment, value, t_s);
    trend->power += vec3_norm2(value);
}

static struct vec3 trend_mean(const struct trend *trend)
{
    return vec3_add_scaled(trend->first, trend->sum, 1 / trend->count);
}

static bool trend_admits(const struct trend *trend, struct vec3 value, float distance)
{
    return trend->count == 0 || vec3_norm2(vec3_sub(value, trend_mean(trend))) < squared(distance);
}

/* Needs three values or more. */
static struct line trend_line(const struct trend *trend)
{
    float mean_t = trend->time / trend->count, spread = trend->time2 - mean_t * trend->time;
    struct vec3 slope = vec3_scale(vec3_add_scaled(trend->moment, trend->sum, -mean_t), 1 / spread);
    float left = trend->power - vec3_norm2(trend->sum) / trend->count - vec3_norm2(slope) * spread;
    float scatter2 = fmaxf(left, 0) / (3 * (trend->count - 2));

    return (struct line){trend_mean(trend), slope, scatter2, scatter2 / spread};
}

void gyro_cal_init(struct gyro_cal *cal, const struct vec3 *stored)
{
    *cal = (struct gyro_cal){0};
    if (stored) {
        cal->bias = *stored;
        cal->accuracy = ALGO_LOW;
    }
}

void gyro_cal_interrupt(struct gyro_cal *cal)
{
    cal->steady_s = 0;
    cal->gyro = cal->accel = cal->mag = (struct trend){0};
}

enum verdict {
    NO_WITNESS,
    TOO_EARLY,
    TURNING,
    STILL
};

/*
 * Whether a vector that is fixed in the world shows the turn that the gyroscope reads beyond its
 * known bias. Its slope is `lever` times that turn's rate.
 */
static enum verdict ask_witness(const struct gyro_cal *cal, const struct line *witness, float slope,
                                float lever, float claimed_rad_s)
{
    float error = sqrtf(witness->slope_variance) / lever, seen = fabsf(slope) / lever;
    bool is_decisive = claimed_rad_s > 8 * error || error < RESOLUTION_RAD_S;

    if (!is_decisive && cal->steady_s < MAX_REST_S)
        return TOO_EARLY;
    if (seen > 3 * error + RESOLUTION_RAD_S)
        return TURNING;
    if (!is_decisive && error > MAX_WITNESS_ERROR_RAD_S)
        return NO_WITNESS;
    return STILL;
}

static enum verdict judge_tilt(const struct gyro_cal *cal, struct vec3 change, struct vec3 up)
{
    struct line accel = trend_line(&cal->accel);

    return ask_witness(cal, &accel, vec3_norm(vec3_cross(accel.slope, up)), STANDARD_GRAVITY,
                       vec3_norm(vec3_cross(change, up)));
}

static enum verdict judge_turn(const struct gyro_cal *cal, struct vec3 change, struct vec3 up)
{
    struct line mag;
    struct vec3 east;

    if (cal->mag.count < cal->gyro.count / 4)
        return NO_WITNESS;
    mag = trend_line(&cal->mag);
    east = vec3_cross(mag.mean, up);
    if (vec3_norm2(east) < 1)
        return NO_WITNESS;
    /* An unknown offset would make the lever seem longer, and "east" point elsewhere. */
    return ask_witness(cal, &mag, vec3_norm(vec3_cross(mag.slope, up)), fminf(vec3_norm(east), 25),
                       fabsf(vec3_dot(change, up)));
}

static bool is_plausible(const struct gyro_cal *cal, const struct rest *rest)
{
    float limit = UNWITNESSED_BIAS_RAD_S;

    if (cal->accuracy >= ALGO_MEDIUM)
        limit = fminf(limit, UNWITNESSED_STEP_RAD_S + WARMING_RAD_S2 * cal->age_s);
    if (fabsf(vec3_dot(vec3_sub(rest->rate, cal->bias), rest->up)) < limit)
        return true;
    /* A turn about the vertical would read differently in another pose. */
    return vec3_norm2(cal->doubted_up) > 0 &&
           vec3_dot(cal->doubted_up, rest->up) < OTHER_POSE_COSINE &&
           vec3_norm(vec3_sub(rest->rate, cal->doubted_rate)) < UNWITNESSED_STEP_RAD_S;
}

static void learn(struct gyro_cal *cal, const struct rest *rest, enum algo_accuracy accuracy)
{
    bool agrees = cal->accuracy >= ALGO_MEDIUM &&
                  vec3_norm2(vec3_sub(rest->rate, cal->bias)) < 25 * rest->variance;

    cal->bias = vec3_toward(cal->bias, rest->rate, agrees ? 0.3f : 1);
    cal->accuracy = agrees ? ALGO_HIGH : accuracy;
    cal->age_s = 0;
}

static bool judge(struct gyro_cal *cal, struct rest *rest)
{
    struct line gyro = trend_line(&cal->gyro);
    struct vec3 change = vec3_sub(gyro.mean, cal->bias), up = vec3_unit(trend_mean(&cal->accel));
    float ramp2 = vec3_norm2(gyro.slope);
    enum verdict tilt = judge_tilt(cal, change, up), turn = judge_turn(cal, change, up);

    if (gyro.scatter2 > squared(MAX_SCATTER_RAD_S) || tilt == TURNING || tilt == NO_WITNESS ||
        ramp2 > 16 * gyro.slope_variance + squared(RESOLUTION_RAD_S / cal->steady_s)) {
        gyro_cal_interrupt(cal);
        return false;
    }
    if (tilt == TOO_EARLY || turn == TOO_EARLY)
        return false;

    *rest = (struct rest){gyro.mean, up, gyro.scatter2 / cal->gyro.count + squared(MIN_ERROR_RAD_S),
                          turn == STILL};
    if (turn == NO_WITNESS)
        rest->vertical_known = is_plausible(cal, rest);
    if (rest->vertical_known) {
        learn(cal, rest, turn == STILL ? ALGO_HIGH : ALGO_MEDIUM);
    } else {
        cal->doubted_rate = rest->rate;
        cal->doubted_up = up;
    }
    gyro_cal_interrupt(cal);
    return true;
}

bool gyro_cal_update(struct gyro_cal *cal, const struct motion_step *step, struct rest *rest)
{
    cal->age_s += step->duration_s;
    if (!step->has_accel || !vec3_is_within(step->gyro, MAX_BIAS_RAD_S) ||
        fabsf(vec3_norm(step->accel) - STANDARD_GRAVITY) > STANDARD_GRAVITY / 5 ||
        !trend_admits(&cal->gyro, step->gyro, STEADY_GYRO_RAD_S) ||
        !trend_admits(&cal->accel, step->accel, STEADY_ACCEL_M_S2)) {
        if (cal->steady_s > 0)
            gyro_cal_interrupt(cal);
        return false;
    }
    cal->steady_s += step->duration_s;
    trend_add(&cal->gyro, cal->steady_s, step->gyro);
    trend_add(&cal->accel, cal->steady_s, step->accel);
    if (step->has_mag)
        trend_add(&cal->mag, cal->steady_s, step->mag);
    return cal->steady_s >= MIN_REST_S && cal->gyro.count >= 12 && judge(cal, rest);
}
