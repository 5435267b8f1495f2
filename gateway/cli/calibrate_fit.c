#include "gateway/cli/calibrate_fit.h"

#include <errno.h>

#include "algo-svc/lib/ellipsoid.h"

/* Above the worst that the supported chips' data sheets allow. */
#define MAX_GYRO_BIAS 0.35f
#define MAX_ACCEL_BIAS 1.5f
#define MAX_ACCEL_SCALE_ERROR 0.1f
#define FACE_ITERATIONS 50

/* The Earth's field is 22 to 67 uT; buildings bend it. */
#define MIN_FIELD_UT 15
#define MAX_FIELD_UT 100
#define MIN_COVERAGE 0.8f
#define MIN_MAG_READINGS 40
#define MAX_FIELD_SPREAD_UT 2
#define MAX_FIELD_OUTLIER_UT 7
#define MAX_OFFSET_UNCERTAINTY_UT 0.4f
#define DIRECTION_BINS (4 * FACE_COUNT)

float fit_length_error(const struct fit *fit, const struct vec3 *readings, size_t count,
                       float length)
{
    float sum = 0;

    for (size_t i = 0; i < count; i++)
        sum += squared(vec3_norm(fit_apply(fit, readings[i])) - length);
    return sqrtf(sum / (float)count);
}

const char *face_name(int face)
{
    static const char *const names[FACE_COUNT] = {"+x", "-x", "+y", "-y", "+z", "-z"};

    return names[face];
}

struct vec3 face_direction(int face)
{
    float values[3] = {0};

    values[face / 2] = face % 2 ? -1 : 1;
    return vec3_from(values);
}

int face_nearest(struct vec3 direction)
{
    int best = 0;

    for (int face = 1; face < FACE_COUNT; face++)
        if (vec3_dot(direction, face_direction(face)) > vec3_dot(direction, face_direction(best)))
            best = face;
    return best;
}

int fit_gyro(struct fit *fit, struct vec3 mean, struct error *error)
{
    *fit = (struct fit){mean, MAT3_IDENTITY};
    if (vec3_is_within(mean, MAX_GYRO_BIAS))
        return 0;
    return error_set(error, -EINVAL,
                     "it reads %.2f rad/s, too much for a bias: it is turning, or faulty",
                     vec3_norm(mean));
}

int fit_accel_level(struct fit *fit, struct vec3 mean, float gravity, struct error *error)
{
    int face = face_nearest(mean);

    *fit = (struct fit){vec3_add_scaled(mean, face_direction(face), -gravity), MAT3_IDENTITY};
    if (vec3_is_within(fit->offset, MAX_ACCEL_BIAS))
        return 0;
    return error_set(error, -EINVAL,
                     "it reads %.2f %.2f %.2f m/s^2, too far from gravity along %s for a bias: lay "
                     "it level, or use --positions 6",
                     mean.x, mean.y, mean.z, face_name(face));
}

/* What the face's own axis must read, given what the other two do. */
static float expected_along(const struct fit *fit, struct vec3 mean, int face, float gravity)
{
    struct vec3 corrected = fit_apply(fit, mean);
    float across2 = vec3_norm2(corrected) - squared(vec3_dot(corrected, face_direction(face)));

    return sqrtf(squared(gravity) - across2);
}

int fit_accel_faces(struct fit *fit, const struct vec3 means[FACE_COUNT], float gravity,
                    struct error *error)
{
    float offset[3], scale[3];

    *fit = (struct fit){.matrix = MAT3_IDENTITY};
    for (int iteration = 0; iteration < FACE_ITERATIONS; iteration++) {
        for (int axis = 0; axis < 3; axis++) {
            int up = 2 * axis, down = up + 1;
            float high = vec3_dot(means[up], face_direction(up));
            float low = vec3_dot(means[down], face_direction(up));
            float expected_high = expected_along(fit, means[up], up, gravity);
            float expected_low = -expected_along(fit, means[down], down, gravity);

            scale[axis] = (expected_high - expected_low) / (high - low);
            offset[axis] = high - expected_high / scale[axis];
        }
        *fit =
            (struct fit){vec3_from(offset), {{scale[0], 0, 0}, {0, scale[1], 0}, {0, 0, scale[2]}}};
    }
    if (vec3_is_within(fit->offset, 2 * MAX_ACCEL_BIAS) &&
        vec3_is_within(vec3_sub(vec3_from(scale), (struct vec3){1, 1, 1}), MAX_ACCEL_SCALE_ERROR))
        return 0;
    return error_set(error, -EINVAL,
                     "the positions give a bias of %.2f %.2f %.2f m/s^2 and scales of %.2f %.2f "
                     "%.2f, which no sound chip has",
                     offset[0], offset[1], offset[2], scale[0], scale[1], scale[2]);
}

/* The bins are the quarters of a cube's faces, which are all of one size. */
static float coverage_about(struct vec3 centre, const struct vec3 *readings, size_t count)
{
    uint32_t seen = 0;

    for (size_t i = 0; i < count; i++) {
        struct vec3 direction = vec3_sub(readings[i], centre);
        int face = face_nearest(direction), axis = face / 2;
        float values[3];

        vec3_store(direction, values);
        seen |= 1U << (4 * face + 2 * (values[(axis + 1) % 3] > 0) + (values[(axis + 2) % 3] > 0));
    }
    return (float)__builtin_popcount(seen) / DIRECTION_BINS;
}

static bool is_steady(const struct mag_survey *survey, const struct vec3 *readings, size_t count,
                      float spread_ut)
{
    for (size_t i = 0; i < count; i++)
        if (fit_length_error(&survey->fit, &readings[i], 1, survey->field_ut) >
            MAX_FIELD_OUTLIER_UT)
            return false;
    return spread_ut <= MAX_FIELD_SPREAD_UT;
}

int fit_mag(struct mag_survey *survey, const struct vec3 *readings, size_t count,
            struct error *error)
{
    struct ellipsoid shape;
    bool has_shape;
    float spread_ut;

    *survey = (struct mag_survey){0};
    /* The noise of a device at rest fits a tiny sphere, and covers all of it. */
    if (ellipsoid_fit(readings, count, ELLIPSOID_SPHERE, &shape) &&
        shape.radius > MIN_FIELD_UT / 2.0f)
        survey->coverage = coverage_about(shape.centre, readings, count);
    if (survey->coverage < MIN_COVERAGE || count < MIN_MAG_READINGS)
        return error_set(error, -EINVAL,
                         "only %.0f %% of all directions were covered: turn it about every axis",
                         100 * survey->coverage);
    has_shape = ellipsoid_fit(readings, count, ELLIPSOID_ANY, &shape);
    survey->fit = (struct fit){shape.centre, shape.matrix};
    survey->field_ut = shape.radius;
    spread_ut = fit_length_error(&survey->fit, readings, count, survey->field_ut);
    if (!has_shape || !is_steady(survey, readings, count, spread_ut))
        return error_set(error, -EINVAL,
                         "the field changed during the run: move away from magnets, motors and "
                         "steel, and turn it on one spot");
    if (survey->field_ut < MIN_FIELD_UT || survey->field_ut > MAX_FIELD_UT)
        return error_set(error, -EINVAL,
                         "the field is %.0f uT, which is not the Earth's: move away from magnets "
                         "and steel",
                         survey->field_ut);
    if (shape.dilution * spread_ut > MAX_OFFSET_UNCERTAINTY_UT)
        return error_set(error, -EINVAL,
                         "the offset is known only to %.1f uT: turn it for longer, and more slowly",
                         shape.dilution * spread_ut);
    return 0;
}
