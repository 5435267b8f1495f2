#include "algo-svc/lib/heading_filter.h"

#include "algo-svc/lib/compass.h"

/* Standard deviations before anything is measured. */
#define OFFSET_UT 2.0f
#define DELAY_S 0.03f
#define FIELD_UT 10.0f

/* How fast each wanders, per root second. */
#define HEADING_NOISE_RAD 0.001f
#define TURN_NOISE 0.001f /* of the rate */
#define DRIFT_WALK 0.00003f
#define DRIFT_DOUBT 0.01f /* of the gyroscope's unknown bias */
#define OFFSET_WALK 0.02f
#define FIELD_WALK 0.05f
#define DELAY_WALK 0.0001f

/* What disturbs a reading lasts a while, so a second of readings is not ten independent ones. */
#define NOISE_UT 0.7f
#define CORRELATION_S 2.0f
#define TURN_BLUR_S 0.002f
#define DISTURBANCE_RISE_S 0.1f
#define DISTURBANCE_MEMORY_S 2.0f
#define DISTURBANCE_WEIGHT 1.0f
#define DISTURBED_UT 3.0f
#define EAST_WEIGHT 0.3f
#define DRIFT_START 0.3f
#define TILT_WEIGHT 0.3f
#define REJECT_UT 3.0f
#define STILL_FACTOR 2.0f

/* Giving up the model for one that explains the last seconds far better. */
#define WINDOW_S 4.0f
#define RIVAL_ADVANTAGE 6.0f
#define MIN_TURNED 0.03f
#define SAME_FIELD_UT 4.0f
#define MAX_TRUST_S 20.0f
#define STILL_PATIENCE 0.2f /* a second without turning counts this much */

#define MIN_NORTH_UT 2.0f
/* Indoors the field points a little off north, which no filter can see. */
#define UNSEEN_FIELD_UT 0.5f
#define ACCURACY_SIGMAS 2.0f

enum {
    HEADING,
    DRIFT, /* rad/s */
    NORTH, /* the field, in µT */
    UP,
    DELAY,  /* of the magnetometer behind the gyroscope, in seconds */
    OFFSET, /* x, y, z */
    STATE_COUNT = OFFSET + 3
};

void heading_filter_init(struct heading_filter *filter)
{
    *filter = (struct heading_filter){.kalman.count = STATE_COUNT};
    kalman_reset(&filter->kalman, DELAY, 0, squared(DELAY_S));
    for (int i = 0; i < 3; i++)
        kalman_reset(&filter->kalman, OFFSET + i, 0, squared(OFFSET_UT));
    heading_filter_lose_track(filter);
}

static void clear_window(struct heading_filter *filter)
{
    filter->window = (struct field_window){0};
    filter->window_misfit_ut2 = 0;
}

void heading_filter_lose_track(struct heading_filter *filter)
{
    kalman_reset(&filter->kalman, HEADING, filter->kalman.state[HEADING], squared(PI_F));
    clear_window(filter);
}

void heading_filter_stop_drift(struct heading_filter *filter, float variance)
{
    kalman_reset(&filter->kalman, DRIFT, 0, variance);
}

static float horizontal(struct vec3 v)
{
    return sqrtf(squared(v.x) + squared(v.y));
}

/* How far a field in level axes is from another, whatever their headings. */
static float shape_distance2(struct vec3 a, struct vec3 b)
{
    return squared(horizontal(a) - horizontal(b)) + squared(a.z - b.z);
}

static struct vec3 modelled_field(const struct heading_filter *filter)
{
    return (struct vec3){0, filter->kalman.state[NORTH], filter->kalman.state[UP]};
}

static void adopt_field(struct heading_filter *filter, struct vec3 field)
{
    kalman_reset(&filter->kalman, NORTH, horizontal(field), squared(FIELD_UT));
    kalman_reset(&filter->kalman, UP, field.z, squared(FIELD_UT));
    kalman_reset(&filter->kalman, HEADING, atan2f(field.x, field.y), 1);
    filter->has_field = true;
    filter->disturbance_ut2 = filter->trusted_s = filter->rival_s = 0;
}

static void adopt_offset(struct heading_filter *filter, const struct field_fit *fit)
{
    float offset[3], leverage[3] = {fit->leverage.x.x, fit->leverage.y.y, fit->leverage.z.z};

    vec3_store(fit->offset, offset);
    for (int i = 0; i < 3; i++)
        kalman_reset(&filter->kalman, OFFSET + i, offset[i],
                     squared(OFFSET_UT) + 1 / (fabsf(leverage[i]) + 0.002f));
    filter->disturbance_ut2 = 0;
}

