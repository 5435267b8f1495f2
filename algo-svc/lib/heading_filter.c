#include "algo-svc/lib/heading_filter.h"

#include "algo-svc/lib/compass.h"

/* Standard deviations before anything is measured. */
#define OFFSET_UT 2.0f /* what an earlier calibration leaves */
#define DELAY_S 0.04f  /* magnetometers are slow: a sample or two at 50 Hz */
#define FIELD_UT 10.0f
#define MAX_DRIFT_RAD_S 0.01f
#define FRESH_HEADING_VARIANCE 1.0f

/* How fast each wanders, per root second. */
#define HEADING_NOISE_RAD 0.002f
#define TURN_NOISE 0.002f /* of the rate */
#define DRIFT_WALK 0.00003f
#define DRIFT_DOUBT 0.03f /* of the gyroscope's unknown bias */
#define OFFSET_WALK 0.02f
#define FIELD_WALK 0.05f
#define DELAY_WALK 0.0001f

/* What disturbs a reading lasts a while, so a second of readings is not ten independent ones. */
#define NOISE_UT 1.0f
#define CORRELATION_S 2.0f
#define TURN_BLUR_S 0.002f /* the jitter of a reading's time */

#define EXPECTED_SIGMAS 2.0f
#define DISTURBANCE_RISE_S 0.1f
#define DISTURBANCE_MEMORY_S 1.0f
#define DISTURBANCE_WEIGHT 0.5f /* its power is summed over two components */
#define EAST_WEIGHT 0.3f        /* an error to the east may be the heading's own */
#define REJECT_UT 6.0f

/* Giving up the model for one that explains the last seconds far better. */
#define WINDOW_S 3.0f
#define DISTURBED_UT 4.0f
#define SAME_FIELD_UT 4.0f
#define RIVAL_ADVANTAGE 6.0f
#define MAX_RIVAL_MISFIT_UT 10.0f
#define GROSS_OFFSET_UT 12.0f
#define MIN_TURNED 0.01f /* about ±7° about one axis */
#define PROVING_TURNED 0.05f
#define STILL_PATIENCE 0.2f  /* a second without turning counts this much */
#define TRUST_WEIGHT 3.0f    /* a second of agreement outweighs this many against, */
#define MAX_TRUST_S 30.0f    /* up to this many in all */
#define FAMILIAR_WEIGHT 2.0f /* for a field with the strength and dip of one seen before */

#define MIN_NORTH_UT 2.0f
#define UNSEEN_FIELD_UT                                                                            \
    0.6f /* indoors the field points a little off north; no filter sees that                       \
          */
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

/* The same angle, from -pi to pi. */
static float short_way(float angle)
{
    return fabsf(angle) <= PI_F ? angle : remainderf(angle, 2 * PI_F);
}

static void turn_to(struct heading_filter *filter, float bearing)
{
    float heading = filter->kalman.state[HEADING];

    kalman_reset(&filter->kalman, HEADING, heading + short_way(bearing - heading),
                 FRESH_HEADING_VARIANCE);
}

static void adopt_field(struct heading_filter *filter, struct vec3 field)
{
    kalman_reset(&filter->kalman, NORTH, horizontal(field), squared(FIELD_UT));
    kalman_reset(&filter->kalman, UP, field.z, squared(FIELD_UT));
    turn_to(filter, atan2f(field.x, field.y));
    filter->has_field = true;
    filter->held_in_turn = false;
    filter->disturbance_ut2 = filter->trusted_s = filter->rival_s = 0;
}

static void adopt_offset(struct heading_filter *filter, const struct field_fit *fit)
{
    float offset[3], leverage[3] = {fit->leverage.x.x, fit->leverage.y.y, fit->leverage.z.z};

    if (vec3_norm2(vec3_sub(fit->offset, heading_filter_offset(filter))) > squared(GROSS_OFFSET_UT))
        filter->former_offset = heading_filter_offset(filter);
    vec3_store(fit->offset, offset);
    for (int i = 0; i < 3; i++)
        kalman_reset(&filter->kalman, OFFSET + i, offset[i],
                     squared(OFFSET_UT) + 1 / (fabsf(leverage[i]) + 0.002f));
    filter->disturbance_ut2 = 0;
}

static void remember_agreement(struct heading_filter *filter, const struct field_window *window)
{
    filter->agreed_rotation = mat3_scale(&window->rotation, 1 / window->duration_s);
    filter->agreed_mag = vec3_scale(window->level, 1 / window->duration_s);
}

