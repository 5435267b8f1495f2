/*
 * Learns the magnetometer's hard and soft iron while the device is turned about: it keeps readings
 * that are far apart, and accepts a fit only if they cover enough of it and all lie on it.
 */
#pragma once

#include "algo-svc/lib/algorithm.h"
#include "algo-svc/lib/sample_time.h"
#include "algo-svc/lib/vec3.h"

#define MAG_CAL_POINTS 64
/* A point is the mean of a moment's samples, and one is taken ten times a second. */
#define MAG_CAL_AVERAGING_S 0.025f
#define MAG_CAL_POINT_PERIOD_S 0.1f

/* calibrated = matrix * (mag - bias) */
struct iron {
    struct vec3 bias;
    struct mat3 matrix;
};

static inline struct vec3 iron_apply(const struct iron *iron, struct vec3 mag)
{
    return mat3_apply(&iron->matrix, vec3_sub(mag, iron->bias));
}

struct mag_cal {
    struct iron iron;
    enum algo_accuracy accuracy;
    struct vec3 proposed_bias; /* of a fit that waits for a second one to agree */
    bool has_proposal;

    struct vec3 sum; /* of the samples that will make the next point */
    float sum_count;
    int64_t sum_start_ns, fit_ns;

    /* Oldest first. */
    struct vec3 points[MAG_CAL_POINTS], ups[MAG_CAL_POINTS];
    int64_t times_ns[MAG_CAL_POINTS];
    size_t count, new_count;
};

/* Starts from a stored calibration, or with NULL from none. */
void mag_cal_init(struct mag_cal *cal, const struct iron *stored);
/* Most samples are not needed, and asking first saves working out `up` for them. */
static inline bool mag_cal_wants_sample(const struct mag_cal *cal, int64_t t_ns)
{
    return fabsf(seconds_between(cal->sum_start_ns, t_ns)) >=
           MAG_CAL_POINT_PERIOD_S - MAG_CAL_AVERAGING_S;
}

/*
 * `mag` must have passed mag_is_usable(). `up` is a unit vector in the device's axes, or zero if it
 * is unknown. True if `iron` or `accuracy` has changed.
 */
bool mag_cal_update(struct mag_cal *cal, int64_t t_ns, struct vec3 mag, struct vec3 up);
