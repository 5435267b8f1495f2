/* A simulated device with a known attitude, whose samples go to the fusion algorithm. */
#pragma once

#include "tests/unit/unit.h"

#include <stdlib.h>
#include <string.h>

#include "algo-svc/lib/algorithm.h"
#include "algo-svc/lib/mag_cal.h"
#include "algo-svc/lib/motion_step.h"
#include "algo-svc/lib/quat.h"
#include "proto/data_types.h"

#define RIG_FIELD ((struct vec3){0, 20, -42})
#define ALL_INPUTS (ALGO_BIT(ALGO_INPUT_COUNT) - 1)

struct result {
    float values[12];
    enum algo_accuracy accuracy;
};

struct rig {
    const struct algorithm *algorithm;
    struct algo_setup setup;
    void *state;
    const struct data_type *types[ALGO_MAX_OUTPUTS];
    struct result results[ALGO_MAX_OUTPUTS];
    struct algo_calibration learned[ALGO_INPUT_COUNT];
    unsigned learned_count[ALGO_INPUT_COUNT];

    double t_s, period_s;
    double jitter;    /* of the period */
    int64_t clock_ns; /* added to every timestamp */
    uint64_t tick, seed;
    unsigned every[ALGO_INPUT_COUNT]; /* ticks from one sample to the next; 0 is silence */

    struct quat truth;
    struct vec3 (*turning)(double t_s); /* rad/s; with NULL it is `rate` */
    struct vec3 rate, gyro_bias, field;
    float shaking;    /* m/s² */
    struct iron iron; /* reading = matrix * field + bias */
    void (*spoil)(struct rig *rig, struct algo_sample *sample);
    float spoil_value;
    enum algo_input spoil_input;
};

static inline struct vec3 rig_tumbling(double t_s)
{
    return (struct vec3){1.5 * sin(0.9 * t_s) + 0.4, 1.2 * sin(0.53 * t_s + 1), cos(0.31 * t_s)};
}

static inline float degrees(float radians)
{
    return radians * 180 / PI_F;
}

static inline struct quat conjugate(struct quat q)
{
    return (struct quat){q.w, -q.x, -q.y, -q.z};
}

static inline struct vec3 rig_noise(struct rig *rig, float deviation)
{
    float values[3];

    for (int i = 0; i < 3; i++)
        values[i] = (float)(unit_uniform(&rig->seed) - 0.5) * 3.46f * deviation;
    return vec3_from(values);
}

/* Whatever a test feeds, no result may be without meaning. */
static inline void rig_on_result(void *context, unsigned output, int64_t t_ns, const float *values,
                                 enum algo_accuracy accuracy)
{
    struct rig *rig = context;
    const struct data_type *type = rig->types[output];

    (void)t_ns;
    for (unsigned i = 0; i < type->value_count; i++)
        assert_true(isfinite(rig->results[output].values[i] = values[i]));
    if (type->interpolation == INTERPOLATE_QUATERNION)
        assert_true(fabsf(vec3_norm2(vec3_from(values)) + squared(values[3]) - 1) < 1e-4f);
    rig->results[output].accuracy = accuracy;
}

static inline void rig_on_learned(void *context, enum algo_input input,
                                  const struct algo_calibration *learned)
{
    struct rig *rig = context;

    rig->learned[input] = *learned;
    rig->learned_count[input]++;
}

/* At rest and askew, at 100 Hz, with every output wanted. */
static inline struct rig rig_start(unsigned inputs)
{
    unsigned output;
    struct rig rig = {.algorithm = algorithm_find("rotv", &output),
                      .period_s = 0.01,
                      .seed = 1,
                      .every = {1, 1, 1},
                      .truth = quat_from_turn((struct vec3){0.3f, -0.2f, 1}),
                      .field = RIG_FIELD,
                      .iron.matrix = MAT3_IDENTITY};

    rig.setup = algorithm_default_setup(rig.algorithm, ALGO_BIT(rig.algorithm->output_count) - 1);
    rig.setup.inputs = inputs;
    for (size_t i = 0; i < rig.algorithm->output_count; i++)
        rig.types[i] = data_type_find(rig.algorithm->outputs[i].type);
    rig.state = calloc(1, rig.algorithm->state_bytes);
    rig.algorithm->start(rig.state, &rig.setup);
    return rig;
}