/* Then the field has not changed: the model had mistaken some of the offset for it. */
static bool explains_the_past(const struct heading_filter *filter, const struct field_fit *fit)
{
    struct vec3 expected = vec3_add(fit->field, mat3_apply(&filter->agreed_rotation, fit->offset));

    return vec3_norm2(vec3_sub(expected, filter->agreed_mag)) < squared(SAME_FIELD_UT);
}

/* A small change is left to the filter, which weighs it against all it has seen before. */
static void blame_offset(struct heading_filter *filter, const struct field_fit *fit)
{
    struct kalman *kalman = &filter->kalman;
    struct vec3 change = vec3_sub(fit->offset, heading_filter_offset(filter));

    if (vec3_norm2(change) > squared(GROSS_OFFSET_UT)) {
        adopt_offset(filter, fit);
        adopt_field(filter, fit->field);
        return;
    }
    for (int i = 0; i < 3; i++)
        kalman_diffuse(kalman, OFFSET + i, vec3_norm2(change) / 3, squared(GROSS_OFFSET_UT));
    kalman_diffuse(kalman, NORTH, vec3_norm2(change) / 3, squared(FIELD_UT));
    kalman_diffuse(kalman, UP, vec3_norm2(change) / 3, squared(FIELD_UT));
    kalman_diffuse(kalman, HEADING, vec3_norm2(change) / 3 / (squared(kalman->state[NORTH]) + 1),
                   FRESH_HEADING_VARIANCE);
}

/* The field is steadily other than modelled. The longer the model held, the longer it is kept. */
static void weigh_rival(struct heading_filter *filter, const struct field_fit *fit,
                        float evidence_s)
{
    struct vec3 modelled = modelled_field(filter);
    bool is_familiar = shape_distance2(fit->field, modelled) < squared(SAME_FIELD_UT) ||
                       shape_distance2(fit->field, filter->former_field) < squared(SAME_FIELD_UT);

    if (vec3_norm2(vec3_sub(fit->field, filter->rival_field)) > squared(2 * SAME_FIELD_UT))
        filter->rival_s = 0;
    filter->rival_field = fit->field;
    filter->rival_s += is_familiar ? FAMILIAR_WEIGHT * evidence_s : evidence_s;
    if (filter->rival_s > fminf(TRUST_WEIGHT * filter->trusted_s, MAX_TRUST_S)) {
        filter->former_field = modelled;
        adopt_offset(filter, fit);
        adopt_field(filter, fit->field);
    }
}

static bool is_modelled_field(const struct heading_filter *filter, struct vec3 level_field)
{
    struct quat to_earth = quat_from_turn((struct vec3){.z = filter->kalman.state[HEADING]});

    return vec3_norm2(vec3_sub(quat_rotate(to_earth, level_field), modelled_field(filter))) <
           squared(SAME_FIELD_UT);
}

/* That a magnet has left again shows without any turning. */
static bool restore_former_offset(struct heading_filter *filter)
{
    const struct field_window *window = &filter->window;
    struct vec3 former = filter->former_offset, present = heading_filter_offset(filter);
    struct vec3 field = vec3_sub(window->level, mat3_apply(&window->rotation, former));

    if (vec3_norm2(vec3_sub(former, present)) < squared(GROSS_OFFSET_UT) ||
        !is_modelled_field(filter, vec3_scale(field, 1 / window->duration_s)))
        return false;
    adopt_offset(filter, &(struct field_fit){.offset = former, .leverage = MAT3_IDENTITY});
    return true;
}

/* Perhaps a magnet came onto the device or left it, or the device was taken somewhere else. */
static void judge_window(struct heading_filter *filter)
{
    struct field_fit fit = field_window_fit(&filter->window, heading_filter_offset(filter));
    float duration_s = filter->window.duration_s, strength = vec3_norm(fit.field);
    float misfit_ut2 = filter->window_misfit_ut2 / duration_s;
    bool turned = fit.turned > MIN_TURNED;
    float evidence_s = turned ? duration_s : duration_s * STILL_PATIENCE;

    if (misfit_ut2 < squared(DISTURBED_UT)) {
        filter->trusted_s = fminf(filter->trusted_s + evidence_s, MAX_TRUST_S);
        filter->rival_s = 0;
        filter->held_in_turn |= fit.turned > PROVING_TURNED;
        remember_agreement(filter, &filter->window);
    } else if (restore_former_offset(filter)) {
        filter->rival_s = 0;
    } else if (misfit_ut2 < RIVAL_ADVANTAGE * fit.misfit_ut2 ||
               fit.misfit_ut2 > squared(MAX_RIVAL_MISFIT_UT)) {
        filter->rival_s = fmaxf(0, filter->rival_s - duration_s);
        /* Vigorous motion blurs the field, but this is still agreement. */
        if (misfit_ut2 < squared(2 * DISTURBED_UT))
            filter->trusted_s = fminf(filter->trusted_s + evidence_s, MAX_TRUST_S);
    } else if (turned && is_modelled_field(filter, fit.field)) {
        adopt_offset(filter, &fit);
    } else if (turned && explains_the_past(filter, &fit)) {
        blame_offset(filter, &fit);
    } else if (strength > MIN_FIELD_UT && strength < MAX_FIELD_UT) {
        weigh_rival(filter, &fit, evidence_s);
    }
}

