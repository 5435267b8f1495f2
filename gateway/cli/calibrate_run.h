/* The guided part of `sensorhub calibrate`: it watches the sensor until it has a fit. */
#pragma once

#include "gateway/cli/calibrate_fit.h"
#include "gateway/client/sensorhub.h"

struct calibration_plan {
    const struct sensorhub_sensor *sensor; /* accel, gyro or mag */
    /* Added to each factory-calibrated sample: the bias in force, so that a bad one does no harm.
     */
    struct vec3 old_offset;
    bool six_positions, ignore_mag;
    float gravity;
    double timeout_s;
};

struct calibration_result {
    struct fit fit;
    bool has_matrix;
    float error_before, error_after; /* root mean square, in the sensor's unit */
    float coverage, field_ut;        /* of mag */
};

/* Guides the user on standard error. 0, or a negative errno with the reason to refuse. */
int calibration_run(struct sensorhub *hub, const struct calibration_plan *plan,
                    struct calibration_result *result, struct error *error);
