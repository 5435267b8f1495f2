/*
 * Turns accelerometer samples of any rate and timing into frames of a fixed period, each the mean
 * over that period. Detectors built on frames behave alike on every sensor.
 */
#pragma once

#include "algo-svc/lib/algorithm.h"

#define STANDARD_GRAVITY 9.80665F

struct frame {
    int64_t t_ns; /* the middle of its period */
    float accel[3];
    bool after_gap; /* it does not follow on from the one before; true of the first too */
};

struct framer {
    int64_t period_ns, end_ns, summed_until_ns;
    int64_t from_ns, to_ns; /* the last two samples, with a straight line between them */
    float from[3], to[3], sum[3];
    bool started, after_gap;
};

void framer_init(struct framer *framer, int64_t period_ns);
/* A sample that no accelerometer gives is ignored. Take all frames before the next push. */
void framer_push(struct framer *framer, const struct algo_sample *sample);
bool framer_next(struct framer *framer, struct frame *frame);

/* False for NaN, infinity, absurd sizes, and the zeros of a chip that is not ready. */
bool accel_is_plausible(const float accel[3]);

float accel_length(const float accel[3]);
float accel_distance(const float a[3], const float b[3]);
/* In radians; 0 if either has no length. */
float accel_angle(const float a[3], const float b[3]);
/* Moves `mean` by that share of the way to `accel`. */
void accel_blend(float mean[3], const float accel[3], float share);