/* A magnet came onto the device or left it, or the device was taken somewhere else. */
static void judge_window(struct heading_filter *filter)
{
    struct field_fit fit = field_window_fit(&filter->window, heading_filter_offset(filter));
    float duration_s = filter->window.duration_s, strength = vec3_norm(fit.field);
    float misfit_ut2 = filter->window_misfit_ut2 / duration_s;
    bool turned = fit.turned > MIN_TURNED;
    float evidence_s = turned ? duration_s : duration_s * STILL_PATIENCE;

    clear_window(filter);
    if (misfit_ut2 < squared(DISTURBED_UT)) {
        filter->trusted_s = fminf(filter->trusted_s + evidence_s, MAX_TRUST_S);
        filter->rival_s = 0;
        return;
    }
    if (misfit_ut2 < RIVAL_ADVANTAGE * fit.misfit_ut2 ||
        (turned && (strength < MIN_FIELD_UT || strength > MAX_FIELD_UT))) {
        filter->rival_s = 0;
        return;
    }
    if (turned && filter->trusted_s > 0 &&
        shape_distance2(fit.field, modelled_field(filter)) < squared(SAME_FIELD_UT)) {
        struct kalman *kalman = &filter->kalman;
        float error =
            remainderf(atan2f(fit.field.x, fit.field.y) - kalman->state[HEADING], 2 * PI_F);

        adopt_offset(filter, &fit);
        if (fabsf(error) * kalman->state[NORTH] > 2 * SAME_FIELD_UT)
            kalman_diffuse(kalman, HEADING, squared(error), squared(PI_F));
        return;
    }
    if (vec3_norm2(vec3_sub(fit.field, filter->rival_field)) > squared(2 * SAME_FIELD_UT))
        filter->rival_s = 0;
    filter->rival_field = fit.field;
    filter->rival_s += evidence_s;
    if (filter->rival_s > filter->trusted_s) {
        adopt_offset(filter, &fit);
        adopt_field(filter, fit.field);
    }
}

static void predict(struct kalman *kalman, const struct motion_step *step, float drift_variance)
{
    float dt = step->duration_s;
    float noise = squared(HEADING_NOISE_RAD) + squared(TURN_NOISE) * vec3_norm2(step->rate);

    kalman->state[HEADING] += kalman->state[DRIFT] * dt;
    kalman_propagate(kalman, HEADING, KALMAN_SUM({HEADING, 1}, {DRIFT, dt}));
    kalman_diffuse(kalman, HEADING, noise * dt + step->unseen_variance, squared(PI_F));
    if (kalman_variance(kalman, DRIFT) == 0)
        kalman_reset(kalman, DRIFT, 0, drift_variance * DRIFT_START);
    kalman_diffuse(kalman, DRIFT,
                   (squared(DRIFT_WALK) + squared(DRIFT_DOUBT) * drift_variance) * dt, 1e-4f);
    kalman_diffuse(kalman, NORTH, squared(FIELD_WALK) * dt, squared(FIELD_UT));
    kalman_diffuse(kalman, UP, squared(FIELD_WALK) * dt, squared(FIELD_UT));
    kalman_diffuse(kalman, DELAY, squared(DELAY_WALK) * dt, squared(DELAY_S));
    for (int i = 0; i < 3; i++)
        kalman_diffuse(kalman, OFFSET + i, squared(OFFSET_WALK) * dt, squared(OFFSET_UT));
}

static void follow_disturbance(struct heading_filter *filter, float now_ut2, float dt)
{
    float memory_s = now_ut2 > filter->disturbance_ut2 ? DISTURBANCE_RISE_S : DISTURBANCE_MEMORY_S;

    filter->disturbance_ut2 += (now_ut2 - filter->disturbance_ut2) * dt / (memory_s + dt);
}

/* Measures the field along one level direction. `before` is the state that `error` refers to. */
static void measure(struct kalman *kalman, const float *before, struct kalman_term own,
                    struct vec3 by_offset, float by_delay, float error, float variance)
{
    struct kalman_sum sum = KALMAN_SUM(own, {OFFSET, by_offset.x}, {OFFSET + 1, by_offset.y},
                                       {OFFSET + 2, by_offset.z}, {DELAY, by_delay});

    for (size_t i = 0; i < sum.count; i++)
        error -=
            sum.terms[i].weight * (kalman->state[sum.terms[i].index] - before[sum.terms[i].index]);
    kalman_measure(kalman, sum, error, variance);
}

