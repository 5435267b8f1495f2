#include "algo-svc/lib/gait_trace.h"

#include <math.h>
#include <string.h>
#include <sys/param.h>

#define BOUNCE 3 /* the channel */
#define TURN (2 * (float)M_PI)

/* From a sprint of 250 steps a minute to a stroll of 63. */
#define MIN_STRIDE_FRAMES 12
#define MAX_STRIDE_FRAMES 48
/* The cadence is judged on the last two or three seconds. */
#define MATCH_FRAMES 50
#define MIN_MATCH_FRAMES 20
#define SPECTRUM_FRAMES 75
/* Nobody walks faster, even downstairs; a run leaves the ground, and so bounces at least that hard.
 */
#define FASTEST_WALK_HZ 3.0F
#define LEAST_RUN_AMPLITUDE 3.0F
/*
 * A body rises this far above its mean height in a step. Much more, and the wave is an arm's
 * swing, at half the cadence; much less, and it is an overtone of the heel strike.
 */
#define MIN_RISE_M 0.01F
#define MAX_RISE_M 0.025F
#define EXPECTED_WITHIN 0.15F
#define EXPECTED_BONUS 1.5F
/* One stride's length differs from the next by up to this share. */
#define STRIDE_SPREAD 0.1F
#define LIKENESS_REACH_STEPS 0.75F
/* The weight of the bounce in a match. The rest goes to the axes, which a turn upsets. */
#define BOUNCE_SHARE 0.6F

static const float *frame_at(const struct gait_trace *trace, int64_t place)
{
    return trace->frames[(uint64_t)place % GAIT_TRACE_FRAMES];
}

void gait_trace_add(struct gait_trace *trace, const struct frame *frame)
{
    float *added;

    if (frame->after_gap) {
        trace->count = 0;
        memcpy(trace->unsmoothed[0], frame->accel, sizeof(frame->accel));
        memcpy(trace->unsmoothed[1], frame->accel, sizeof(frame->accel));
    }
    /* Smoothed to 5 Hz, which even the slowest sensor passes. That delays it by a frame. */
    added = trace->frames[trace->count++ % GAIT_TRACE_FRAMES];
    for (int i = 0; i < 3; i++) {
        added[i] = (trace->unsmoothed[0][i] + 2 * trace->unsmoothed[1][i] + frame->accel[i]) / 4;
        trace->unsmoothed[0][i] = trace->unsmoothed[1][i];
        trace->unsmoothed[1][i] = frame->accel[i];
    }
    added[BOUNCE] = accel_length(added);
    trace->newest_ns = frame->t_ns - GAIT_FRAME_NS;
}

int64_t gait_trace_time_ns(const struct gait_trace *trace, double place)
{
    return trace->newest_ns + llround((place - (double)(trace->count - 1)) * (double)GAIT_FRAME_NS);
}

int64_t gait_trace_oldest(const struct gait_trace *trace)
{
    return MAX(trace->count - GAIT_TRACE_FRAMES, 0);
}

/* Frames from `first` up to but not including `end`. */
struct span {
    int64_t first, end;
};

static struct span span_within(const struct gait_trace *trace, double from, double to)
{
    return (struct span){MAX(llround(from), gait_trace_oldest(trace)),
                         MIN(llround(to) + 1, trace->count)};
}

static float variance(const struct gait_trace *trace, struct span span, int channel)
{
    float sum = 0, squares = 0, count = (float)(span.end - span.first);

    for (int64_t i = span.first; i < span.end; i++) {
        float value = frame_at(trace, i)[channel] - frame_at(trace, span.first)[channel];

        sum += value;
        squares += value * value;
    }
    return count > 0 ? fmaxf(squares - sum * sum / count, 0) / count : 0;
}

float gait_trace_bounce(const struct gait_trace *trace, double from, double to)
{
    return sqrtf(variance(trace, span_within(trace, from, to), BOUNCE));
}

float gait_trace_sway(const struct gait_trace *trace, double from, double to)
{
    struct span span = span_within(trace, from, to);

    return sqrtf(variance(trace, span, 0) + variance(trace, span, 1) + variance(trace, span, 2));
}

/* Of the span with itself `lag` frames earlier. Unlike correlation, it falls if the sizes differ.
 */
static float match(const struct gait_trace *trace, struct span span, int lag)
{
    float sums[2][4] = {0}, squares[4] = {0}, products[4] = {0}, shared[2] = {0}, total[2] = {0};
    const float *origin = frame_at(trace, span.first); /* keeps gravity out of the rounding */
    float count = (float)(span.end - span.first);

    for (int64_t i = span.first; i < span.end; i++) {
        const float *now = frame_at(trace, i), *then = frame_at(trace, i - lag);

        for (int k = 0; k < 4; k++) {
            float a = now[k] - origin[k], b = then[k] - origin[k];

            sums[0][k] += a;
            sums[1][k] += b;
            squares[k] += a * a + b * b;
            products[k] += a * b;
        }
    }
    for (int k = 0; k < 4; k++) {
        shared[k == BOUNCE] += 2 * (products[k] - sums[0][k] * sums[1][k] / count);
        total[k == BOUNCE] +=
            squares[k] - (sums[0][k] * sums[0][k] + sums[1][k] * sums[1][k]) / count;
    }
    return (1 - BOUNCE_SHARE) * shared[0] / fmaxf(total[0], 1e-3F) +
           BOUNCE_SHARE * shared[1] / fmaxf(total[1], 1e-3F);
}

