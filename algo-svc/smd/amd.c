/* The absolute motion detector: whether the device is at rest or in motion. */
#include "algo-svc/lib/stillness.h"
#include "bus/base/util.h"

/* Longer than a single knock rings. */
#define MOVING_TIME_S 0.3F

enum amd_state {
    UNKNOWN,
    STATIONARY,
    MOTION
};

enum {
    THRESHOLD,
    STILL_TIME
};

struct amd {
    struct stillness stillness;
    enum amd_state state;
    bool announced;
};

static void start(void *state, const struct algo_setup *setup)
{
    struct amd *amd = state;

    (void)setup;
    *amd = (struct amd){0};
    stillness_init(&amd->stillness);
}

static void update(void *state, const struct algo_setup *setup, const struct algo_sample *sample,
                   const struct algo_sink *sink)
{
    struct amd *amd = state;
    enum amd_state before = amd->state;
    struct frame frame;

    stillness_push(&amd->stillness, sample);
    while (stillness_next(&amd->stillness, setup->settings[THRESHOLD], &frame)) {
        if (stillness_moving_s(&amd->stillness) >= MOVING_TIME_S)
            amd->state = MOTION;
        else if (stillness_still_s(&amd->stillness) >= setup->settings[STILL_TIME])
            amd->state = STATIONARY;
    }
    if (amd->state != before || !amd->announced)
        algo_emit(sink, 0, sample->t_ns, &(float){(float)amd->state}, ALGO_HIGH);
    amd->announced = true;
}

static bool can_sleep(const void *state)
{
    const struct amd *amd = state;

    return amd->state == STATIONARY && stillness_still_s(&amd->stillness) >= 1;
}

static const struct algo_output output = {"amd",
                                          "Absolute motion detector",
                                          "sns_amd",
                                          ALGO_BIT(ALGO_ACCEL),
                                          .range_max = MOTION,
                                          .resolution = 1};

static const struct algo_setting settings[] = {
    [THRESHOLD] = {"sns_amd", "motion_threshold", STILLNESS_THRESHOLD, 0.01F, 10},
    [STILL_TIME] = {"sns_amd", "still_time", 3, 0.5F, 3600},
};

static const struct algorithm amd_detector = {
    .name = "amd",
    .outputs = &output,
    .output_count = 1,
    .settings = settings,
    .setting_count = ARRAY_SIZE(settings),
    .rates[ALGO_ACCEL].min_hz = STILLNESS_RATE_HZ,
    .slack_ns = DETECTOR_SLACK_NS,
    .state_bytes = sizeof(struct amd),
    .start = start,
    .update = update,
    .can_sleep = can_sleep,
};

ALGORITHM_REGISTER(amd_detector)
