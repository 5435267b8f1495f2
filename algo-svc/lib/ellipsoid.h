/* Fits the calibration that puts points on a sphere about the origin. */
#pragma once

#include <stddef.h>

#include "algo-svc/lib/vec3.h"

/* matrix * (point - centre) has the length `radius`. The matrix is symmetric and keeps volume. */
struct ellipsoid {
    struct vec3 centre;
    struct mat3 matrix;
    float radius;
    float dilution; /* the centre's standard error for points that are 1 off the surface */
};

enum ellipsoid_shape {
    ELLIPSOID_SPHERE = 4, /* the number of unknowns */
    ELLIPSOID_ANY = 9
};

/* False if the points do not determine one, or it is far from round. */
bool ellipsoid_fit(const struct vec3 *points, size_t count, enum ellipsoid_shape shape,
                   struct ellipsoid *fit);
