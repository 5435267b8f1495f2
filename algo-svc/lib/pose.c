#include "algo-svc/lib/pose.h"

#include <math.h>

#define GRAVITY_TIME_S 0.2F
/* Further than this from 1 g, it is not gravity alone. */
#define GRAVITY_TOLERANCE (0.4F * STANDARD_GRAVITY)

void pose_init(struct pose *pose, int unknown)
{
    *pose = (struct pose){.value = unknown, .candidate = unknown};
    stillness_init(&pose->stillness);
}

static int classify(const struct pose *pose, const struct pose_rules *rules, const float *settings)
{
    float length = accel_length(pose->gravity);
    const float *gravity = pose->gravity;

    if (fabsf(length - STANDARD_GRAVITY) > GRAVITY_TOLERANCE)
        return pose->value;
    return rules->classify((float[]){gravity[0] / length, gravity[1] / length, gravity[2] / length},
                           pose->value, settings);
}

bool pose_update(struct pose *pose, const struct pose_rules *rules, const float *settings,
                 const struct algo_sample *sample)
{
    bool first = !pose->started;
    int before = pose->value;
    struct frame frame;

    if (first && accel_is_plausible(sample->values)) {
        accel_blend(pose->gravity, sample->values, 1);
        pose->value = pose->candidate = classify(pose, rules, settings);
    }
    pose->started = true;
    stillness_push(&pose->stillness, sample);
    while (stillness_next(&pose->stillness, STILLNESS_THRESHOLD, &frame)) {
        int seen;

        accel_blend(pose->gravity, frame.accel, 1 / (GRAVITY_TIME_S * STILLNESS_RATE_HZ));
        seen = classify(pose, rules, settings);
        pose->held_frames =
            seen == pose->candidate && seen != pose->value ? pose->held_frames + 1 : 0;
        pose->candidate = seen;
        if ((float)pose->held_frames >= rules->hold_s * STILLNESS_RATE_HZ)
            pose->value = seen;
    }
    return first || pose->value != before;
}

bool pose_is_settled(const struct pose *pose)
{
    return pose->candidate == pose->value && stillness_still_s(&pose->stillness) >= 2;
}