/* The sine of that period in the bounce, under a bell that reaches that far from `place`. */
static struct gait_beat fit_sine(const struct gait_trace *trace, double place, float period,
                                 float reach)
{
    struct span span = span_within(trace, place - reach, place + reach);
    float offset = (float)((double)span.first - place);
    float turn_cos = cosf(TURN / period), turn_sin = sinf(TURN / period);
    float cosine = cosf(TURN * offset / period), sine = sinf(TURN * offset / period);
    float weights = 0, mean = 0, wave[2] = {0}, carrier[2] = {0};

    for (int64_t i = span.first; i < span.end; i++) {
        float from_middle = (offset + (float)(i - span.first)) / reach;
        float bell = MAX(1 - from_middle * from_middle, 0), weight = bell * bell;
        float bounce = weight * frame_at(trace, i)[BOUNCE];
        float next_cosine = cosine * turn_cos - sine * turn_sin;

        weights += weight;
        mean += bounce;
        wave[0] += bounce * cosine;
        wave[1] += bounce * sine;
        carrier[0] += weight * cosine;
        carrier[1] += weight * sine;
        sine = sine * turn_cos + cosine * turn_sin;
        cosine = next_cosine;
    }
    if (weights < 1)
        return (struct gait_beat){place, 0};
    for (int i = 0; i < 2; i++)
        wave[i] -= mean / weights * carrier[i];
    return (struct gait_beat){place + atan2f(wave[1], wave[0]) / TURN * period,
                              2 * hypotf(wave[0], wave[1]) / weights};
}

struct gait_beat gait_trace_beat(const struct gait_trace *trace, double place, float period)
{
    return fit_sine(trace, place, period, GAIT_BEAT_REACH_STEPS * period);
}

/* How strongly the bounce speaks for steps of that period. */
static float merit_of(const struct gait_trace *trace, float period, float expected)
{
    float reach = (float)MIN(trace->count, SPECTRUM_FRAMES) / 2, rate_hz = GAIT_RATE_HZ / period;
    float amplitude = fit_sine(trace, (double)trace->count - reach, period, reach).amplitude;
    float most = MAX_RISE_M * (TURN * rate_hz) * (TURN * rate_hz);
    float least = MIN_RISE_M * (TURN * rate_hz) * (TURN * rate_hz);
    float merit = amplitude;

    if (rate_hz > FASTEST_WALK_HZ && amplitude < LEAST_RUN_AMPLITUDE)
        return 0;
    if (amplitude > most)
        merit = most * most / amplitude;
    else if (amplitude < least)
        merit = amplitude * amplitude / least;
    return fabsf(period - expected) < EXPECTED_WITHIN * expected ? EXPECTED_BONUS * merit : merit;
}

/*
 * Left and right differ at a wrist or a thigh, so it is the stride that repeats. Of the lags at
 * which the motion repeats, the stride is the one that holds two strong bounces.
 */
float gait_trace_step_period(const struct gait_trace *trace, float expected)
{
    float before = 1, at = 1, best_period = 0, best_merit = 0;

    for (int lag = MIN_STRIDE_FRAMES - 1; lag <= MAX_STRIDE_FRAMES + 1; lag++) {
        struct span span = {MAX(trace->count - MATCH_FRAMES, lag), trace->count};
        float after;

        if (span.end - span.first < MIN_MATCH_FRAMES)
            break;
        after = match(trace, span, lag);
        if (at > 0 && at > before && at >= after && lag > MIN_STRIDE_FRAMES) {
            float period =
                ((float)(lag - 1) + (after - before) / (2 * (2 * at - before - after))) / 2;
            float merit = at * merit_of(trace, period, expected);

            if (merit > best_merit) {
                best_merit = merit;
                best_period = period;
            }
        }
        before = at;
        at = after;
    }
    return best_period;
}

float gait_trace_likeness(const struct gait_trace *trace, double place, float period)
{
    float reach = LIKENESS_REACH_STEPS * period, best = 0;
    struct span span = span_within(trace, place - reach, place + reach);
    int longest = (int)lroundf(2 * period * (1 + STRIDE_SPREAD));

    for (int lag = (int)lroundf(2 * period * (1 - STRIDE_SPREAD));
         lag <= longest && span.first < span.end; lag++) {
        if (span.first - lag >= gait_trace_oldest(trace))
            best = fmaxf(best, match(trace, span, lag));
        if (span.end + lag <= trace->count)
            best = fmaxf(best, match(trace, span, -lag));
    }
    return best;
}
