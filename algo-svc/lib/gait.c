#include "algo-svc/lib/gait.h"

#include <math.h>
#include <string.h>
#include <sys/param.h>

#define SEARCH_EVERY_FRAMES 5
#define SEARCH_BEHIND_STEPS 1.25F
#define IDLE_FRAMES (3 * GAIT_RATE_HZ)
#define IDLE_BOUNCE 0.05F

/*
 * A step speaks for walking by as much as its likeness to the next stride exceeds these. Handling
 * reaches the first by chance. Less is asked to stay in a bout, and to add to its beginning.
 */
#define CHANCE_LIKENESS 0.55F
#define KEEP_LIKENESS 0.4F
#define BACK_LIKENESS 0.3F
/* Steps are held back above the first sum of doubt, and dropped above the second. */
#define TRUSTED_DOUBT 0.3F
#define MAX_DOUBT 2.0F
/* So few doubtful steps between two bouts are a turn or a door, and count. */
#define BRIDGE_STEPS 4

/* Waving is regular too, but it swings the device far more than it bounces it. */
#define MIN_BOUNCE_SHARE 0.2F
/* Stairs are irregular, but little else bounces this hard and this straight up and down. */
#define VIGOUR_BONUS 0.25F
#define FULL_VIGOUR 3.0F
#define FULL_BOUNCE_SHARE 0.5F

/* A beat below this share of the others is no step, and two of them end a bout. */
#define WEAK_SHARE 0.25F
#define MAX_WEAK_STEPS 2

/* How fast the rhythm may change from one step to the next. */
#define MAX_SHIFT_STEPS 0.25F
#define MAX_PERIOD_SURPRISE 0.2F
#define PERIOD_GAIN 0.4F
#define AMPLITUDE_GAIN 0.25F

static double within(double value, double limit)
{
    return fmax(-limit, fmin(value, limit));
}

static bool is_weak(const struct gait *gait, const struct gait_limits *limits, double place)
{
    float half = gait->period / 2;
    float amplitude = (float)M_SQRT2 * gait_trace_bounce(&gait->trace, place - half, place + half);

    return amplitude < fmaxf(limits->min_amplitude, WEAK_SHARE * gait->amplitude);
}

static struct gait_beat beat_near(const struct gait *gait, double expected)
{
    struct gait_beat beat = gait_trace_beat(&gait->trace, expected, gait->period);

    beat.place = expected + within(beat.place - expected, MAX_SHIFT_STEPS * gait->period);
    return beat;
}

static void hold_step(struct gait *gait, double place)
{
    if (gait->step_count < GAIT_MAX_STEPS)
        gait->steps_ns[gait->step_count++] = gait_trace_time_ns(&gait->trace, place);
}

static float evidence_of(const struct gait *gait, const struct gait_limits *limits,
                         struct gait_beat beat, float likeness)
{
    float sway =
        gait_trace_sway(&gait->trace, beat.place - gait->period, beat.place + gait->period);

    if (beat.amplitude < fmaxf(limits->min_amplitude, MIN_BOUNCE_SHARE * sway))
        return -CHANCE_LIKENESS;
    return likeness +
           VIGOUR_BONUS * fminf(beat.amplitude / FULL_VIGOUR, 1) *
               fminf(beat.amplitude / sway / FULL_BOUNCE_SHARE, 1) -
           CHANCE_LIKENESS;
}

