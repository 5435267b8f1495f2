/* Sorts the direction of gravity into a few poses, and believes a new one only once it is held. */
#pragma once

#include "algo-svc/lib/stillness.h"

struct pose_rules {
    /* `up` is a unit vector. It may answer `present` where it has no opinion. */
    int (*classify)(const float up[3], int present, const float *settings);
    float hold_s;
};

struct pose {
    struct stillness stillness;
    float gravity[3];
    int value, candidate;
    uint32_t held_frames;
    bool started;
};

/* `unknown` is the value until the rules give another. */
void pose_init(struct pose *pose, int unknown);
/* True after the first sample, and whenever the value has changed. */
bool pose_update(struct pose *pose, const struct pose_rules *rules, const float *settings,
                 const struct algo_sample *sample);
bool pose_is_settled(const struct pose *pose);
