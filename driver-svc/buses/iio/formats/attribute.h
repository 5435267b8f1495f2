/* The texts of IIO's sysfs attributes. Each function returns false, or 0, for a malformed one. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#define MAX_RATES 32

struct rates {
    float hz[MAX_RATES]; /* rising */
    size_t count;
};

bool attribute_number(const char *text, double *value);

/* "a, b, c; d, e, f; g, h, i". A matrix that would lose an axis counts as malformed. */
bool attribute_mount_matrix(const char *text, float matrix[9]);

/* A list, or a range "[min step max]", of which usual rates are picked. Of too many, the highest.
 */
bool attribute_rates(const char *text, struct rates *rates);

/* The lowest that is at least `wanted_hz`, else the highest. There must be one. */
float rates_choose(const struct rates *rates, float wanted_hz);
