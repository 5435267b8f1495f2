/*
 * The one place where mounting and calibration are applied:
 *   factory = matrix * (mounting * chip * scale - bias)
 *   full    = learned_matrix * (factory - learned_bias)
 */
#pragma once

#include "services/runtime/settings.h"

/* Matrices go by rows. A sensor with fewer than three values uses the first place of each. */
struct correction {
    float mounting[9];
    float scale[3], bias[3], matrix[9];
    float learned_bias[3], learned_matrix[9];
};

/* No correction but the given mounting, which may be NULL. */
void correction_init(struct correction *correction, const float mounting[9]);

/*
 * Lays over it whatever the registry has: BOARD.orient, SENSOR.fac_cal and SENSOR.dyn_cal. A part
 * that makes no sense is left out with a warning.
 */
void correction_load(struct correction *correction, const struct settings *settings,
                     const char *board_group, const char *sensor_group);

/* Writes no correction over SENSOR.fac_cal and SENSOR.dyn_cal. The mounting stays. */
void correction_store_neutral(struct consumer *consumer, const char *sensor_group,
                              unsigned value_count, const struct query_ops *ops, void *context);

/*
 * In place. `values` holds `value_count` values, then `raw_count` counts, and has room for six.
 * Returns the number of values in the result.
 */
unsigned correction_apply(const struct correction *correction, ShCalibration calibration,
                          unsigned value_count, unsigned raw_count, float *values);
