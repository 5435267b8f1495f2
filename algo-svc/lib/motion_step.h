/*
 * About a tenth of a second of samples, summed up. The gyroscope is integrated sample by sample;
 * everything that costs more runs once a step. "Level" axes have z up and an arbitrary heading.
 */
#pragma once

#include "algo-svc/lib/vec3.h"

#define STANDARD_GRAVITY 9.80665f

/* All are means over the step. */
struct motion_step {
    float duration_s;
    struct mat3 rotation;    /* from the device's axes to level ones */
    struct vec3 gyro, rate;  /* as measured, and corrected */
    struct vec3 accel;       /* as measured; this and `mag` are exact only at rest */
    struct vec3 level_accel; /* corrected */
    struct vec3 mag;         /* with the learned calibration */
    struct vec3 level_mag;
    struct mat3 mag_rotation; /* at the magnetometer's samples only */
    float unseen_variance;    /* rad² of rotation that a gap or saturation may have hidden */
    bool has_accel, has_mag;
};
