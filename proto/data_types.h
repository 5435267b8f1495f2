/* What the samples of each data type hold. Units and axes are Android's. */
#pragma once

#include <stddef.h>

#include "sensorhub.pb-c.h"

#define DATA_TYPE_MAX_VALUES 16

/* How a value between two samples is found when a client asks for another rate. */
enum interpolation {
    INTERPOLATE_FILTER,     /* anti-alias filter */
    INTERPOLATE_QUATERNION, /* along the arc; values after the fourth are held */
    INTERPOLATE_HOLD,       /* the newest sample: for angles that wrap, and for counts */
};

struct data_type {
    const char *type;
    ShMode mode;
    unsigned value_count;
    const char *value_names[DATA_TYPE_MAX_VALUES];
    const char *unit; /* of the first value */
    enum interpolation interpolation;
};

extern const struct data_type data_types[];
extern const size_t data_type_count;

/* NULL if the type is not one of ours. */
const struct data_type *data_type_find(const char *type);