static void predict(struct kalman *kalman, const struct motion_step *step,
                    const struct level_doubts *doubts)
{
    float dt = step->duration_s, drift_variance = kalman_variance(kalman, DRIFT);
    float noise = squared(HEADING_NOISE_RAD) + squared(TURN_NOISE) * vec3_norm2(step->rate);

    kalman->state[HEADING] += kalman->state[DRIFT] * dt;
    kalman_propagate(kalman, HEADING, KALMAN_SUM({HEADING, 1}, {DRIFT, dt}));
    kalman_diffuse(kalman, HEADING, noise * dt + step->unseen_variance, squared(PI_F));

    /* Where the magnetometer knew the drift better, a change of the bias only adds to it. */
    if (drift_variance == 0)
        kalman_reset(kalman, DRIFT, 0, doubts->bias_variance);
    else if (drift_variance < doubts->bias_variance)
        kalman->state[DRIFT] += doubts->bias_change * (1 - drift_variance / doubts->bias_variance);
    kalman_diffuse(kalman, DRIFT,
                   (squared(DRIFT_WALK) + squared(DRIFT_DOUBT) * doubts->bias_variance) * dt,
                   squared(MAX_DRIFT_RAD_S));

    kalman_diffuse(kalman, NORTH, squared(FIELD_WALK) * dt, squared(FIELD_UT));
    kalman_diffuse(kalman, UP, squared(FIELD_WALK) * dt, squared(FIELD_UT));
    kalman_diffuse(kalman, DELAY, squared(DELAY_WALK) * dt, squared(DELAY_S));
    for (int i = 0; i < 3; i++)
        kalman_diffuse(kalman, OFFSET + i, squared(OFFSET_WALK) * dt, squared(OFFSET_UT));
}

/* The field along one level direction. */
struct component {
    struct kalman_term terms[5];
    float error_ut; /* measured less predicted */
};

static inline struct component component_along(struct vec3 direction, struct kalman_term own,
                                               const struct mat3 *rotation, struct vec3 by_delay,
                                               float error_ut)
{
    struct vec3 by_offset = mat3_apply_transposed(rotation, direction);

    return (struct component){{own,
                               {OFFSET, by_offset.x},
                               {OFFSET + 1, by_offset.y},
                               {OFFSET + 2, by_offset.z},
                               {DELAY, vec3_dot(by_delay, direction)}},
                              error_ut};
}

static struct kalman_sum sum_of(const struct component *component)
{
    return (struct kalman_sum){component->terms, 5};
}

/* Only what the filter's own uncertainty cannot account for is a disturbance. */
static void follow_disturbance(struct heading_filter *filter, const struct component parts[3],
                               float dt)
{
    float now_ut2 = 0, memory_s;

    for (int i = 0; i < 3; i++) {
        float error_ut2 = squared(parts[i].error_ut), excess_ut2;

        excess_ut2 = error_ut2 - squared(EXPECTED_SIGMAS) *
                                     kalman_sum_variance(&filter->kalman, sum_of(&parts[i]));
        if (excess_ut2 > 0)
            now_ut2 += i == 0 ? EAST_WEIGHT * excess_ut2 : excess_ut2;
        filter->window_misfit_ut2 += error_ut2 * dt;
    }
    memory_s = now_ut2 > filter->disturbance_ut2 ? DISTURBANCE_RISE_S : DISTURBANCE_MEMORY_S;
    filter->disturbance_ut2 += (now_ut2 - filter->disturbance_ut2) * dt / (memory_s + dt);
}

