/*
 * Orientation from a gyroscope, an accelerometer and, if there is one, a magnetometer. Each may run
 * at its own rate and deliver anything; the results are always finite and of unit length.
 */
#pragma once

#include "algo-svc/lib/compass.h"
#include "algo-svc/lib/gyro_cal.h"
#include "algo-svc/lib/heading_filter.h"
#include "algo-svc/lib/mag_cal.h"
#include "algo-svc/lib/tilt_filter.h"

/* The samples of one input since the last one of the gyroscope. */
struct pending_samples {
    struct vec3 sum;
    float count;
    int64_t first_ns, last_ns;
};

struct attitude {
    struct quat level;   /* from the device's axes to level ones */
    struct quat heading; /* from level axes to east-north-up */
    struct inertial_errors errors;
    struct iron iron;
    struct vec3 rate, last_turn;
    int64_t t_ns;
    float period_s; /* of the gyroscope, over the last step */
    bool is_level;

    struct pending_samples accel, mag;
    struct motion_step sums; /* weighted by time, and not yet divided */
    float accel_s, mag_s;    /* how much of the step each covers */
    float gyro_count;
    float accel_silence_s, mag_silence_s;
    float doubt_s;                        /* how much longer a bad sample lowers the accuracy */
    float unseen_rad, counted_unseen_rad; /* in this run of bad samples; in its earlier steps */
    float heading_accuracy_rad;
    enum algo_accuracy tilt_grade, heading_grade;

    struct tilt_filter tilt;
    struct heading_filter north;
    struct gyro_cal gyro_cal;
};

void attitude_init(struct attitude *attitude);
/* The device has moved unseen: finds the attitude anew, and keeps what is known of the sensors. */
void attitude_lose_track(struct attitude *attitude);
/* A stored bias, or NULL to forget it. */
void attitude_set_gyro_bias(struct attitude *attitude, const struct vec3 *bias);
/* Starts the heading afresh with this calibration of the magnetometer. */
void attitude_set_iron(struct attitude *attitude, const struct iron *iron);
/* Takes the soft iron, and keeps the filter's own, fresher estimate of the offset. */
void attitude_refine_iron(struct attitude *attitude, const struct iron *iron);

/*
 * These two take effect with the gyroscope's next sample. A `range` of 0 is unknown. The field must
 * have passed mag_is_usable().
 */
void attitude_add_accel(struct attitude *attitude, int64_t t_ns, const float *values, float range);
void attitude_add_mag(struct attitude *attitude, int64_t t_ns, const float *values);
/* The rate is taken to be the mean since the sample before. */
void attitude_add_gyro(struct attitude *attitude, int64_t t_ns, const float *values, float range);

/* From the device's axes to east-north-up. */
static inline struct quat attitude_to_earth(const struct attitude *attitude)
{
    return quat_yawed(attitude->level, attitude->heading.w, attitude->heading.z);
}
