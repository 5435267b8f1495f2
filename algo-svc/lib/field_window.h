/*
 * Explains a few seconds of magnetometer readings, with no prior belief, as a field that is fixed
 * in the world plus an offset that is fixed in the device. Turning is what tells the two apart.
 */
#pragma once

#include "algo-svc/lib/vec3.h"

/* All zeros is an empty window. */
struct field_window {
    float duration_s;
    struct mat3 rotation, gram; /* these and the rest are integrals over time */
    struct vec3 level, device;
    float power;
};

struct field_fit {
    struct vec3 field, offset; /* in level axes, and in the device's */
    float misfit_ut2;          /* the mean square of what is left over */
    float turned;              /* 0 for no rotation; 1 for all attitudes alike */
    struct mat3 leverage;      /* how well each direction of the offset showed, from 0 to 1 */
};

void field_window_add(struct field_window *window, const struct mat3 *rotation,
                      struct vec3 level_mag, float duration_s);
/* Directions of the offset that did not show keep their value in `offset`. */
struct field_fit field_window_fit(const struct field_window *window, struct vec3 offset);
