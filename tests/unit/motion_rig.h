/* Runs an algorithm on a simulated accelerometer. */
#pragma once

#include <math.h>

#include "algo-svc/lib/frames.h"
#include "algo-svc/process/offline.h"
#include "tests/unit/unit.h"

#define G STANDARD_GRAVITY
#define RIG_MAX_RESULTS 1024

struct rig {
    struct offline run;
    double t_s, rate_hz, jitter, noise;
    uint64_t seed;
    size_t count;
    struct {
        double t_s, reported_s;
        float value;
    } results[RIG_MAX_RESULTS];
};

/* What the accelerometer reads `t_s` after a motion began; `size` and `pace` are the motion's own.
 */
struct motion {
    void (*read)(const struct motion *motion, double t_s, double accel[3]);
    double size, pace;
};

static inline void rig_note(void *context, int64_t t_ns, const float *values)
{
    struct rig *rig = context;

    assert_true(rig->count < RIG_MAX_RESULTS);
    assert_true(isfinite(values[0]));
    rig->results[rig->count].t_s = (double)t_ns / 1e9;
    rig->results[rig->count].reported_s = rig->t_s;
    rig->results[rig->count++].value = values[0];
}

static inline void rig_open(struct rig *rig, const char *type, double rate_hz)
{
    *rig = (struct rig){.rate_hz = rate_hz, .jitter = 0.3, .noise = 0.05, .seed = 1};
    assert_true(offline_open(&rig->run, type, rig_note, rig));
}

static inline void rig_play(struct rig *rig, double duration_s, struct motion motion)
{
    for (double start_s = rig->t_s; rig->t_s < start_s + duration_s;) {
        struct algo_sample sample = {.t_ns = llround(rig->t_s * 1e9), .input = ALGO_ACCEL};
        double accel[3] = {0};

        motion.read(&motion, rig->t_s - start_s, accel);
        for (int i = 0; i < 3; i++)
            sample.values[i] = (float)(accel[i] + rig->noise * (2 * unit_uniform(&rig->seed) - 1));
        offline_feed(&rig->run, &sample);
        rig->t_s += (1 + rig->jitter * (2 * unit_uniform(&rig->seed) - 1)) / rig->rate_hz;
    }
}

/* Ends the run, and returns the number of results. */
static inline size_t rig_close(struct rig *rig)
{
    offline_close(&rig->run);
    return rig->count;
}

static inline float rig_value(const struct rig *rig)
{
    assert_true(rig->count > 0);
    return rig->results[rig->count - 1].value;
}

static inline double wave(double rate_hz, double t_s)
{
    return sin(2 * M_PI * rate_hz * t_s);
}

/* Face up, then turned about x by `size` degrees, and on at `pace` degrees a second. */
static inline void read_pitched(const struct motion *motion, double t_s, double accel[3])
{
    double angle = (motion->size + motion->pace * t_s) * M_PI / 180;

    accel[1] = G * sin(angle);
    accel[2] = G * cos(angle);
}

/* A bounce of `size` at `pace` steps a second. The foot lands at its peak, half a step in. */
static inline void read_walking(const struct motion *motion, double t_s, double accel[3])
{
    double phase = 2 * M_PI * motion->pace * t_s - M_PI;

    accel[0] = 0.4 * motion->size * sin(phase / 2);
    accel[1] = 0.3 * motion->size * sin(phase);
    accel[2] = G + motion->size * (cos(phase) + 0.25 * cos(2 * phase));
}

/* Face up, and moved to and fro along x. */
static inline void read_swaying(const struct motion *motion, double t_s, double accel[3])
{
    accel[0] = motion->size * wave(motion->pace, t_s);
    accel[2] = G;
}

static inline void read_vibrating(const struct motion *motion, double t_s, double accel[3])
{
    accel[0] = motion->size * wave(motion->pace, t_s + 0.01);
    accel[2] = G + motion->size * wave(motion->pace, t_s);
}

static inline void read_constant(const struct motion *motion, double t_s, double accel[3])
{
    (void)t_s;
    accel[0] = accel[1] = accel[2] = motion->size;
}

#define STILL ((struct motion){read_pitched, 0, 0})
#define PITCHED(degrees) ((struct motion){read_pitched, degrees, 0})
#define TURNING(from_degrees, degrees_a_second)                                                    \
    ((struct motion){read_pitched, from_degrees, degrees_a_second})
#define WALKING(bounce, steps_a_second) ((struct motion){read_walking, bounce, steps_a_second})
#define SWAYING(size, rate_hz) ((struct motion){read_swaying, size, rate_hz})
#define VIBRATING(size, rate_hz) ((struct motion){read_vibrating, size, rate_hz})
#define CONSTANT(value) ((struct motion){read_constant, value, 0})

static const double rig_rates_hz[] = {12.5, 25, 52, 104, 1000};
#define RIG_RATE_COUNT (sizeof(rig_rates_hz) / sizeof(rig_rates_hz[0]))

enum fault {
    FAULT_NAN,
    FAULT_INFINITY,
    FAULT_HUGE,
    FAULT_SATURATION,
    FAULT_FREE_FALL,
    FAULT_GAP,
    FAULT_REPEATED_TIME,
    FAULT_BACKWARD_JUMP,
    FAULT_COUNT
};

static inline void rig_inflict(struct rig *rig, enum fault fault)
{
    static const double values[] = {NAN, -INFINITY, 1e30, 16 * G, 0};

    if (fault <= FAULT_FREE_FALL) {
        rig_play(rig, 0.5, CONSTANT(values[fault]));
    } else if (fault == FAULT_REPEATED_TIME) {
        for (int i = 0; i < 100; i++)
            offline_feed(&rig->run, &(struct algo_sample){llround(rig->t_s * 1e9), ALGO_ACCEL,
                                                          .values = {0, 0, G}});
    } else {
        rig->t_s += fault == FAULT_GAP ? 86400 : -3600;
    }
}