/* One after another, each allowing for what those before it have changed. */
static void measure(struct kalman *kalman, struct component parts[3], float variance)
{
    float measured[3];

    for (int i = 0; i < 3; i++)
        measured[i] = kalman_sum_value(kalman, sum_of(&parts[i])) + parts[i].error_ut;
    for (int i = 0; i < 3; i++)
        kalman_measure(kalman, sum_of(&parts[i]),
                       measured[i] - kalman_sum_value(kalman, sum_of(&parts[i])), variance);
}

static void correct(struct heading_filter *filter, const struct motion_step *step,
                    float tilt_variance)
{
    struct kalman *kalman = &filter->kalman;
    const struct mat3 *rotation = &step->mag_rotation;
    struct vec3 level_rate = mat3_apply(rotation, step->rate);
    struct vec3 offset = mat3_apply(rotation, heading_filter_offset(filter));
    struct vec3 field = quat_rotate(quat_from_turn(vec3_scale(level_rate, -kalman->state[DELAY])),
                                    vec3_sub(step->level_mag, offset));
    struct vec3 by_delay = vec3_cross(level_rate, field);
    struct vec3 north = vec3_unit((struct vec3){field.x, field.y, 0});
    float north_ut = horizontal(field), bearing = atan2f(field.x, field.y), variance;
    struct component parts[3];

    if (!filter->has_field) {
        adopt_field(filter, field);
        filter->agreed_rotation = *rotation;
        filter->agreed_mag = step->level_mag;
    } else if (kalman_variance(kalman, HEADING) > 2 * FRESH_HEADING_VARIANCE) {
        turn_to(filter, bearing);
    }
    parts[0] = component_along((struct vec3){north.y, -north.x, 0},
                               (struct kalman_term){HEADING, north_ut}, rotation, by_delay,
                               short_way(bearing - kalman->state[HEADING]) * north_ut);
    parts[1] = component_along(north, (struct kalman_term){NORTH, 1}, rotation, by_delay,
                               north_ut - kalman->state[NORTH]);
    parts[2] = component_along((struct vec3){.z = 1}, (struct kalman_term){UP, 1}, rotation,
                               by_delay, field.z - kalman->state[UP]);
    field_window_add(&filter->window, rotation, vec3_add(field, offset), step->duration_s);
    follow_disturbance(filter, parts, step->duration_s);

    /* A mild disturbance is weighed as noise; a strong one shuts the magnetometer out. */
    variance = squared(NOISE_UT) + squared(TURN_BLUR_S) * vec3_norm2(by_delay) +
               tilt_variance / 2 * vec3_norm2(field) +
               DISTURBANCE_WEIGHT * filter->disturbance_ut2 *
                   (1 + filter->disturbance_ut2 / squared(REJECT_UT));
    measure(kalman, parts, variance * CORRELATION_S / step->duration_s);
}

void heading_filter_update(struct heading_filter *filter, const struct motion_step *step,
                           const struct level_doubts *doubts)
{
    struct kalman *kalman = &filter->kalman;

    predict(kalman, step, doubts);
    if (step->has_mag)
        correct(filter, step, doubts->tilt_variance);
    if (filter->window.duration_s >= WINDOW_S) {
        judge_window(filter);
        clear_window(filter);
    }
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
    struct vec3 shift = vec3_sub(offset, heading_filter_offset(filter));

    filter->agreed_mag = vec3_add(filter->agreed_mag, mat3_apply(&filter->agreed_rotation, shift));
    filter->former_offset = vec3_add(filter->former_offset, shift);
    vec3_store(offset, &filter->kalman.state[OFFSET]);
    clear_window(filter);
}

float heading_filter_angle(const struct heading_filter *filter)
{
    return filter->kalman.state[HEADING];
}

float heading_filter_accuracy(const struct heading_filter *filter)
{
    const struct kalman *kalman = &filter->kalman;
    float north_ut = kalman->state[NORTH], strength2 = vec3_norm2(modelled_field(filter));
    float variance;

    if (north_ut < MIN_NORTH_UT || strength2 < squared(MIN_FIELD_UT) ||
        strength2 > squared(MAX_FIELD_UT))
        return PI_F;
    variance = kalman_variance(kalman, HEADING) + squared(UNSEEN_FIELD_UT / north_ut);
    /* Until the model has held through a turn, the "disturbance" may be its own mistake. */
    if (!filter->held_in_turn)
        variance += filter->disturbance_ut2 / squared(north_ut);
    return fminf(PI_F, ACCURACY_SIGMAS * sqrtf(variance));
}

bool heading_filter_is_disturbed(const struct heading_filter *filter)
{
    return filter->disturbance_ut2 > squared(REJECT_UT);
}
