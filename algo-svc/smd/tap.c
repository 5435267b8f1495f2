/* Counts taps: sharp, short jolts with calm before and after them. */
#include <math.h>

#include "algo-svc/lib/stillness.h"
#include "bus/base/util.h"

/* A jolt lasts some milliseconds, so it is sought in the samples themselves. */
#define RATE_HZ 200
#define BASELINE_TIME_S 0.08F
#define STIR_SHARE 0.3F /* of the threshold: less is calm */
#define CALM_BEFORE_S 0.3F
#define CALM_BETWEEN_S 0.04F
#define MAX_RINGING_S 0.1F
#define MAX_INTERVAL_S 0.33F
/* More in a row is a rattle. */
#define MAX_TAPS 3

enum {
    THRESHOLD,
    GAP_TIME
};

struct tap {
    int64_t last_ns, first_tap_ns;
    float baseline[3];
    float calm_s, stir_s, peak; /* since the last stir; and of the present one */
    bool started, stirred, spoiled;
    unsigned count;
};

static void start(void *state, const struct algo_setup *setup)
{
    (void)setup;
    *(struct tap *)state = (struct tap){0};
}

static void note_stir(struct tap *tap, int64_t t_ns, float jolt)
{
    if (!tap->stirred && !tap->count) {
        tap->spoiled = tap->calm_s < CALM_BEFORE_S;
        tap->first_tap_ns = t_ns;
    }
    tap->stir_s = tap->stirred ? tap->stir_s + tap->calm_s : 0;
    tap->peak = fmaxf(tap->stirred ? tap->peak : 0, jolt);
    tap->stirred = true;
    tap->calm_s = 0;
}

static void note_calm(struct tap *tap, const float *settings, const struct algo_sink *sink)
{
    if (tap->stirred && tap->calm_s >= CALM_BETWEEN_S) {
        tap->stirred = false;
        tap->count = MIN(tap->count + 1, MAX_TAPS + 1);
        tap->spoiled |=
            tap->peak < settings[THRESHOLD] || tap->stir_s > MAX_RINGING_S || tap->count > MAX_TAPS;
    }
    if (tap->stirred || !tap->count || tap->calm_s < settings[GAP_TIME])
        return;
    if (!tap->spoiled)
        algo_emit(sink, 0, tap->first_tap_ns, &(float){(float)tap->count}, ALGO_HIGH);
    tap->count = 0;
}

static void update(void *state, const struct algo_setup *setup, const struct algo_sample *sample,
                   const struct algo_sink *sink)
{
    struct tap *tap = state;
    float interval_s = (float)(sample->t_ns - tap->last_ns) / 1e9F, jolt;
    float stir = STIR_SHARE * setup->settings[THRESHOLD];

    if (!accel_is_plausible(sample->values))
        return;
    if (!tap->started || interval_s < 0 || interval_s > MAX_INTERVAL_S) {
        *tap = (struct tap){.started = true, .last_ns = sample->t_ns};
        accel_blend(tap->baseline, sample->values, 1);
        return;
    }
    tap->last_ns = sample->t_ns;
    tap->calm_s += interval_s;
    jolt = accel_distance(sample->values, tap->baseline);
    /* A jolt pulls no harder than a stir does, or the way back would look like ringing. */
    accel_blend(tap->baseline, sample->values,
                interval_s / (interval_s + BASELINE_TIME_S) * (jolt > stir ? stir / jolt : 1));
    if (jolt > stir)
        note_stir(tap, sample->t_ns, jolt);
    else
        note_calm(tap, setup->settings, sink);
}

static const struct algo_output output = {
    "tap", "Tap", "sns_tap", ALGO_BIT(ALGO_ACCEL), .range_max = MAX_TAPS, .resolution = 1};

static const struct algo_setting settings[] = {
    [THRESHOLD] = {"sns_tap", "threshold", 3, 0.2F, 200},
    [GAP_TIME] = {"sns_tap", "gap_time", 0.4F, 0.1F, 2},
};

static const struct algorithm tap_detector = {
    .name = "tap",
    .outputs = &output,
    .output_count = 1,
    .settings = settings,
    .setting_count = ARRAY_SIZE(settings),
    .rates[ALGO_ACCEL].min_hz = RATE_HZ,
    .slack_ns = DETECTOR_SLACK_NS / 2,
    .state_bytes = sizeof(struct tap),
    .start = start,
    .update = update,
};

ALGORITHM_REGISTER(tap_detector)
