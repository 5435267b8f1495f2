/*
 * Finds which way is up, and the errors of the gyroscope and the accelerometer, from one fact: a
 * device's speed stays bounded. A tilt error leaks gravity into the level axes, and the speed
 * integrated there runs away. It never sees the magnetometer.
 */
#pragma once

#include "algo-svc/lib/kalman.h"
#include "algo-svc/lib/motion_step.h"
#include "algo-svc/lib/quat.h"

/* rate = gyro_gain * (gyro - gyro_bias); acceleration = accel - accel_bias */
struct inertial_errors {
    struct vec3 gyro_bias, accel_bias;
    struct mat3 gyro_gain;
};

struct tilt_filter {
    struct kalman kalman;
    float speed_power, smooth_power; /* mean squares of the speed and its smoothed copy, m²/s² */
    struct vec3 mean_accel[2];       /* level; after one and two smoothing stages */
};

void tilt_filter_init(struct tilt_filter *filter);
/* Forgets the tilt and keeps the sensors' errors. For when the rotation was not followed. */
void tilt_filter_lose_track(struct tilt_filter *filter);
/* Starts the gyroscope's bias afresh: from a learned value, or with NULL from nothing. */
void tilt_filter_set_gyro_bias(struct tilt_filter *filter, const struct vec3 *bias);
/* The gyroscope's bias along a unit vector was measured. */
void tilt_filter_measure_gyro_bias(struct tilt_filter *filter, struct vec3 axis, float bias,
                                   float variance);
/* Gives the rotation, in level axes, that corrects the attitude. False if it had to start over. */
bool tilt_filter_update(struct tilt_filter *filter, const struct motion_step *step,
                        struct quat *correction);

struct inertial_errors tilt_filter_errors(const struct tilt_filter *filter);
/* In rad². */
float tilt_filter_variance(const struct tilt_filter *filter);
/* In rad²/s², along a unit vector. */
float tilt_filter_gyro_bias_variance(const struct tilt_filter *filter, struct vec3 axis);
