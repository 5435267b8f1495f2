/* Hamilton quaternions that rotate the device's axes into the world's. */
#pragma once

#include "algo-svc/lib/vec3.h"

#define PI_F 3.14159265f

struct quat {
    float w, x, y, z;
};

#define QUAT_IDENTITY ((struct quat){.w = 1})

static inline struct quat quat_multiply(struct quat a, struct quat b)
{
    return (struct quat){a.w * b.w - a.x * b.x - a.y * b.y - a.z * b.z,
                         a.w * b.x + a.x * b.w + a.y * b.z - a.z * b.y,
                         a.w * b.y - a.x * b.z + a.y * b.w + a.z * b.x,
                         a.w * b.z + a.x * b.y - a.y * b.x + a.z * b.w};
}

/* `q`, followed by the rotation (w, 0, 0, z) about the vertical. */
static inline struct quat quat_yawed(struct quat q, float w, float z)
{
    return (struct quat){w * q.w - z * q.z, w * q.x - z * q.y, w * q.y + z * q.x,
                         w * q.z + z * q.w};
}

static inline struct quat quat_unit(struct quat q)
{
    float factor = 1 / sqrtf(q.w * q.w + q.x * q.x + q.y * q.y + q.z * q.z);

    return (struct quat){q.w * factor, q.x * factor, q.y * factor, q.z * factor};
}

/* The rotation about `turn` by its length in radians. */
static inline struct quat quat_from_turn(struct vec3 turn)
{
    float angle2 = vec3_norm2(turn), w, factor;

    if (angle2 < 0.09f) { /* the series is exact to a float's precision here */
        w = 1 - angle2 * (1.0f / 8 - angle2 * (1.0f / 384));
        factor = 0.5f - angle2 * (1.0f / 48 - angle2 * (1.0f / 3840));
    } else {
        float angle = sqrtf(angle2);

        w = cosf(angle / 2);
        factor = sinf(angle / 2) / angle;
    }
    return (struct quat){w, turn.x * factor, turn.y * factor, turn.z * factor};
}

/* The shortest rotation that makes `up`, of any length but zero, point along z. */
static inline struct quat quat_levelling(struct vec3 up)
{
    up = vec3_unit(up);
    if (up.z < -0.999999f)
        return (struct quat){.x = 1};
    return quat_unit((struct quat){1 + up.z, up.y, -up.x, 0});
}

static inline struct mat3 quat_to_scaled_matrix(struct quat q, float scale)
{
    float x2 = 2 * scale * q.x, y2 = 2 * scale * q.y, z2 = 2 * scale * q.z;
    float xx = q.x * x2, yy = q.y * y2, zz = q.z * z2, xy = q.x * y2, xz = q.x * z2, yz = q.y * z2;
    float wx = q.w * x2, wy = q.w * y2, wz = q.w * z2;

    return (struct mat3){{scale - yy - zz, xy - wz, xz + wy},
                         {xy + wz, scale - xx - zz, yz - wx},
                         {xz - wy, yz + wx, scale - xx - yy}};
}

static inline struct mat3 quat_to_matrix(struct quat q)
{
    return quat_to_scaled_matrix(q, 1);
}

static inline struct vec3 quat_rotate(struct quat q, struct vec3 v)
{
    struct vec3 axis = {q.x, q.y, q.z}, twice = vec3_scale(vec3_cross(axis, v), 2);

    return vec3_add(vec3_add_scaled(v, twice, q.w), vec3_cross(axis, twice));
}