/* Goes back beat by beat from the newest, and starts a bout if those beats prove one. */
static void search(struct gait *gait, const struct gait_limits *limits)
{
    const struct gait_trace *trace = &gait->trace;
    double newest = (double)(trace->count - 1), places[GAIT_MAX_STEPS], earliest;
    float evidence = 0, best_evidence = 0, fit = 0, best_fit = 0;
    unsigned count = 0, weak_count = 0, bout_count = 0;
    struct gait_beat beat;

    if (M_SQRT2 * gait_trace_bounce(trace, newest - GAIT_RATE_HZ, newest) < limits->min_amplitude ||
        (gait->period = gait_trace_step_period(trace, 0)) == 0)
        return;
    beat = gait_trace_beat(trace, newest - SEARCH_BEHIND_STEPS * gait->period, gait->period);
    gait->amplitude = beat.amplitude;
    earliest = fmax(gait->last_step + gait->period / 2, (double)gait_trace_oldest(trace));
    while (beat.place > earliest && count < GAIT_MAX_STEPS && weak_count < MAX_WEAK_STEPS) {
        bool weak = is_weak(gait, limits, beat.place);
        float likeness = weak ? 0 : gait_trace_likeness(trace, beat.place, gait->period);

        weak_count = weak ? weak_count + 1 : 0;
        if (!weak)
            places[count++] = beat.place;
        evidence += evidence_of(gait, limits, beat, likeness);
        best_evidence = fmaxf(best_evidence, evidence);
        fit += likeness - BACK_LIKENESS;
        if (fit > best_fit) {
            best_fit = fit;
            bout_count = count;
        }
        beat = beat_near(gait, beat.place - gait->period);
    }
    if (best_evidence < limits->evidence || bout_count == 0)
        return;
    if (beat.place <= earliest && gait->last_step > 0 && count - bout_count <= BRIDGE_STEPS)
        bout_count = count;
    while (bout_count > 0)
        hold_step(gait, places[--bout_count]);
    gait->sure_count = gait->step_count;
    gait->walking = true;
    gait->last_beat = gait->last_step = places[0];
    gait->doubt = 0;
    gait->weak_count = 0;
}

static void follow(struct gait *gait, const struct gait_limits *limits)
{
    float period = gait_trace_step_period(&gait->trace, gait->period), likeness;
    struct gait_beat beat = beat_near(gait, gait->last_beat + gait->period);

    gait->last_beat = beat.place;
    if (is_weak(gait, limits, beat.place)) {
        gait->doubt += KEEP_LIKENESS;
        gait->weak_count++;
    } else {
        likeness = gait_trace_likeness(&gait->trace, beat.place, gait->period);
        gait->doubt = fmaxf(gait->doubt + KEEP_LIKENESS - likeness, 0);
        gait->weak_count = 0;
        gait->amplitude += AMPLITUDE_GAIN * (beat.amplitude - gait->amplitude);
        hold_step(gait, beat.place);
        if (gait->doubt <= TRUSTED_DOUBT) {
            gait->sure_count = gait->step_count;
            gait->last_step = beat.place;
        }
    }
    if (period > 0)
        gait->period +=
            PERIOD_GAIN * (float)within(period - gait->period, MAX_PERIOD_SURPRISE * gait->period);
    if (gait->doubt > MAX_DOUBT || gait->weak_count >= MAX_WEAK_STEPS ||
        gait->step_count == GAIT_MAX_STEPS) {
        gait->walking = false;
        gait->step_count = gait->sure_count;
    }
}

static void forget_reported(struct gait *gait)
{
    gait->step_count -= gait->sure_count;
    memmove(gait->steps_ns, gait->steps_ns + gait->sure_count, gait->step_count * sizeof(int64_t));
    gait->sure_count = 0;
}

static bool next_beat_is_due(const struct gait *gait, float look_ahead_steps)
{
    return gait->walking &&
           gait->last_beat + (1 + look_ahead_steps) * gait->period < (double)gait->trace.count;
}

unsigned gait_update(struct gait *gait, const struct gait_limits *limits, const struct frame *frame)
{
    forget_reported(gait);
    if (frame->after_gap) {
        gait_finish(gait, limits);
        gait->last_step = -GAIT_RATE_HZ;
    }
    gait_trace_add(&gait->trace, frame);
    if (next_beat_is_due(gait, GAIT_BEAT_REACH_STEPS))
        follow(gait, limits);
    else if (!gait->walking && gait->trace.count % SEARCH_EVERY_FRAMES == 0)
        search(gait, limits);
    return gait->sure_count;
}

unsigned gait_finish(struct gait *gait, const struct gait_limits *limits)
{
    forget_reported(gait);
    while (next_beat_is_due(gait, 0))
        follow(gait, limits);
    gait->walking = false;
    gait->step_count = gait->sure_count;
    return gait->sure_count;
}

bool gait_is_idle(const struct gait *gait)
{
    double newest = (double)gait->trace.count;

    return !gait->walking && gait->trace.count >= IDLE_FRAMES &&
           gait_trace_bounce(&gait->trace, newest - IDLE_FRAMES, newest) < IDLE_BOUNCE;
}
