/* The orientation sensors and the learned calibration. One filter serves them all. */
#include "algo-svc/lib/algorithm.h"
#include "algo-svc/lib/attitude.h"
#include "algo-svc/lib/compass.h"
#include "algo-svc/lib/mag_cal.h"

enum {
    GAME_RV,
    ROTV,
    GEOMAG_RV,
    GRAVITY,
    LINEAR_ACCEL,
    ORIENTATION,
    GYRO_CAL,
    MAG_CAL,
    OUTPUT_COUNT
};

enum {
    DECLINATION_DEG,
    SETTING_COUNT
};

#define ACCEL ALGO_BIT(ALGO_ACCEL)
#define GYRO ALGO_BIT(ALGO_GYRO)
#define MAG ALGO_BIT(ALGO_MAG)

#define MAX_STORED_GYRO_BIAS 1.0f /* rad/s */
#define MAX_STORED_MAG_BIAS 5000.0f
#define MAX_STORED_GAIN 4.0f
#define REPORTED_BIAS_STEP 0.00005f /* rad/s; less is not worth an event */

/* Kept out of line, so that the path of an ordinary sample stays short. */
#define RARE __attribute__((noinline))

struct fusion {
    struct attitude attitude;
    struct compass compass;
    struct mag_cal mag_cal;
    struct vec3 accel; /* the newest that was finite */

    struct vec3 reported_gyro_bias;
    enum algo_accuracy reported_gyro_accuracy;
    unsigned reported; /* ALGO_BIT of each input whose calibration has been emitted */
};

/* What every result of one sample shares. */
struct occasion {
    struct fusion *fusion;
    const struct algo_setup *setup;
    const struct algo_sink *sink;
    int64_t t_ns;
};

static bool wants(const struct occasion *at, unsigned outputs)
{
    return at->setup->wanted & outputs;
}

static void emit_rotation(const struct occasion *at, unsigned output, struct quat q,
                          float heading_accuracy_rad, enum algo_accuracy accuracy)
{
    algo_emit(at->sink, output, at->t_ns, (float[]){q.x, q.y, q.z, q.w, heading_accuracy_rad},
              accuracy);
}

static inline struct quat to_true_north(const struct occasion *at, struct quat q)
{
    float declination_deg = at->setup->settings[DECLINATION_DEG];
    float half_angle = declination_deg * (-PI_F / 360);

    return declination_deg == 0 ? q : quat_yawed(q, cosf(half_angle), sinf(half_angle));
}

/* Android's legacy angles: azimuth clockwise from north, pitch to ±180°, roll to ±90°. */
RARE static void emit_angles(const struct occasion *at, struct quat q, enum algo_accuracy accuracy)
{
    struct mat3 m = quat_to_matrix(q);
    struct vec3 radians = {atan2f(m.x.y, m.y.y), atan2f(-m.z.y, m.z.z),
                           asinf(clamped(m.z.x, -1, 1))};
    float degrees[3];

    vec3_store(vec3_scale(radians, 180 / PI_F), degrees);
    degrees[0] = fmodf(degrees[0] + 360, 360);
    algo_emit(at->sink, ORIENTATION, at->t_ns, degrees, accuracy);
}

static void emit_gravity(const struct occasion *at)
{
    const struct attitude *attitude = &at->fusion->attitude;
    struct vec3 gravity = vec3_scale(quat_to_matrix(attitude->level).z, STANDARD_GRAVITY);
    enum algo_accuracy accuracy = attitude->tilt_grade;
    float values[6];

    vec3_store(gravity, values);
    vec3_store(vec3_sub(at->fusion->accel, gravity), values + 3);
    algo_emit(at->sink, GRAVITY, at->t_ns, values, accuracy);
    algo_emit(at->sink, LINEAR_ACCEL, at->t_ns, values + 3, accuracy);
}

RARE static void report_calibration(const struct occasion *at, unsigned output,
                                    enum algo_input input, const struct iron *iron,
                                    enum algo_accuracy accuracy)
{
    struct algo_calibration learned;
    float values[12];

    vec3_store(iron->bias, values);
    mat3_store(&iron->matrix, values + 3);
    algo_emit(at->sink, output, at->t_ns, values, accuracy);
    at->fusion->reported |= ALGO_BIT(input);
    if (accuracy >= ALGO_MEDIUM) {
        vec3_store(iron->bias, learned.bias);
        mat3_store(&iron->matrix, learned.matrix);
        algo_learned(at->sink, input, &learned);
    }
}

