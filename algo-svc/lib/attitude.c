#include "algo-svc/lib/attitude.h"

#define STEP_S 0.099f /* a hair under a whole number of samples at the usual rates */

/* The widest ranges of the usual chips, 2000 °/s and 16 g, for inputs that state none. */
#define USUAL_GYRO_RANGE 34.9f
#define USUAL_ACCEL_RANGE 156.9f
#define SATURATED_SHARE 0.995f
#define MAX_RATE_RAD_S 400.0f /* beyond any MEMS chip, so surely garbage */
#define FREE_FALL_M_S2 1.0f

#define MAX_GAP_S 0.3f      /* the longest that is bridged, and the oldest sample that is used */
#define MAX_UNSEEN_RAD 0.5f /* beyond this, starting over is quicker than correcting */
#define GAP_PERIODS 3.0f
#define MAX_SILENCE_S 1.0f
#define DOUBT_S 1.0f

#define DEGREES(angle) ((angle)*PI_F / 180)

void attitude_init(struct attitude *attitude)
{
    *attitude = (struct attitude){.level = QUAT_IDENTITY,
                                  .heading = QUAT_IDENTITY,

                                  .iron.matrix = MAT3_IDENTITY,
                                  .period_s = STEP_S};
    tilt_filter_init(&attitude->tilt);
    heading_filter_init(&attitude->north);
    attitude->errors = tilt_filter_errors(&attitude->tilt);
    attitude_lose_track(attitude);
}

static void begin_step(struct attitude *attitude)
{
    attitude->sums = (struct motion_step){0};
    attitude->accel_s = attitude->mag_s = attitude->gyro_count = 0;
}

static void distrust(struct attitude *attitude)
{
    attitude->doubt_s = DOUBT_S;
    attitude->tilt_grade = attitude->heading_grade = ALGO_UNRELIABLE;
}

void attitude_lose_track(struct attitude *attitude)
{
    distrust(attitude);
    attitude->is_level = false;
    attitude->unseen_rad = attitude->counted_unseen_rad = 0;
    attitude->rate = attitude->last_turn = (struct vec3){0};
    attitude->heading_accuracy_rad = PI_F;
    tilt_filter_lose_track(&attitude->tilt);
    heading_filter_lose_track(&attitude->north);
    gyro_cal_interrupt(&attitude->gyro_cal);
    begin_step(attitude);
}

void attitude_set_gyro_bias(struct attitude *attitude, const struct vec3 *bias)
{
    gyro_cal_init(&attitude->gyro_cal, bias);
    tilt_filter_set_gyro_bias(&attitude->tilt, bias);
    heading_filter_stop_drift(&attitude->north, 0);
    attitude->errors = tilt_filter_errors(&attitude->tilt);
}

void attitude_set_iron(struct attitude *attitude, const struct iron *iron)
{
    attitude->iron = *iron;
    heading_filter_init(&attitude->north);
}

void attitude_refine_iron(struct attitude *attitude, const struct iron *iron)
{
    struct vec3 offset =
        mat3_solve(&attitude->iron.matrix, heading_filter_offset(&attitude->north));

    heading_filter_move_offset(&attitude->north,
                               iron_apply(iron, vec3_add(attitude->iron.bias, offset)));
    attitude->iron = *iron;
    /* What was summed up is in the old terms. */
    mat3_accumulate(&attitude->sums.rotation, &attitude->sums.mag_rotation, 1);
    attitude->sums.level_mag = (struct vec3){0};
    attitude->sums.mag_rotation = (struct mat3){0};
    attitude->mag_s = attitude->mag.count = 0;
}

static inline void add_pending(struct pending_samples *pending, int64_t t_ns, struct vec3 value)
{
    if (pending->count == 0 || fabsf(seconds_between(pending->first_ns, t_ns)) > STEP_S)
        *pending = (struct pending_samples){value, 1, t_ns, t_ns};
    else
        *pending = (struct pending_samples){vec3_add(pending->sum, value), pending->count + 1,
                                            pending->first_ns, t_ns};
}

void attitude_add_accel(struct attitude *attitude, int64_t t_ns, const float *values, float range)
{
    struct vec3 accel = vec3_from(values);

    if (vec3_is_within(accel, SATURATED_SHARE * (range > 0 ? range : USUAL_ACCEL_RANGE)))
        add_pending(&attitude->accel, t_ns, accel);
    else
        distrust(attitude);
}

void attitude_add_mag(struct attitude *attitude, int64_t t_ns, const float *values)
{
    add_pending(&attitude->mag, t_ns, iron_apply(&attitude->iron, vec3_from(values)));
}

/* Their mean, in the device's axes as they are `lead_s` after the gyroscope's newest sample. */
static inline bool take_pending(const struct attitude *attitude, struct pending_samples *pending,
                                float lead_s, struct vec3 *mean)
{
    float age_s;

    if (pending->count == 0)
        return false;
    *mean = pending->sum;
    if (lead_s == 0 && pending->count == 1 && pending->last_ns == attitude->t_ns) {
        pending->count = 0;
        return true;
    }
    age_s = seconds_between(pending->last_ns, attitude->t_ns);
    if (pending->count > 1) {
        *mean = vec3_scale(*mean, 1 / pending->count);
        age_s += seconds_between(pending->first_ns, pending->last_ns) / 2;
    }
    pending->count = 0;
    *mean = vec3_add_scaled(*mean, vec3_cross(*mean, attitude->rate), age_s + lead_s);
    return fabsf(age_s) < MAX_GAP_S;
}

