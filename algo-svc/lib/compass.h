/* Orientation from gravity and the magnetic field alone, for when no gyroscope runs. */
#pragma once

#include "algo-svc/lib/algorithm.h"
#include "algo-svc/lib/quat.h"
#include "algo-svc/lib/sample_time.h"

/* The earth's field is 22 to 67 µT; buildings stretch that. */
#define MIN_FIELD_UT 15.0f
#define MAX_FIELD_UT 90.0f

/* False for NaN, a saturated reading, and the zeros of a chip that has stopped measuring. */
static inline bool mag_is_usable(struct vec3 mag, float range)
{
    return vec3_is_within(mag, range > 0 ? 0.995f * range : 4900) && vec3_norm2(mag) > 0.01f;
}

/* The status that goes with a heading accuracy. */
static inline enum algo_accuracy heading_grade(float accuracy_rad)
{
    if (accuracy_rad > PI_F / 2)
        return ALGO_UNRELIABLE;
    if (accuracy_rad > PI_F / 6)
        return ALGO_LOW;
    return accuracy_rad > PI_F / 12 ? ALGO_MEDIUM : ALGO_HIGH;
}

struct smoothed_vector {
    struct vec3 mean;
    float unrest; /* the recent mean square of the samples' distance from it */
    int64_t t_ns;
    bool has_value;
};

/* All zeros to begin with. */
struct compass {
    struct smoothed_vector accel, mag;
    struct quat orientation;
    float usual_north_ut, usual_up_ut, misfit_ut2;
    int64_t t_ns;
};

/* Unusable samples are skipped. */
void compass_add_accel(struct compass *compass, int64_t t_ns, struct vec3 accel, float range);
/* The field must have passed mag_is_usable(), and have its calibration applied. */
void compass_add_mag(struct compass *compass, int64_t t_ns, struct vec3 mag);
/* Brings `orientation` up to date and returns the heading's accuracy (95 %), in radians. */
float compass_update(struct compass *compass, int64_t t_ns);
