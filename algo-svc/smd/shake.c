/* Fires once for each spell of hard strokes back and forth. */
#include <string.h>

#include "algo-svc/lib/stillness.h"
#include "bus/base/util.h"

#define RATE_HZ 50
#define GRAVITY_TIME_S 0.7F
#define MAX_STROKE_S 0.3F
#define PAUSE_S 0.7F
#define MIN_REVERSAL_RAD 2.4F

enum {
    THRESHOLD,
    STROKES
};

struct shake {
    struct framer framer;
    float gravity[3], stroke[3];
    float since_stroke_s;
    unsigned stroke_count;
    bool fired;
};

static void start(void *state, const struct algo_setup *setup)
{
    struct shake *shake = state;

    (void)setup;
    *shake = (struct shake){0};
    framer_init(&shake->framer, INT64_C(1000000000) / RATE_HZ);
}

static void count_strokes(struct shake *shake, const struct frame *frame, float threshold)
{
    float push[3];

    accel_blend(shake->gravity, frame->accel,
                frame->after_gap ? 1 : 1 / (GRAVITY_TIME_S * RATE_HZ));
    for (int i = 0; i < 3; i++)
        push[i] = frame->accel[i] - shake->gravity[i];
    shake->since_stroke_s += frame->after_gap ? PAUSE_S : 1.0F / RATE_HZ;
    if (shake->since_stroke_s > MAX_STROKE_S)
        shake->stroke_count = 0;
    if (shake->since_stroke_s > PAUSE_S)
        shake->fired = false;
    if (accel_length(push) < threshold ||
        (shake->stroke_count && accel_angle(push, shake->stroke) < MIN_REVERSAL_RAD))
        return;
    memcpy(shake->stroke, push, sizeof(push));
    shake->stroke_count++;
    shake->since_stroke_s = 0;
}

static void update(void *state, const struct algo_setup *setup, const struct algo_sample *sample,
                   const struct algo_sink *sink)
{
    struct shake *shake = state;
    struct frame frame;

    framer_push(&shake->framer, sample);
    while (framer_next(&shake->framer, &frame)) {
        count_strokes(shake, &frame, setup->settings[THRESHOLD]);
        if (!shake->fired && (float)shake->stroke_count >= setup->settings[STROKES]) {
            shake->fired = true;
            algo_emit(sink, 0, sample->t_ns, &(float){1}, ALGO_HIGH);
        }
    }
}

static bool can_sleep(const void *state)
{
    const struct shake *shake = state;

    return shake->since_stroke_s > 3 * PAUSE_S;
}

static const struct algo_output output = {
    "shake", "Shake", "sns_shake", ALGO_BIT(ALGO_ACCEL), .range_max = 1, .resolution = 1};

static const struct algo_setting settings[] = {
    /* More than 1 g, which a runner in the air cannot reach. */
    [THRESHOLD] = {"sns_shake", "threshold", 13, 1, 200},
    [STROKES] = {"sns_shake", "strokes", 5, 2, 100},
};

static const struct algorithm shake_detector = {
    .name = "shake",
    .outputs = &output,
    .output_count = 1,
    .settings = settings,
    .setting_count = ARRAY_SIZE(settings),
    .rates[ALGO_ACCEL].min_hz = RATE_HZ,
    .slack_ns = DETECTOR_SLACK_NS,
    .state_bytes = sizeof(struct shake),
    .start = start,
    .update = update,
    .can_sleep = can_sleep,
};

ALGORITHM_REGISTER(shake_detector)