static void use_rest(struct attitude *attitude, const struct rest *rest)
{
    struct mat3 level = quat_to_matrix(quat_levelling(rest->up));
    const struct vec3 axes[3] = {level.x, level.y, level.z};

    for (int i = 0; i < (rest->vertical_known ? 3 : 2); i++)
        tilt_filter_measure_gyro_bias(&attitude->tilt, axes[i], vec3_dot(axes[i], rest->rate),
                                      rest->variance);
    if (rest->vertical_known)
        heading_filter_stop_drift(&attitude->north, rest->variance);
}

static inline struct vec3 corrected_rate(const struct attitude *attitude, struct vec3 gyro)
{
    return mat3_apply(&attitude->errors.gyro_gain, vec3_sub(gyro, attitude->errors.gyro_bias));
}

/* Turns the sums into means. */
static void close_step(struct attitude *attitude, struct motion_step *step)
{
    float share = 1 / step->duration_s;

    mat3_accumulate(&step->rotation, &step->mag_rotation, 1);
    step->rotation = mat3_scale(&step->rotation, share);
    step->gyro = vec3_scale(step->gyro, share);
    step->rate = corrected_rate(attitude, step->gyro);
    step->has_accel = attitude->accel_s > 0;
    if (step->has_accel) {
        struct vec3 mean = vec3_scale(step->level_accel, 1 / attitude->accel_s);

        step->accel = mat3_apply_transposed(&step->rotation, mean);
        step->level_accel =
            vec3_sub(mean, mat3_apply(&step->rotation, attitude->errors.accel_bias));
    }
    step->has_mag = attitude->mag_s > 0;
    if (step->has_mag) {
        step->level_mag = vec3_scale(step->level_mag, 1 / attitude->mag_s);
        step->mag_rotation = mat3_scale(&step->mag_rotation, 1 / attitude->mag_s);
        step->mag = mat3_apply_transposed(&step->mag_rotation, step->level_mag);
    }

    /* Within a run of bad samples the errors add up as angles, not as variances. */
    step->unseen_variance = squared(attitude->unseen_rad) - squared(attitude->counted_unseen_rad);
    if (step->unseen_variance == 0)
        attitude->unseen_rad = 0;
    attitude->counted_unseen_rad = attitude->unseen_rad;
}

static void watch_inputs(struct attitude *attitude, const struct motion_step *step)
{
    float dt = step->duration_s;

    attitude->period_s = dt / attitude->gyro_count;
    attitude->accel_silence_s = step->has_accel ? 0 : attitude->accel_silence_s + dt;
    attitude->mag_silence_s = step->has_mag ? 0 : attitude->mag_silence_s + dt;
    if (attitude->doubt_s > 0)
        attitude->doubt_s -= dt;
    if (step->has_accel && vec3_norm2(step->level_accel) < squared(FREE_FALL_M_S2))
        distrust(attitude);
}

static void grade(struct attitude *attitude)
{
    float variance = tilt_filter_variance(&attitude->tilt);
    enum algo_accuracy tilt = ALGO_HIGH, heading;

    if (attitude->doubt_s > 0 || attitude->accel_silence_s > MAX_SILENCE_S)
        tilt = ALGO_UNRELIABLE;
    else if (variance > squared(DEGREES(5)))
        tilt = ALGO_LOW;
    else if (variance > squared(DEGREES(2)))
        tilt = ALGO_MEDIUM;

    attitude->heading_accuracy_rad = heading_filter_accuracy(&attitude->north);
    heading = heading_grade(attitude->heading_accuracy_rad);
    if (heading > ALGO_LOW &&
        (attitude->mag_silence_s > MAX_SILENCE_S || heading_filter_is_disturbed(&attitude->north)))
        heading = ALGO_LOW;
    attitude->tilt_grade = tilt;
    attitude->heading_grade = tilt < heading ? tilt : heading;
}

static void correct_heading(struct attitude *attitude, const struct motion_step *step,
                            struct vec3 bias_change)
{
    struct vec3 up = step->rotation.z;
    struct level_doubts doubts = {tilt_filter_variance(&attitude->tilt),
                                  tilt_filter_gyro_bias_variance(&attitude->tilt, up),
                                  vec3_dot(up, bias_change)};
    float half_angle;

    heading_filter_update(&attitude->north, step, &doubts);
    half_angle = heading_filter_angle(&attitude->north) / 2;
    attitude->heading = (struct quat){.w = cosf(half_angle), .z = sinf(half_angle)};
}

