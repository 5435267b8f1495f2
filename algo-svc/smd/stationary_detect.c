/* Fires once the device has lain wholly still for a while. */
#include "algo-svc/lib/stillness.h"
#include "bus/base/util.h"

enum {
    THRESHOLD,
    STILL_TIME
};

struct stationary {
    struct stillness stillness;
};

static void start(void *state, const struct algo_setup *setup)
{
    (void)setup;
    stillness_init(&((struct stationary *)state)->stillness);
}

static void update(void *state, const struct algo_setup *setup, const struct algo_sample *sample,
                   const struct algo_sink *sink)
{
    struct stillness *stillness = &((struct stationary *)state)->stillness;
    struct frame frame;

    stillness_push(stillness, sample);
    while (stillness_next(stillness, setup->settings[THRESHOLD], &frame))
        continue;
    if (stillness_still_s(stillness) > setup->settings[STILL_TIME])
        algo_emit(sink, 0, sample->t_ns, &(float){1}, ALGO_HIGH);
}

static const struct algo_output output = {"stationary_detect",     "Stationary detector",
                                          "sns_stationary_detect", ALGO_BIT(ALGO_ACCEL),
                                          .range_max = 1,          .resolution = 1};

static const struct algo_setting settings[] = {
    [THRESHOLD] = {"sns_stationary_detect", "motion_threshold", STILLNESS_THRESHOLD, 0.01F, 10},
    [STILL_TIME] = {"sns_stationary_detect", "still_time", 5, 0.5F, 3600},
};

static const struct algorithm stationary_detector = {
    .name = "stationary",
    .outputs = &output,
    .output_count = 1,
    .settings = settings,
    .setting_count = ARRAY_SIZE(settings),
    .rates[ALGO_ACCEL].min_hz = STILLNESS_RATE_HZ,
    .slack_ns = DETECTOR_SLACK_NS,
    .state_bytes = sizeof(struct stationary),
    .start = start,
    .update = update,
};

ALGORITHM_REGISTER(stationary_detector)
