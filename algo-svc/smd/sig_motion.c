/*
 * Motion that may change the user's place. Three signs of it: the rhythm of steps; hard, unbroken
 * bouncing, as on stairs; and a vehicle's lighter, steady bouncing.
 */
#include "algo-svc/lib/gait.h"
#include "algo-svc/lib/stillness.h"
#include "bus/base/util.h"

/* Fewer steps than the pedometer asks for, but firmer ones: a jiggling knee must not pass. */
#define MIN_STEP_AMPLITUDE 0.45F
#define BOUT_EVIDENCE 1.6F
#define LOOK_EVERY_FRAMES 5
#define LOOK_PERIOD_S ((float)LOOK_EVERY_FRAMES / GAIT_RATE_HZ)
/* A road shakes a device up and down; fidgeting mostly turns it. */
#define MIN_RIDE_BOUNCE_SHARE 0.4F
/* A quiet moment, as at a junction, costs this many times its length. */
#define RIDE_LAPSE_COST 3
/*
 * What goes somewhere also brakes, turns or leans, which moves the apparent vertical. A table
 * beside a washing machine does not.
 */
#define MIN_LEAN_RAD 0.01F
#define QUICK_GRAVITY_S 1.0F
#define SLOW_GRAVITY_S 4.0F
#define LEAN_MEMORY_S 10.0F

enum {
    STRONG_BOUNCE,
    STRONG_TIME,
    RIDE_BOUNCE,
    RIDE_TIME
};

struct sig_motion {
    struct framer framer;
    struct gait gait;
    float quick_gravity[3], slow_gravity[3];
    float lean_left_s, strong_s, rough_s, ride_s;
};

static void start(void *state, const struct algo_setup *setup)
{
    struct sig_motion *motion = state;

    (void)setup;
    *motion = (struct sig_motion){0};
    framer_init(&motion->framer, GAIT_FRAME_NS);
}

static void follow_gravity(struct sig_motion *motion, const struct frame *frame)
{
    /* Plain means at first, so that where the vibration stood at the start is not taken for a lean.
     */
    float count = (float)motion->gait.trace.count;

    accel_blend(motion->quick_gravity, frame->accel,
                1 / MIN(count, QUICK_GRAVITY_S * GAIT_RATE_HZ));
    accel_blend(motion->slow_gravity, frame->accel, 1 / MIN(count, SLOW_GRAVITY_S * GAIT_RATE_HZ));
    if (frame->after_gap)
        motion->strong_s = motion->rough_s = motion->ride_s = motion->lean_left_s = 0;
}

static bool has_bounced_enough(struct sig_motion *motion, const float *settings)
{
    const struct gait_trace *trace = &motion->gait.trace;
    double to = (double)trace->count, from = to - GAIT_RATE_HZ;
    float bounce = gait_trace_bounce(trace, from, to);
    bool rides = bounce > settings[RIDE_BOUNCE] &&
                 bounce > MIN_RIDE_BOUNCE_SHARE * gait_trace_sway(trace, from, to);

    motion->lean_left_s = accel_angle(motion->quick_gravity, motion->slow_gravity) > MIN_LEAN_RAD
                              ? LEAN_MEMORY_S
                              : MAX(motion->lean_left_s - LOOK_PERIOD_S, 0);
    /* Half as hard must last twice as long. */
    motion->strong_s = bounce > settings[STRONG_BOUNCE] ? motion->strong_s + LOOK_PERIOD_S : 0;
    motion->rough_s = bounce > settings[STRONG_BOUNCE] * 0.6F ? motion->rough_s + LOOK_PERIOD_S : 0;
    motion->ride_s += rides ? LOOK_PERIOD_S : -RIDE_LAPSE_COST * LOOK_PERIOD_S;
    motion->ride_s = MAX(0, MIN(motion->ride_s, settings[RIDE_TIME] + 1));
    return motion->lean_left_s > 0 &&
           (motion->strong_s >= settings[STRONG_TIME] ||
            motion->rough_s >= 2 * settings[STRONG_TIME] || motion->ride_s >= settings[RIDE_TIME]);
}

static void update(void *state, const struct algo_setup *setup, const struct algo_sample *sample,
                   const struct algo_sink *sink)
{
    static const struct gait_limits limits = {MIN_STEP_AMPLITUDE, BOUT_EVIDENCE};
    struct sig_motion *motion = state;
    struct frame frame;

    framer_push(&motion->framer, sample);
    while (framer_next(&motion->framer, &frame)) {
        bool walks = gait_update(&motion->gait, &limits, &frame) > 0;
        int64_t count = motion->gait.trace.count;

        follow_gravity(motion, &frame);
        if (walks || (count >= GAIT_RATE_HZ && count % LOOK_EVERY_FRAMES == 0 &&
                      has_bounced_enough(motion, setup->settings))) {
            algo_emit(sink, 0, sample->t_ns, &(float){1}, ALGO_HIGH);
            return;
        }
    }
}

static bool can_sleep(const void *state)
{
    const struct sig_motion *motion = state;

    return motion->ride_s == 0 && gait_is_idle(&motion->gait);
}

static const struct algo_output output = {"sig_motion",   "Significant motion",
                                          "sns_smd",      ALGO_BIT(ALGO_ACCEL),
                                          .range_max = 1, .resolution = 1};

static const struct algo_setting settings[] = {
    [STRONG_BOUNCE] = {"sns_smd", "strong_bounce", 0.6F, 0.05F, 50},
    [STRONG_TIME] = {"sns_smd", "strong_time", 4.5F, 1, 600},
    [RIDE_BOUNCE] = {"sns_smd", "ride_bounce", 0.15F, 0.02F, 50},
    [RIDE_TIME] = {"sns_smd", "ride_time", 8, 1, 600},
};

static const struct algorithm sig_motion_detector = {
    .name = "sig_motion",
    .outputs = &output,
    .output_count = 1,
    .settings = settings,
    .setting_count = ARRAY_SIZE(settings),
    .rates[ALGO_ACCEL].min_hz = GAIT_RATE_HZ,
    .slack_ns = DETECTOR_SLACK_NS,
    .state_bytes = sizeof(struct sig_motion),
    .start = start,
    .update = update,
    .can_sleep = can_sleep,
};

ALGORITHM_REGISTER(sig_motion_detector)