static void report_gyro_cal(const struct occasion *at)
{
    struct fusion *fusion = at->fusion;
    const struct gyro_cal *cal = &fusion->attitude.gyro_cal;

    if (fusion->reported & GYRO && cal->age_s > 0)
        return;
    if (fusion->reported & GYRO && cal->accuracy == fusion->reported_gyro_accuracy &&
        vec3_is_within(vec3_sub(cal->bias, fusion->reported_gyro_bias), REPORTED_BIAS_STEP))
        return;
    fusion->reported_gyro_bias = cal->bias;
    fusion->reported_gyro_accuracy = cal->accuracy;
    report_calibration(at, GYRO_CAL, ALGO_GYRO, &(struct iron){cal->bias, MAT3_IDENTITY},
                       cal->accuracy);
}

static void on_gyro(const struct occasion *at, const float *gyro)
{
    struct attitude *attitude = &at->fusion->attitude;

    attitude_add_gyro(attitude, at->t_ns, gyro, at->setup->ranges[ALGO_GYRO]);
    if (wants(at, ALGO_BIT(GAME_RV)))
        emit_rotation(at, GAME_RV, attitude->level, 0, attitude->tilt_grade);
    if (wants(at, ALGO_BIT(ROTV) | ALGO_BIT(ORIENTATION))) {
        struct quat q = to_true_north(at, attitude_to_earth(attitude));
        enum algo_accuracy accuracy = attitude->heading_grade;

        emit_rotation(at, ROTV, q, attitude->heading_accuracy_rad, accuracy);
        if (wants(at, ALGO_BIT(ORIENTATION)))
            emit_angles(at, q, accuracy);
    }
    if (wants(at, ALGO_BIT(GRAVITY) | ALGO_BIT(LINEAR_ACCEL)))
        emit_gravity(at);
    report_gyro_cal(at);
}

static void on_accel(const struct occasion *at, const float *values)
{
    struct fusion *fusion = at->fusion;
    struct vec3 accel = vec3_from(values);
    float range = at->setup->ranges[ALGO_ACCEL];

    if (vec3_is_within(accel, 1e6f))
        fusion->accel = accel;
    if (at->setup->inputs & GYRO)
        attitude_add_accel(&fusion->attitude, at->t_ns, values, range);
    if (wants(at, ALGO_BIT(GEOMAG_RV))) {
        float accuracy_rad;

        compass_add_accel(&fusion->compass, at->t_ns, accel, range);
        accuracy_rad = compass_update(&fusion->compass, at->t_ns);
        emit_rotation(at, GEOMAG_RV, to_true_north(at, fusion->compass.orientation), accuracy_rad,
                      heading_grade(accuracy_rad));
    }
}

RARE static void learn_iron(const struct occasion *at, const float *mag)
{
    struct fusion *fusion = at->fusion;
    struct vec3 up = {0};

    if (at->setup->inputs & GYRO && fusion->attitude.is_level)
        up = quat_to_matrix(fusion->attitude.level).z;
    else if (at->setup->inputs & ACCEL)
        up = vec3_unit(fusion->accel);
    if (mag_cal_update(&fusion->mag_cal, at->t_ns, vec3_from(mag), up)) {
        attitude_refine_iron(&fusion->attitude, &fusion->mag_cal.iron);
        fusion->reported &= ~MAG;
    }
}

static void on_mag(const struct occasion *at, const float *values)
{
    struct fusion *fusion = at->fusion;
    struct mag_cal *cal = &fusion->mag_cal;
    struct vec3 mag = vec3_from(values);

    if (mag_is_usable(mag, at->setup->ranges[ALGO_MAG])) {
        if (mag_cal_wants_sample(cal, at->t_ns))
            learn_iron(at, values);
        attitude_add_mag(&fusion->attitude, at->t_ns, values);
        if (wants(at, ALGO_BIT(GEOMAG_RV)))
            compass_add_mag(&fusion->compass, at->t_ns, iron_apply(&cal->iron, mag));
    }
    if (!(fusion->reported & MAG))
        report_calibration(at, MAG_CAL, ALGO_MAG, &cal->iron, cal->accuracy);
}

static void update(void *state, const struct algo_setup *setup, const struct algo_sample *sample,
                   const struct algo_sink *sink)
{
    struct occasion at = {state, setup, sink, sample->t_ns};

    if (sample->input == ALGO_GYRO)
        on_gyro(&at, sample->values);
    else if (sample->input == ALGO_ACCEL)
        on_accel(&at, sample->values);
    else
        on_mag(&at, sample->values);
}

