/*
 * Finds the angle from the level axes to magnetic north. Beside it, it estimates the gyroscope's
 * drift, the local field, the magnetometer's remaining offset and its delay. It cannot touch tilt.
 */
#pragma once

#include "algo-svc/lib/field_window.h"
#include "algo-svc/lib/kalman.h"
#include "algo-svc/lib/motion_step.h"

struct heading_filter {
    struct kalman kalman;
    bool has_field, held_in_turn;
    float disturbance_ut2; /* the recent mean square of what the model does not explain */
    float trusted_s;       /* how long the field has been seen, in motion, to be as modelled */
    float rival_s;         /* how long it has been steadily something else */
    struct vec3 rival_field, former_field, former_offset;
    struct vec3 agreed_mag; /* the mean level reading when the model last held, and its rotation */
    struct mat3 agreed_rotation;
    struct field_window window;
    float window_misfit_ut2; /* the model's own, integrated over the window */
};

/* How far the level axes can be believed. */
struct level_doubts {
    float tilt_variance;              /* rad² */
    float bias_variance, bias_change; /* the gyroscope's, about the vertical; in this step */
};

void heading_filter_init(struct heading_filter *filter);
/* Forgets the heading and keeps the rest. For when the rotation was not followed. */
void heading_filter_lose_track(struct heading_filter *filter);
void heading_filter_update(struct heading_filter *filter, const struct motion_step *step,
                           const struct level_doubts *doubts);
/* The gyroscope's bias about the vertical was just set right, to within this variance. */
void heading_filter_stop_drift(struct heading_filter *filter, float variance);

/* What is still to be subtracted from the magnetometer's readings. */
struct vec3 heading_filter_offset(const struct heading_filter *filter);
/* The calibration of the readings has changed, and this is the same offset in the new terms. */
void heading_filter_move_offset(struct heading_filter *filter, struct vec3 offset);

/* Anticlockwise about the vertical, from level axes to east-north-up, in radians. */
float heading_filter_angle(const struct heading_filter *filter);
/* The error stays below this 95 % of the time. In radians, at most pi. */
float heading_filter_accuracy(const struct heading_filter *filter);
bool heading_filter_is_disturbed(const struct heading_filter *filter);
