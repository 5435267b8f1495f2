/*
 * The last ten seconds of acceleration, and measurements of gait on them. A place in the trace is
 * a number of frames since it began; periods are in frames too.
 */
#pragma once

#include "algo-svc/lib/frames.h"

#define GAIT_RATE_HZ 25
#define GAIT_FRAME_NS (INT64_C(1000000000) / GAIT_RATE_HZ)
#define GAIT_TRACE_FRAMES 256
/* A beat is placed by this much of the trace on either side. */
#define GAIT_BEAT_REACH_STEPS 1.5F

struct gait_trace {
    /* x, y, z and the length, which is the vertical bounce however the device is held. */
    float frames[GAIT_TRACE_FRAMES][4];
    float unsmoothed[2][3];
    int64_t count, newest_ns;
};

/* A frame after a gap begins the trace again. */
void gait_trace_add(struct gait_trace *trace, const struct frame *frame);
int64_t gait_trace_time_ns(const struct gait_trace *trace, double place);
/* The first place still held. */
int64_t gait_trace_oldest(const struct gait_trace *trace);

/* The standard deviation of the bounce between two places, in m/s^2. */
float gait_trace_bounce(const struct gait_trace *trace, double from, double to);
/* The same of the whole vector, which also grows as the device turns or swings. */
float gait_trace_sway(const struct gait_trace *trace, double from, double to);

/* The step period that best explains the last seconds, or 0. One near `expected` is preferred. */
float gait_trace_step_period(const struct gait_trace *trace, float expected);

struct gait_beat {
    double place;
    float amplitude; /* of the bounce at the step frequency, in m/s^2 */
};

/* The peak of the bounce, at that period, nearest to `place`. */
struct gait_beat gait_trace_beat(const struct gait_trace *trace, double place, float period);

/* How like the motion around `place` is to that a stride before or after: 1 is the same. */
float gait_trace_likeness(const struct gait_trace *trace, double place, float period);
