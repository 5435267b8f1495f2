/*
 * Finds steps. A bout is confirmed by strides that repeat; it is then traced back to its first
 * step, and followed beat by beat. Irregular steps are held until the rhythm returns.
 */
#pragma once

#include "algo-svc/lib/gait_trace.h"

#define GAIT_MAX_STEPS 48
/* Defaults: a quarter of a gentle walk with the device in the hand, and five or six good steps. */
#define GAIT_MIN_AMPLITUDE 0.3F
#define GAIT_EVIDENCE 2.0F

struct gait_limits {
    float min_amplitude; /* of the bounce, in m/s^2 */
    float evidence;      /* to confirm a bout: a perfectly repeated step gives about a half */
};

struct gait {
    struct gait_trace trace;
    bool walking;
    float period, amplitude, doubt;
    double last_beat, last_step; /* places in the trace */
    unsigned weak_count;
    unsigned sure_count, step_count; /* those that are not sure yet come last */
    int64_t steps_ns[GAIT_MAX_STEPS];
};

/*
 * Takes frames of GAIT_FRAME_NS; all zero is a new one. Returns how many steps are newly certain.
 * Until the next call, their times are the first in `steps_ns`, rising.
 */
unsigned gait_update(struct gait *gait, const struct gait_limits *limits,
                     const struct frame *frame);
/* As gait_update(), for the steps at the very end of the data. */
unsigned gait_finish(struct gait *gait, const struct gait_limits *limits);
/* True if the last seconds hold nothing that a bout could be traced back through. */
bool gait_is_idle(const struct gait *gait);