static inline void rig_end(struct rig *rig)
{
    free(rig->state);
}

static inline void rig_tick(struct rig *rig)
{
    struct algo_sink sink = {rig_on_result, rig_on_learned, rig};
    double dt = rig->period_s * (1 + rig->jitter * (2 * unit_uniform(&rig->seed) - 1));
    struct vec3 rate = rig->turning ? rig->turning(rig->t_s + dt / 2) : rig->rate, force, field;
    struct quat half_turn = quat_from_turn(vec3_scale(rate, (float)dt / 2));
    struct quat middle = quat_multiply(rig->truth, half_turn);
    struct vec3 readings[ALGO_INPUT_COUNT];

    rig->truth = quat_unit(quat_multiply(middle, half_turn));
    rig->t_s += dt;
    rig->tick++;
    force = (struct vec3){rig->shaking * cos(7 * rig->t_s), rig->shaking * cos(5 * rig->t_s),
                          STANDARD_GRAVITY};
    field = mat3_apply(&rig->iron.matrix, quat_rotate(conjugate(rig->truth), rig->field));
    readings[ALGO_ACCEL] = vec3_add(quat_rotate(conjugate(middle), force), rig_noise(rig, 0.02f));
    readings[ALGO_GYRO] = vec3_add(vec3_add(rate, rig->gyro_bias), rig_noise(rig, 0.002f));
    readings[ALGO_MAG] = vec3_add(vec3_add(field, rig->iron.bias), rig_noise(rig, 0.4f));

    for (unsigned input = 0; input < ALGO_INPUT_COUNT; input++) {
        struct algo_sample sample = {.t_ns = llround(rig->t_s * 1e9) + rig->clock_ns,
                                     .input = input};

        if (!(rig->setup.inputs & ALGO_BIT(input)) || !rig->every[input] ||
            rig->tick % rig->every[input])
            continue;
        vec3_store(readings[input], sample.values);
        if (rig->spoil)
            rig->spoil(rig, &sample);
        rig->algorithm->update(rig->state, &rig->setup, &sample, &sink);
    }
}

static inline const struct result *rig_result(const struct rig *rig, const char *type)
{
    unsigned output;

    assert_non_null(algorithm_find(type, &output));
    return &rig->results[output];
}

static inline struct quat rig_error(const struct rig *rig, const char *type)
{
    const float *q = rig_result(rig, type)->values;

    return quat_multiply((struct quat){q[3], q[0], q[1], q[2]}, conjugate(rig->truth));
}

static inline float rig_tilt_error_deg(const struct rig *rig, const char *type)
{
    struct quat e = rig_error(rig, type);

    return degrees(2 * atan2f(hypotf(e.x, e.y), hypotf(e.w, e.z)));
}

static inline float rig_error_deg(const struct rig *rig, const char *type)
{
    struct quat e = rig_error(rig, type);

    return degrees(2 * atan2f(vec3_norm((struct vec3){e.x, e.y, e.z}), fabsf(e.w)));
}

static inline void rig_run(struct rig *rig, double duration_s)
{
    for (double end_s = rig->t_s + duration_s; rig->t_s < end_s;)
        rig_tick(rig);
}

/* Runs, and returns the worst error of rotv on the way. */
static inline float rig_worst_error_deg(struct rig *rig, double duration_s)
{
    float worst = 0;

    for (double end_s = rig->t_s + duration_s; rig->t_s < end_s;) {
        rig_tick(rig);
        if (rig->tick % rig->every[ALGO_GYRO] == 0)
            worst = fmaxf(worst, rig_error_deg(rig, "rotv"));
    }
    return worst;
}

#define assert_below(value, limit) expect_below(value, limit, #value, __FILE__, __LINE__)

static inline void expect_below(float value, double limit, const char *text, const char *file,
                                int line)
{
    if (!(fabsf(value) <= limit))
        fail_msg("%s:%d: %s is %g, above %g", file, line, text, value, limit);
}
