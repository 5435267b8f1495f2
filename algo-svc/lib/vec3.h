/* Three-vectors and 3x3 matrices, by value. */
#pragma once

#include <math.h>
#include <stdbool.h>

struct vec3 {
    float x, y, z;
};

/* The rows. For a rotation from the device to the world, `z` is "up" in the device's axes. */
struct mat3 {
    struct vec3 x, y, z;
};

#define MAT3_IDENTITY ((struct mat3){{1, 0, 0}, {0, 1, 0}, {0, 0, 1}})

static inline float squared(float value)
{
    return value * value;
}

static inline float clamped(float value, float low, float high)
{
    return value < low ? low : value > high ? high : value;
}

static inline struct vec3 vec3_from(const float *values)
{
    return (struct vec3){values[0], values[1], values[2]};
}

static inline void vec3_store(struct vec3 v, float values[3])
{
    values[0] = v.x;
    values[1] = v.y;
    values[2] = v.z;
}

static inline struct vec3 vec3_add(struct vec3 a, struct vec3 b)
{
    return (struct vec3){a.x + b.x, a.y + b.y, a.z + b.z};
}

static inline struct vec3 vec3_sub(struct vec3 a, struct vec3 b)
{
    return (struct vec3){a.x - b.x, a.y - b.y, a.z - b.z};
}

static inline struct vec3 vec3_scale(struct vec3 v, float factor)
{
    return (struct vec3){v.x * factor, v.y * factor, v.z * factor};
}

static inline struct vec3 vec3_add_scaled(struct vec3 a, struct vec3 b, float factor)
{
    return vec3_add(a, vec3_scale(b, factor));
}

/* `from`, moved that part of the way to `to`. */
static inline struct vec3 vec3_toward(struct vec3 from, struct vec3 to, float part)
{
    return vec3_add_scaled(from, vec3_sub(to, from), part);
}

static inline float vec3_dot(struct vec3 a, struct vec3 b)
{
    return a.x * b.x + a.y * b.y + a.z * b.z;
}

static inline struct vec3 vec3_cross(struct vec3 a, struct vec3 b)
{
    return (struct vec3){a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x};
}

static inline float vec3_norm2(struct vec3 v)
{
    return vec3_dot(v, v);
}

static inline float vec3_norm(struct vec3 v)
{
    return sqrtf(vec3_norm2(v));
}

/* The zero vector stays zero. */
static inline struct vec3 vec3_unit(struct vec3 v)
{
    float norm = vec3_norm(v);

    return norm > 0 ? vec3_scale(v, 1 / norm) : v;
}

/* False for NaN. */
static inline bool vec3_is_within(struct vec3 v, float limit)
{
    return fabsf(v.x) < limit && fabsf(v.y) < limit && fabsf(v.z) < limit;
}

static inline struct mat3 mat3_from(const float rows[9])
{
    return (struct mat3){vec3_from(rows), vec3_from(rows + 3), vec3_from(rows + 6)};
}

static inline void mat3_store(const struct mat3 *m, float rows[9])
{
    vec3_store(m->x, rows);
    vec3_store(m->y, rows + 3);
    vec3_store(m->z, rows + 6);
}

static inline struct vec3 mat3_apply(const struct mat3 *m, struct vec3 v)
{
    return (struct vec3){vec3_dot(m->x, v), vec3_dot(m->y, v), vec3_dot(m->z, v)};
}

static inline struct vec3 mat3_apply_transposed(const struct mat3 *m, struct vec3 v)
{
    return vec3_add_scaled(vec3_add_scaled(vec3_scale(m->x, v.x), m->y, v.y), m->z, v.z);
}

static inline struct mat3 mat3_scale(const struct mat3 *m, float factor)
{
    return (struct mat3){vec3_scale(m->x, factor), vec3_scale(m->y, factor),
                         vec3_scale(m->z, factor)};
}

static inline void mat3_accumulate(struct mat3 *sum, const struct mat3 *m, float weight)
{
    sum->x = vec3_add_scaled(sum->x, m->x, weight);
    sum->y = vec3_add_scaled(sum->y, m->y, weight);
    sum->z = vec3_add_scaled(sum->z, m->z, weight);
}

static inline float mat3_determinant(const struct mat3 *m)
{
    return vec3_dot(m->x, vec3_cross(m->y, m->z));
}

/* The v for which m * v = `product`. The matrix must not be singular. */
static inline struct vec3 mat3_solve(const struct mat3 *m, struct vec3 product)
{
    struct mat3 cofactors = {vec3_cross(m->y, m->z), vec3_cross(m->z, m->x),
                             vec3_cross(m->x, m->y)};

    return vec3_scale(mat3_apply_transposed(&cofactors, product), 1 / mat3_determinant(m));
}
