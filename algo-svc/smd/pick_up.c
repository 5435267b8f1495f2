/* Fires when the device is lifted off a surface, or brought from anywhere to be looked at. */
#include <math.h>
#include <string.h>

#include "algo-svc/lib/stillness.h"
#include "bus/base/util.h"

#define FRAME_S (1.0F / STILLNESS_RATE_HZ)
#define MIN_REST_S 0.8F
#define FLAT_SHARE 0.94F /* of gravity on z: within 20 degrees */
/* Height is the double integral of acceleration, which is good for about this long. */
#define LIFT_WINDOW_S 1.2F
/* In m/s^2. A hand starts more briskly than a lift in a building does. */
#define MIN_LIFT_ACCEL 1.3F
#define GRAVITY_TIME_S 0.2F
#define HABIT_TIME_S 2.0F
#define HOLD_S 0.5F
#define HOLD_WITHIN_RAD 0.2F

enum {
    LIFT_HEIGHT,
    TURN_ANGLE
};

struct pick_up {
    struct stillness stillness;
    bool started;
    float rest[3], lift_left_s, speed, height, peak_accel;
    float gravity[3], habit[3]; /* now, and over the last seconds */
    float held[3], held_s;
    bool has_turned;
};

static void start(void *state, const struct algo_setup *setup)
{
    struct pick_up *pick_up = state;

    (void)setup;
    *pick_up = (struct pick_up){0};
    stillness_init(&pick_up->stillness);
}

static bool is_lifted(struct pick_up *pick_up, const struct frame *frame, float min_height)
{
    const float *rest = pick_up->rest, *lying = pick_up->stillness.gravity;
    float upward;

    if (stillness_still_s(&pick_up->stillness) >= MIN_REST_S &&
        fabsf(lying[2]) > FLAT_SHARE * accel_length(lying)) {
        memcpy(pick_up->rest, lying, sizeof(pick_up->rest));
        pick_up->lift_left_s = LIFT_WINDOW_S;
        pick_up->speed = pick_up->height = pick_up->peak_accel = 0;
    }
    if (pick_up->lift_left_s <= 0)
        return false;
    upward =
        accel_length(frame->accel) * cosf(accel_angle(frame->accel, rest)) - accel_length(rest);
    pick_up->lift_left_s -= FRAME_S;
    pick_up->peak_accel = fmaxf(pick_up->peak_accel, upward);
    pick_up->speed += upward * FRAME_S;
    pick_up->height += pick_up->speed * FRAME_S;
    /* Only once it slows: a knock, seen in too few samples, looks like a speed that never ends. */
    return pick_up->height > min_height && pick_up->peak_accel > MIN_LIFT_ACCEL &&
           upward < -MIN_LIFT_ACCEL / 2 && pick_up->speed > 0;
}

/* Top edge raised, screen upward, not on its side. */
static bool faces_a_reader(const float gravity[3])
{
    return gravity[1] > 0.25F * STANDARD_GRAVITY && gravity[2] > 0.2F * STANDARD_GRAVITY &&
           fabsf(gravity[0]) < 0.5F * STANDARD_GRAVITY;
}

static bool is_brought_to_view(struct pick_up *pick_up, const struct frame *frame, float min_turn)
{
    accel_blend(pick_up->gravity, frame->accel, pick_up->started ? FRAME_S / GRAVITY_TIME_S : 1);
    accel_blend(pick_up->habit, frame->accel, pick_up->started ? FRAME_S / HABIT_TIME_S : 1);
    if (!pick_up->started || accel_angle(pick_up->gravity, pick_up->held) > HOLD_WITHIN_RAD) {
        memcpy(pick_up->held, pick_up->gravity, sizeof(pick_up->held));
        pick_up->held_s = 0;
        pick_up->has_turned = false;
    }
    pick_up->started = true;
    pick_up->held_s += FRAME_S;
    pick_up->has_turned |= accel_angle(pick_up->gravity, pick_up->habit) > min_turn;
    return pick_up->has_turned && pick_up->held_s >= HOLD_S && faces_a_reader(pick_up->gravity);
}

static void update(void *state, const struct algo_setup *setup, const struct algo_sample *sample,
                   const struct algo_sink *sink)
{
    struct pick_up *pick_up = state;
    struct frame frame;
    bool fired = false;

    stillness_push(&pick_up->stillness, sample);
    while (stillness_next(&pick_up->stillness, STILLNESS_THRESHOLD, &frame)) {
        fired |= is_lifted(pick_up, &frame, setup->settings[LIFT_HEIGHT]);
        fired |= is_brought_to_view(pick_up, &frame, setup->settings[TURN_ANGLE]);
    }
    if (fired)
        algo_emit(sink, 0, sample->t_ns, &(float){1}, ALGO_HIGH);
}

static bool can_sleep(const void *state)
{
    return stillness_still_s(&((const struct pick_up *)state)->stillness) >= 2 * HABIT_TIME_S;
}

static const struct algo_output output = {"pick_up",      "Pick-up gesture",
                                          "sns_pick_up",  ALGO_BIT(ALGO_ACCEL),
                                          .range_max = 1, .resolution = 1};

static const struct algo_setting settings[] = {
    [LIFT_HEIGHT] = {"sns_pick_up", "lift_height", 0.08F, 0.01F, 2},
    [TURN_ANGLE] = {"sns_pick_up", "angle_threshold", 0.35F, 0.05F, 3.1F},
};

static const struct algorithm pick_up_detector = {
    .name = "pick_up",
    .outputs = &output,
    .output_count = 1,
    .settings = settings,
    .setting_count = ARRAY_SIZE(settings),
    .rates[ALGO_ACCEL].min_hz = STILLNESS_RATE_HZ,
    .slack_ns = DETECTOR_SLACK_NS,
    .state_bytes = sizeof(struct pick_up),
    .start = start,
    .update = update,
    .can_sleep = can_sleep,
};

ALGORITHM_REGISTER(pick_up_detector)