static void start(void *state, const struct algo_setup *setup)
{
    struct fusion *fusion = state;

    (void)setup;
    *fusion = (struct fusion){0};
    attitude_init(&fusion->attitude);
    mag_cal_init(&fusion->mag_cal, NULL);
}

static bool is_plausible(const struct iron *iron, float max_bias)
{
    const struct mat3 *m = &iron->matrix;

    return vec3_is_within(iron->bias, max_bias) && vec3_is_within(m->x, MAX_STORED_GAIN) &&
           vec3_is_within(m->y, MAX_STORED_GAIN) && vec3_is_within(m->z, MAX_STORED_GAIN) &&
           mat3_determinant(m) > 1 / MAX_STORED_GAIN;
}

static void calibrate(void *state, enum algo_input input, const struct algo_calibration *stored)
{
    struct fusion *fusion = state;
    struct iron iron = {.matrix = MAT3_IDENTITY};
    bool is_known = false;

    if (stored) {
        iron = (struct iron){vec3_from(stored->bias), mat3_from(stored->matrix)};
        is_known =
            is_plausible(&iron, input == ALGO_GYRO ? MAX_STORED_GYRO_BIAS : MAX_STORED_MAG_BIAS);
    }
    if (input == ALGO_GYRO) {
        attitude_set_gyro_bias(&fusion->attitude, is_known ? &iron.bias : NULL);
    } else {
        mag_cal_init(&fusion->mag_cal, is_known ? &iron : NULL);
        attitude_set_iron(&fusion->attitude, &fusion->mag_cal.iron);
    }
    fusion->reported &= ~ALGO_BIT(input);
}

#define UNIT_RANGE .range_min = -1, .range_max = 1, .resolution = 1e-6f
#define ACCEL_RANGE .range_min = -156.9f, .range_max = 156.9f, .resolution = 1e-4f

static const struct algo_output outputs[OUTPUT_COUNT] = {
    [GAME_RV] = {"game_rv", "Game rotation vector", "sns_game_rv", .needs = ACCEL | GYRO,
                 .pace = ALGO_GYRO, UNIT_RANGE},
    [ROTV] = {"rotv", "Rotation vector", "sns_rotv", .needs = ACCEL | GYRO | MAG, .pace = ALGO_GYRO,
              UNIT_RANGE},
    [GEOMAG_RV] = {"geomag_rv", "Geomagnetic rotation vector", "sns_geomag_rv",
                   .needs = ACCEL | MAG, .pace = ALGO_ACCEL, UNIT_RANGE},
    [GRAVITY] = {"gravity", "Gravity", "sns_gravity", .needs = ACCEL | GYRO, .pace = ALGO_GYRO,
                 ACCEL_RANGE},
    [LINEAR_ACCEL] = {"linear_accel", "Linear acceleration", "sns_linear_accel",
                      .needs = ACCEL | GYRO, .pace = ALGO_GYRO, ACCEL_RANGE},
    [ORIENTATION] = {"orientation", "Orientation", "sns_orientation", .needs = ACCEL | GYRO | MAG,
                     .pace = ALGO_GYRO, .range_min = -180, .range_max = 360, .resolution = 1e-4f},
    [GYRO_CAL] = {"gyro_cal", "Gyroscope calibration", "sns_gyro_cal", .needs = ACCEL | GYRO,
                  .uses = MAG, .pace = ALGO_GYRO, .resets = GYRO},
    [MAG_CAL] = {"mag_cal", "Magnetometer calibration", "sns_mag_cal", .needs = MAG,
                 .uses = ACCEL | GYRO, .pace = ALGO_MAG, .resets = MAG},
};

static const struct algo_setting settings[SETTING_COUNT] = {
    [DECLINATION_DEG] = {"sns_rotv", "declination_deg", 0, -180, 180},
};

static const struct algorithm fusion_algorithm = {
    .name = "fusion",
    .outputs = outputs,
    .output_count = OUTPUT_COUNT,
    .settings = settings,
    .setting_count = SETTING_COUNT,
    .rates = {[ALGO_MAG] = {25, 50}, [ALGO_ACCEL] = {100, 0}, [ALGO_GYRO] = {100, 0}},
    .learns = GYRO | MAG,
    .state_bytes = sizeof(struct fusion),
    .start = start,
    .update = update,
    .calibrate = calibrate,
};

ALGORITHM_REGISTER(fusion_algorithm)