/* Out of line, to keep the path of an ordinary sample short. */
__attribute__((noinline)) static void end_step(struct attitude *attitude)
{
    struct motion_step *step = &attitude->sums;
    struct vec3 old_bias = attitude->errors.gyro_bias;
    struct quat correction;
    struct rest rest;
    bool is_on_track;

    close_step(attitude, step);
    watch_inputs(attitude, step);
    if (attitude->unseen_rad > MAX_UNSEEN_RAD) {
        attitude_lose_track(attitude);
        return;
    }
    is_on_track = tilt_filter_update(&attitude->tilt, step, &correction);
    attitude->level = quat_unit(quat_multiply(correction, attitude->level));
    if (gyro_cal_update(&attitude->gyro_cal, step, &rest))
        use_rest(attitude, &rest);
    attitude->errors = tilt_filter_errors(&attitude->tilt);

    if (!is_on_track)
        heading_filter_lose_track(&attitude->north);
    else if (step->has_mag || attitude->north.has_field)
        correct_heading(attitude, step, vec3_sub(attitude->errors.gyro_bias, old_bias));
    grade(attitude);
    begin_step(attitude);
}

/* A first attitude from single samples, as near to the last one as they allow. */
__attribute__((noinline)) static void find_level(struct attitude *attitude)
{
    struct vec3 accel, mag;

    if (!take_pending(attitude, &attitude->accel, 0, &accel) ||
        vec3_norm2(accel) < squared(FREE_FALL_M_S2))
        return;
    attitude->level = quat_unit(
        quat_multiply(quat_levelling(quat_rotate(attitude->level, accel)), attitude->level));
    attitude->is_level = true;
    if (take_pending(attitude, &attitude->mag, 0, &mag)) {
        mag = quat_rotate(attitude->level, vec3_sub(mag, heading_filter_offset(&attitude->north)));
        attitude->heading = quat_from_turn((struct vec3){.z = atan2f(mag.x, mag.y)});
    }
}

static void doubt_rotation(struct attitude *attitude, float angle_rad)
{
    attitude->unseen_rad += angle_rad;
    distrust(attitude);
}

/* The path of every sample, so it sums up only what close_step() cannot derive. */
static inline void integrate(struct attitude *attitude, struct vec3 gyro, struct vec3 rate,
                             float dt)
{
    struct motion_step *sums = &attitude->sums;
    struct vec3 turn = vec3_scale(rate, dt), value;
    /* An axis that moves within the sample adds a rotation of its own (coning). */
    struct vec3 whole_turn =
        vec3_add_scaled(turn, vec3_cross(attitude->last_turn, turn), 1.0f / 12);
    struct mat3 weighted, *rotation_sum = &sums->rotation;

    attitude->last_turn = turn;
    attitude->level = quat_multiply(attitude->level, quat_from_turn(whole_turn));
    weighted = quat_to_scaled_matrix(attitude->level, dt);

    attitude->gyro_count++;
    sums->duration_s += dt;
    sums->gyro = vec3_add_scaled(sums->gyro, gyro, dt);
    /* Like the rate, an acceleration is the mean of its period, so it is half a period old. */
    if (take_pending(attitude, &attitude->accel, dt / 2, &value)) {
        attitude->accel_s += dt;
        sums->level_accel = vec3_add(sums->level_accel, mat3_apply(&weighted, value));
    }
    if (take_pending(attitude, &attitude->mag, 0, &value)) {
        attitude->mag_s += dt;
        sums->level_mag = vec3_add(sums->level_mag, mat3_apply(&weighted, value));
        rotation_sum = &sums->mag_rotation;
    }
    mat3_accumulate(rotation_sum, &weighted, 1);
}

void attitude_add_gyro(struct attitude *attitude, int64_t t_ns, const float *values, float range)
{
    float dt = seconds_between(attitude->t_ns, t_ns);
    struct vec3 gyro = vec3_from(values), rate, mean_rate;

    if (!vec3_is_within(gyro, SATURATED_SHARE * (range > 0 ? range : USUAL_GYRO_RANGE))) {
        if (!vec3_is_within(gyro, MAX_RATE_RAD_S)) {
            distrust(attitude);
            return; /* the next good sample bridges the gap */
        }
        doubt_rotation(attitude, vec3_norm(gyro) * attitude->period_s);
    }
    attitude->t_ns = t_ns;
    if (dt > MAX_GAP_S && attitude->is_level)
        attitude_lose_track(attitude);
    if (!attitude->is_level) {
        find_level(attitude);
        return;
    }
    if (dt == 0)
        return;

    mean_rate = rate = corrected_rate(attitude, gyro);
    if (dt < 0) {
        /* The clock was set back, or samples come a second time. */
        doubt_rotation(attitude, vec3_norm(rate) * fminf(-dt, MAX_GAP_S));
        dt = attitude->period_s;
    } else if (dt > GAP_PERIODS * attitude->period_s) {
        mean_rate = vec3_toward(attitude->rate, rate, 0.5f);
        attitude->last_turn = (struct vec3){0};
        attitude->unseen_rad += vec3_norm(vec3_sub(rate, mean_rate)) * dt;
    }
    attitude->rate = rate;
    integrate(attitude, gyro, mean_rate, dt);
    if (attitude->sums.duration_s >= STEP_S)
        end_step(attitude);
}
