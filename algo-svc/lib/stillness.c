#include "algo-svc/lib/stillness.h"

#include <math.h>
#include <string.h>

#define GRAVITY_TIME_S 2.0F
#define ENERGY_TIME_S 0.2F
/* Beyond this many thresholds, motion is just motion: the filters then settle soon after it. */
#define MAX_THRESHOLDS 2.5F

void stillness_init(struct stillness *stillness)
{
    *stillness = (struct stillness){0};
    framer_init(&stillness->framer, INT64_C(1000000000) / STILLNESS_RATE_HZ);
}

void stillness_push(struct stillness *stillness, const struct algo_sample *sample)
{
    stillness->slept |= sample->after_sleep;
    framer_push(&stillness->framer, sample);
}

static uint32_t one_more(uint32_t count)
{
    return count + (count < UINT32_MAX);
}

bool stillness_next(struct stillness *stillness, float threshold, struct frame *frame)
{
    float distance, limit = MAX_THRESHOLDS * threshold;

    if (!framer_next(&stillness->framer, frame))
        return false;
    if (!stillness->started)
        memcpy(stillness->gravity, frame->accel, sizeof(frame->accel));
    if (frame->after_gap && !stillness->slept)
        stillness->still_frames = stillness->moving_frames = 0;
    stillness->started = true;
    stillness->slept = false;

    distance = accel_distance(frame->accel, stillness->gravity);
    accel_blend(stillness->gravity, frame->accel, distance > limit ? 1 - limit / distance : 0);
    distance = fminf(distance, limit);
    stillness->energy +=
        (distance * distance - stillness->energy) / (ENERGY_TIME_S * STILLNESS_RATE_HZ);
    /* Faster while it moves, so that a new resting place is soon known. */
    accel_blend(
        stillness->gravity, frame->accel,
        1 / ((stillness->moving_frames ? GRAVITY_TIME_S / 4 : GRAVITY_TIME_S) * STILLNESS_RATE_HZ));
    if (stillness->energy < threshold * threshold) {
        stillness->still_frames = one_more(stillness->still_frames);
        stillness->moving_frames = 0;
    } else {
        stillness->moving_frames = one_more(stillness->moving_frames);
        stillness->still_frames = 0;
    }
    return true;
}