static void correct(struct heading_filter *filter, const struct motion_step *step,
                    float tilt_variance)
{
    struct kalman *kalman = &filter->kalman;
    const struct mat3 *rotation = &step->mag_rotation;
    float before[STATE_COUNT], dt = step->duration_s, variance, misfit_ut2;
    struct vec3 level_rate = mat3_apply(rotation, step->rate);
    struct vec3 offset = mat3_apply(rotation, heading_filter_offset(filter));
    struct vec3 field = quat_rotate(quat_from_turn(vec3_scale(level_rate, -kalman->state[DELAY])),
                                    vec3_sub(step->level_mag, offset));
    struct vec3 by_delay = vec3_cross(level_rate, field), north, east, error;
    float north_ut = horizontal(field), bearing = atan2f(field.x, field.y);

    if (!filter->has_field)
        adopt_field(filter, field);
    if (kalman_variance(kalman, HEADING) > 2)
        kalman_reset(kalman, HEADING, bearing, 1);
    north = (struct vec3){field.x / (north_ut + 1e-6f), field.y / (north_ut + 1e-6f), 0};
    east = (struct vec3){north.y, -north.x, 0};
    error = (struct vec3){remainderf(bearing - kalman->state[HEADING], 2 * PI_F) * north_ut,
                          north_ut - kalman->state[NORTH], field.z - kalman->state[UP]};

    misfit_ut2 = squared(error.y) + squared(error.z);
    filter->window_misfit_ut2 += (misfit_ut2 + squared(error.x)) * dt;
    field_window_add(&filter->window, rotation, vec3_add(field, offset), dt);
    follow_disturbance(filter,
                       misfit_ut2 +
                           EAST_WEIGHT *
                               fmaxf(0, squared(error.x) - 4 * squared(north_ut) *
                                                               kalman_variance(kalman, HEADING)),
                       dt);

    variance = squared(NOISE_UT) + squared(TURN_BLUR_S) * vec3_norm2(by_delay) +
               TILT_WEIGHT * tilt_variance * vec3_norm2(field) +
               DISTURBANCE_WEIGHT * filter->disturbance_ut2 *
                   (1 + filter->disturbance_ut2 / squared(REJECT_UT));
    variance *= CORRELATION_S / dt;
    if (vec3_norm2(step->rate) < squared(0.05f))
        variance *= STILL_FACTOR;
    for (int i = 0; i < STATE_COUNT; i++)
        before[i] = kalman->state[i];
    measure(kalman, before, (struct kalman_term){HEADING, north_ut},
            mat3_apply_transposed(rotation, east), vec3_dot(by_delay, east), error.x, variance);
    measure(kalman, before, (struct kalman_term){NORTH, 1}, mat3_apply_transposed(rotation, north),
            vec3_dot(by_delay, north), error.y, variance);
    measure(kalman, before, (struct kalman_term){UP, 1}, rotation->z, by_delay.z, error.z,
            variance);
}

void heading_filter_update(struct heading_filter *filter, const struct motion_step *step,
                           float tilt_variance, float drift_variance)
{
    struct kalman *kalman = &filter->kalman;

    predict(kalman, step, drift_variance);
    if (step->has_mag)
        correct(filter, step, tilt_variance);
    if (filter->window.duration_s >= WINDOW_S)
        judge_window(filter);
    /* Two whole turns, so that the angle's quaternion keeps its sign. */
    if (fabsf(kalman->state[HEADING]) > 2 * PI_F)
        kalman->state[HEADING] = remainderf(kalman->state[HEADING], 4 * PI_F);
    if (!kalman_is_sound(kalman))
        heading_filter_init(filter);
}

struct vec3 heading_filter_offset(const struct heading_filter *filter)
{
    return vec3_from(&filter->kalman.state[OFFSET]);
}

void heading_filter_move_offset(struct heading_filter *filter, struct vec3 offset)
{
    vec3_store(offset, &filter->kalman.state[OFFSET]);
    clear_window(filter);
}

float heading_filter_angle(const struct heading_filter *filter)
{
    return filter->kalman.state[HEADING];
}

float heading_filter_accuracy(const struct heading_filter *filter)
{
    float north_ut = filter->kalman.state[NORTH];

    if (!filter->has_field || north_ut < MIN_NORTH_UT)
        return PI_F;
    return fminf(PI_F, ACCURACY_SIGMAS * sqrtf(kalman_variance(&filter->kalman, HEADING) +
                                               squared(UNSEEN_FIELD_UT / north_ut)));
}

bool heading_filter_is_disturbed(const struct heading_filter *filter)
{
    return filter->disturbance_ut2 > squared(2 * DISTURBED_UT);
}
