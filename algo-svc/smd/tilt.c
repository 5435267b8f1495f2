/* Fires each time the mean of gravity has moved by more than an angle from where it last did. */
#include <math.h>
#include <string.h>

#include "algo-svc/lib/stillness.h"
#include "bus/base/util.h"

#define MAX_WINDOW_S 5
#define RING_FRAMES (MAX_WINDOW_S * STILLNESS_RATE_HZ)
/*
 * Turning cannot lengthen the mean, but acceleration does: by 22 % when it leans it by 35 degrees.
 * A very short mean, as in a fall or half way through a flip, has no direction.
 */
#define MAX_GRAVITY (1.12F * STANDARD_GRAVITY)
#define MIN_GRAVITY (0.5F * STANDARD_GRAVITY)

enum {
    ANGLE,
    WINDOW,
    FIRST_WINDOW
};

struct tilt {
    struct stillness stillness;
    float ring[RING_FRAMES][3], reference[3];
    uint64_t frame_count;
    bool has_reference, settled;
};

static void start(void *state, const struct algo_setup *setup)
{
    struct tilt *tilt = state;

    (void)setup;
    *tilt = (struct tilt){0};
    stillness_init(&tilt->stillness);
}

/* False if the window is not full yet, or its mean is not gravity. */
static bool find_gravity(const struct tilt *tilt, float window_s, float mean[3])
{
    uint64_t count = (uint64_t)lroundf(window_s * STILLNESS_RATE_HZ);

    if (tilt->frame_count < count)
        return false;
    memset(mean, 0, 3 * sizeof(float));
    for (uint64_t age = 1; age <= count; age++)
        for (int i = 0; i < 3; i++)
            mean[i] +=
                tilt->ring[(tilt->frame_count - age) % ARRAY_SIZE(tilt->ring)][i] / (float)count;
    return accel_length(mean) > MIN_GRAVITY && accel_length(mean) < MAX_GRAVITY;
}

static void update(void *state, const struct algo_setup *setup, const struct algo_sample *sample,
                   const struct algo_sink *sink)
{
    struct tilt *tilt = state;
    struct frame frame;
    float gravity[3];

    stillness_push(&tilt->stillness, sample);
    while (stillness_next(&tilt->stillness, STILLNESS_THRESHOLD, &frame)) {
        memcpy(tilt->ring[tilt->frame_count++ % ARRAY_SIZE(tilt->ring)], frame.accel,
               sizeof(frame.accel));
        if (!tilt->has_reference) {
            tilt->has_reference =
                find_gravity(tilt, setup->settings[FIRST_WINDOW], tilt->reference);
        } else if (find_gravity(tilt, setup->settings[WINDOW], gravity) &&
                   accel_angle(gravity, tilt->reference) > setup->settings[ANGLE]) {
            memcpy(tilt->reference, gravity, sizeof(gravity));
            algo_emit(sink, 0, sample->t_ns, &(float){1}, ALGO_HIGH);
        }
        tilt->settled =
            tilt->has_reference && stillness_still_s(&tilt->stillness) > setup->settings[WINDOW];
    }
}

static bool can_sleep(const void *state)
{
    return ((const struct tilt *)state)->settled;
}

static const struct algo_output output = {
    "tilt", "Tilt detector", "sns_tilt", ALGO_BIT(ALGO_ACCEL), .range_max = 1, .resolution = 1};

static const struct algo_setting settings[] = {
    [ANGLE] = {"sns_tilt", "angle_threshold", 0.610865F, 0.01F, 3.1F},
    [WINDOW] = {"sns_tilt", "accel_window_time", 2, 0.1F, MAX_WINDOW_S},
    [FIRST_WINDOW] = {"sns_tilt", "init_accel_window_time", 1, 0.1F, MAX_WINDOW_S},
};

static const struct algorithm tilt_detector = {
    .name = "tilt",
    .outputs = &output,
    .output_count = 1,
    .settings = settings,
    .setting_count = ARRAY_SIZE(settings),
    .rates[ALGO_ACCEL].min_hz = STILLNESS_RATE_HZ,
    .slack_ns = DETECTOR_SLACK_NS,
    .state_bytes = sizeof(struct tilt),
    .start = start,
    .update = update,
    .can_sleep = can_sleep,
};

ALGORITHM_REGISTER(tilt_detector)
