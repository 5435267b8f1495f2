#include "algo-svc/lib/compass.h"

#include "algo-svc/lib/motion_step.h"

#define SMOOTHING_S 0.1f /* evens out footfalls without lagging a turn much */
#define UNREST_MEMORY_S 1.0f
#define USUAL_FIELD_MEMORY_S 30.0f
#define MAX_AGE_S 1.0f
#define MAX_ACCEL_M_S2 156.0f
#define MIN_GRAVITY_M_S2 2.0f
#define MIN_NORTH_UT 1.0f
#define UNSEEN_FIELD_UT 1.5f /* what calibration and a building leave */
#define UNREST_SHARE 0.15f   /* of the unrest's power, what gets through as error */

static void smooth(struct smoothed_vector *smoothed, int64_t t_ns, struct vec3 value)
{
    float dt = seconds_between(smoothed->t_ns, t_ns);

    smoothed->t_ns = t_ns;
    if (!smoothed->has_value || fabsf(dt) > MAX_AGE_S) {
        smoothed->mean = value;
        smoothed->has_value = true;
    } else if (dt > 0) {
        smoothed->unrest += (vec3_norm2(vec3_sub(value, smoothed->mean)) - smoothed->unrest) * dt /
                            (UNREST_MEMORY_S + dt);
        smoothed->mean = vec3_toward(smoothed->mean, value, dt / (SMOOTHING_S + dt));
    }
}

static bool is_fresh(const struct smoothed_vector *smoothed, int64_t t_ns)
{
    return smoothed->has_value && fabsf(seconds_between(smoothed->t_ns, t_ns)) < MAX_AGE_S;
}

void compass_add_accel(struct compass *compass, int64_t t_ns, struct vec3 accel, float range)
{
    if (vec3_is_within(accel, range > 0 ? 0.995f * range : MAX_ACCEL_M_S2))
        smooth(&compass->accel, t_ns, accel);
}

void compass_add_mag(struct compass *compass, int64_t t_ns, struct vec3 mag)
{
    smooth(&compass->mag, t_ns, mag);
}

/* A wrong tilt or a disturbance shows in the field's other two components, too. */
static float estimate_accuracy(struct compass *compass, struct vec3 field, float dt)
{
    float north_ut = hypotf(field.x, field.y), strength2 = vec3_norm2(field), misfit_ut2, error_ut2;

    if (compass->usual_north_ut == 0) {
        compass->usual_north_ut = north_ut;
        compass->usual_up_ut = field.z;
    }
    compass->usual_north_ut += (north_ut - compass->usual_north_ut) * dt / USUAL_FIELD_MEMORY_S;
    compass->usual_up_ut += (field.z - compass->usual_up_ut) * dt / USUAL_FIELD_MEMORY_S;
    misfit_ut2 =
        squared(north_ut - compass->usual_north_ut) + squared(field.z - compass->usual_up_ut);
    compass->misfit_ut2 += (misfit_ut2 - compass->misfit_ut2) * dt / (UNREST_MEMORY_S + dt);
    if (strength2 < squared(MIN_FIELD_UT) || strength2 > squared(MAX_FIELD_UT))
        return PI_F;
    error_ut2 = squared(UNSEEN_FIELD_UT) + fmaxf(misfit_ut2, compass->misfit_ut2) +
                UNREST_SHARE * (compass->mag.unrest + compass->accel.unrest * squared(field.z) /
                                                          squared(STANDARD_GRAVITY));
    return fminf(PI_F, 2 * sqrtf(error_ut2) / fminf(north_ut, compass->usual_north_ut));
}

float compass_update(struct compass *compass, int64_t t_ns)
{
    float dt = clamped(seconds_between(compass->t_ns, t_ns), 0, MAX_AGE_S);
    struct quat *q = &compass->orientation;
    struct vec3 field;

    compass->t_ns = t_ns;
    if (q->w == 0 && q->x == 0 && q->y == 0 && q->z == 0)
        *q = QUAT_IDENTITY;
    if (!is_fresh(&compass->accel, t_ns) ||
        vec3_norm2(compass->accel.mean) < squared(MIN_GRAVITY_M_S2))
        return PI_F;
    /* Correcting the last result keeps its heading while the field is missing, and its sign. */
    *q = quat_unit(quat_multiply(quat_levelling(quat_rotate(*q, compass->accel.mean)), *q));
    field = quat_rotate(*q, compass->mag.mean);
    if (!is_fresh(&compass->mag, t_ns) || hypotf(field.x, field.y) < MIN_NORTH_UT)
        return PI_F;
    *q = quat_multiply(quat_from_turn((struct vec3){.z = atan2f(field.x, field.y)}), *q);
    return estimate_accuracy(compass, field, dt);
}
