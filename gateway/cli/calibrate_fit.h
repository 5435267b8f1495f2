/* The mathematics of `sensorhub calibrate`, and its reasons to refuse. No I/O. */
#pragma once

#include "algo-svc/lib/vec3.h"
#include "bus/base/util.h"

/* corrected = matrix * (reading - offset) */
struct fit {
    struct vec3 offset;
    struct mat3 matrix;
};

static inline struct vec3 fit_apply(const struct fit *fit, struct vec3 reading)
{
    return mat3_apply(&fit->matrix, vec3_sub(reading, fit->offset));
}

/* The root mean square of how far the corrected readings are from that length. */
float fit_length_error(const struct fit *fit, const struct vec3 *readings, size_t count,
                       float length);

/* Which way is up: +x, -x, +y, -y, +z, -z. */
#define FACE_COUNT 6
const char *face_name(int face);
struct vec3 face_direction(int face);
int face_nearest(struct vec3 direction);

/* These return 0, or -EINVAL with what is wrong and what to do. */
int fit_gyro(struct fit *fit, struct vec3 mean, struct error *error);
int fit_accel_level(struct fit *fit, struct vec3 mean, float gravity, struct error *error);
/* Uses only the length of gravity, so the positions need not be square. */
int fit_accel_faces(struct fit *fit, const struct vec3 means[FACE_COUNT], float gravity,
                    struct error *error);

#define MAG_WANTED_COVERAGE 0.9f

struct mag_survey {
    struct fit fit;
    float field_ut;
    float coverage; /* the part of all directions seen, from 0 to 1 */
};

/* Sets the coverage whatever the result. */
int fit_mag(struct mag_survey *survey, const struct vec3 *readings, size_t count,
            struct error *error);
