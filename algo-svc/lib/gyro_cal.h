/*
 * Learns the gyroscope's bias while the device rests. A steady reading is not proof of rest: the
 * accelerometer must rule out a slow tilt, and the magnetometer, if there is one, a slow turn.
 */
#pragma once

#include "algo-svc/lib/algorithm.h"
#include "algo-svc/lib/motion_step.h"

/* Sums for a straight line through a vector over time. */
struct trend {
    struct vec3 first, sum, moment; /* the sums are of differences from the first */
    float count, time, time2, power;
};

/* All zeros: nothing is known. */
struct gyro_cal {
    struct vec3 bias;
    enum algo_accuracy accuracy;
    float age_s; /* since the bias was last measured */

    float steady_s;
    struct trend gyro, accel, mag;

    /* The last steady reading that could have been a turn about the vertical. */
    struct vec3 doubted_rate, doubted_up;
};

/* What a stretch of rest showed. */
struct rest {
    struct vec3 rate, up;
    float variance;      /* of each axis of the rate */
    bool vertical_known; /* else the rate about `up` may be a turn, and the bias was left alone */
};

/* Starts from a stored bias, or with NULL from nothing. */
void gyro_cal_init(struct gyro_cal *cal, const struct vec3 *stored);
/* Steps are missing before the next one. */
void gyro_cal_interrupt(struct gyro_cal *cal);
/* True, with `rest` filled, when a stretch of rest has been judged. */
bool gyro_cal_update(struct gyro_cal *cal, const struct motion_step *step, struct rest *rest);
