/* Whether the device lies face up or face down. */
#include <math.h>

#include "algo-svc/lib/pose.h"
#include "bus/base/util.h"

#define HYSTERESIS_RAD 0.17F

enum {
    NEITHER,
    FACE_UP,
    FACE_DOWN
};

enum {
    ANGLE,
    HOLD_TIME
};

static int classify(const float up[3], int present, const float *settings)
{
    int side = up[2] > 0 ? FACE_UP : FACE_DOWN;

    return fabsf(up[2]) > cosf(settings[ANGLE] + (side == present ? HYSTERESIS_RAD : 0)) ? side
                                                                                         : NEITHER;
}

static void start(void *state, const struct algo_setup *setup)
{
    (void)setup;
    pose_init(state, NEITHER);
}

static void update(void *state, const struct algo_setup *setup, const struct algo_sample *sample,
                   const struct algo_sink *sink)
{
    struct pose *pose = state;

    if (pose_update(pose, &(struct pose_rules){classify, setup->settings[HOLD_TIME]},
                    setup->settings, sample))
        algo_emit(sink, 0, sample->t_ns, &(float){(float)pose->value}, ALGO_HIGH);
}

static bool can_sleep(const void *state)
{
    return pose_is_settled(state);
}

static const struct algo_output output = {
    "facing",       "Facing", "sns_facing", ALGO_BIT(ALGO_ACCEL), .range_max = FACE_DOWN,
    .resolution = 1};

static const struct algo_setting settings[] = {
    [ANGLE] = {"sns_facing", "angle_threshold", 0.52F, 0.05F, 1.3F},
    [HOLD_TIME] = {"sns_facing", "hold_time", 0.5F, 0.04F, 60},
};

static const struct algorithm facing_detector = {
    .name = "facing",
    .outputs = &output,
    .output_count = 1,
    .settings = settings,
    .setting_count = ARRAY_SIZE(settings),
    .rates[ALGO_ACCEL].min_hz = STILLNESS_RATE_HZ,
    .slack_ns = DETECTOR_SLACK_NS,
    .state_bytes = sizeof(struct pose),
    .start = start,
    .update = update,
    .can_sleep = can_sleep,
};

ALGORITHM_REGISTER(facing_detector)
