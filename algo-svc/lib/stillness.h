/* Tells a device that lies still from one that is handled, carried or slowly turned. */
#pragma once

#include "algo-svc/lib/frames.h"

#define STILLNESS_RATE_HZ 25
/* In m/s^2: three times a poor accelerometer's noise, and about a steady hand's tremor. */
#define STILLNESS_THRESHOLD 0.12F
/* Inputs of detectors that are in no hurry are batched this long. */
#define DETECTOR_SLACK_NS INT64_C(100000000)

struct stillness {
    struct framer framer;
    bool started, slept;
    float gravity[3], energy;
    uint32_t still_frames, moving_frames; /* in a row; one of them is 0 */
};

void stillness_init(struct stillness *stillness);
/* Take all frames before the next push. */
void stillness_push(struct stillness *stillness, const struct algo_sample *sample);
/* Takes the next frame into account, and gives it. */
bool stillness_next(struct stillness *stillness, float threshold, struct frame *frame);

static inline float stillness_still_s(const struct stillness *stillness)
{
    return (float)stillness->still_frames / STILLNESS_RATE_HZ;
}

static inline float stillness_moving_s(const struct stillness *stillness)
{
    return (float)stillness->moving_frames / STILLNESS_RATE_HZ;
}
