/* pedometer and step_detect. */
#include "algo-svc/lib/gait.h"
#include "bus/base/util.h"

/* A step that is confirmed later than this is counted, but is no longer news. */
#define DETECT_WITHIN_NS INT64_C(1800000000)
#define SLACK_NS INT64_C(100000000)
/* A float holds every whole number below it. */
#define COUNT_LIMIT (1U << 24)

enum {
    PEDOMETER,
    STEP_DETECT
};

enum {
    MIN_AMPLITUDE,
    EVIDENCE
};

struct steps {
    uint64_t count; /* through all runs of a boot */
    int64_t last_step_ns;
    bool announced;
    struct framer framer;
    struct gait gait;
};

static void start(void *state, const struct algo_setup *setup)
{
    struct steps *steps = state;

    (void)setup;
    *steps = (struct steps){.count = steps->count, .last_step_ns = steps->last_step_ns};
    framer_init(&steps->framer, GAIT_FRAME_NS);
}

static struct gait_limits limits_of(const struct algo_setup *setup)
{
    return (struct gait_limits){setup->settings[MIN_AMPLITUDE], setup->settings[EVIDENCE]};
}

static void emit_count(const struct steps *steps, const struct algo_setup *setup,
                       const struct algo_sink *sink)
{
    float values[] = {(float)(steps->count % COUNT_LIMIT),
                      (float)((setup->state_id + steps->count / COUNT_LIMIT) % COUNT_LIMIT)};

    algo_emit(sink, PEDOMETER, steps->last_step_ns, values, ALGO_HIGH);
}

static void report(struct steps *steps, unsigned count, const struct algo_setup *setup,
                   const struct algo_sink *sink)
{
    for (unsigned i = 0; i < count; i++) {
        steps->last_step_ns = MAX(steps->gait.steps_ns[i], steps->last_step_ns + 1);
        if (steps->framer.to_ns - steps->last_step_ns <= DETECT_WITHIN_NS)
            algo_emit(sink, STEP_DETECT, steps->last_step_ns, &(float){1}, ALGO_HIGH);
    }
    steps->count += count;
    if (count)
        emit_count(steps, setup, sink);
}

static void update(void *state, const struct algo_setup *setup, const struct algo_sample *sample,
                   const struct algo_sink *sink)
{
    struct gait_limits limits = limits_of(setup);
    struct steps *steps = state;
    struct frame frame;

    if (steps->last_step_ns > sample->t_ns || (!steps->announced && !steps->count))
        steps->last_step_ns = sample->t_ns;
    if (!steps->announced)
        emit_count(steps, setup, sink);
    steps->announced = true;
    framer_push(&steps->framer, sample);
    while (framer_next(&steps->framer, &frame))
        report(steps, gait_update(&steps->gait, &limits, &frame), setup, sink);
}

static void finish(void *state, const struct algo_setup *setup, const struct algo_sink *sink)
{
    struct gait_limits limits = limits_of(setup);
    struct steps *steps = state;

    report(steps, gait_finish(&steps->gait, &limits), setup, sink);
}

static bool can_sleep(const void *state)
{
    return gait_is_idle(&((const struct steps *)state)->gait);
}

static const struct algo_output outputs[] = {
    [PEDOMETER] = {"pedometer", "Step counter", "sns_pedometer", ALGO_BIT(ALGO_ACCEL),
                   .range_max = COUNT_LIMIT - 1, .resolution = 1},
    [STEP_DETECT] = {"step_detect", "Step detector", "sns_step_detect", ALGO_BIT(ALGO_ACCEL),
                     .range_max = 1, .resolution = 1},
};

static const struct algo_setting settings[] = {
    [MIN_AMPLITUDE] = {"sns_pedometer", "min_bounce", GAIT_MIN_AMPLITUDE, 0.05F, 20},
    [EVIDENCE] = {"sns_pedometer", "bout_evidence", GAIT_EVIDENCE, 0.2F, 4},
};

static const struct algorithm step_counter = {
    .name = "steps",
    .outputs = outputs,
    .output_count = ARRAY_SIZE(outputs),
    .settings = settings,
    .setting_count = ARRAY_SIZE(settings),
    .rates[ALGO_ACCEL].min_hz = GAIT_RATE_HZ,
    .slack_ns = SLACK_NS,
    .state_bytes = sizeof(struct steps),
    .start = start,
    .update = update,
    .can_sleep = can_sleep,
    .finish = finish,
};

ALGORITHM_REGISTER(step_counter)
