/* Which edge is up, for turning a screen. */
#include <math.h>

#include "algo-svc/lib/pose.h"
#include "bus/base/util.h"

/* A device nearer to flat than this has no edge up, and keeps the one it had. */
#define MIN_LEAN_RAD 0.35F

enum {
    UNKNOWN = -1,
    Y_UP,
    X_UP,
    Y_DOWN,
    X_DOWN
};

enum {
    ANGLE,
    HOLD_TIME
};

static int classify(const float up[3], int present, const float *settings)
{
    float in_plane = hypotf(up[0], up[1]);

    if (in_plane < sinf(MIN_LEAN_RAD) ||
        fmaxf(fabsf(up[0]), fabsf(up[1])) < in_plane * cosf(settings[ANGLE]))
        return present;
    if (fabsf(up[1]) > fabsf(up[0]))
        return up[1] > 0 ? Y_UP : Y_DOWN;
    return up[0] > 0 ? X_UP : X_DOWN;
}

static void start(void *state, const struct algo_setup *setup)
{
    (void)setup;
    pose_init(state, UNKNOWN);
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
    "device_orient",      "Device orientation", "sns_device_orient", ALGO_BIT(ALGO_ACCEL),
    .range_min = UNKNOWN, .range_max = X_DOWN,  .resolution = 1};

static const struct algo_setting settings[] = {
    [ANGLE] = {"sns_device_orient", "angle_threshold", 0.6F, 0.05F, 0.785F},
    [HOLD_TIME] = {"sns_device_orient", "hold_time", 0.3F, 0.04F, 60},
};

static const struct algorithm device_orient_detector = {
    .name = "device_orient",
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

ALGORITHM_REGISTER(device_orient_detector)
