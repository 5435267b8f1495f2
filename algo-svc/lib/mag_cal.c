#include "algo-svc/lib/mag_cal.h"

#include <string.h>

#include "algo-svc/lib/compass.h"
#include "algo-svc/lib/ellipsoid.h"

#define POINT_SPACING_UT 7.0f
#define POINT_LIFE_S 180.0f

#define FIT_PERIOD_S 3.0f
#define MIN_POINTS 24
#define MIN_NEW_POINTS 6

/* As shares of the field's strength. */
#define MAX_MISFIT 0.035f
#define GOOD_MISFIT 0.025f
#define MAX_OUTLIER 0.1f
#define MAX_DIP_SCATTER 0.2f
#define MIN_THICKNESS 0.2f /* of the cloud of points, where it is thinnest */

#define MAX_DILUTION 0.9f
#define GOOD_DILUTION 0.6f
#define SOFT_IRON_GAIN 0.7f /* five more unknowns must leave at most this much of the misfit */
#define WORTHWHILE_GAIN 0.85f
#define WORTHWHILE_UT 0.05f
#define SMALL_CHANGE_UT 1.0f
#define CONFIRMING_UT 2.0f

struct candidate {
    struct iron iron;
    float strength_ut, misfit_ut, outlier_ut, dip_scatter_ut, dilution;
};

void mag_cal_init(struct mag_cal *cal, const struct iron *stored)
{
    *cal = (struct mag_cal){.iron.matrix = MAT3_IDENTITY};
    if (stored) {
        cal->iron = *stored;
        cal->accuracy = ALGO_LOW;
    }
}

static void remove_points(struct mag_cal *cal, size_t first, size_t count)
{
    size_t next = first + count, after = cal->count - next;

    memmove(cal->points + first, cal->points + next, after * sizeof(cal->points[0]));
    memmove(cal->ups + first, cal->ups + next, after * sizeof(cal->ups[0]));
    memmove(cal->times_ns + first, cal->times_ns + next, after * sizeof(cal->times_ns[0]));
    cal->count -= count;
}

/* It takes the place of a neighbour, so that dwelling in one pose does not crowd out the others. */
static void add_point(struct mag_cal *cal, int64_t t_ns, struct vec3 point, struct vec3 up)
{
    size_t i = cal->count;

    while (i > 0 && vec3_norm2(vec3_sub(cal->points[i - 1], point)) > squared(POINT_SPACING_UT))
        i--;
    if (i > 0 && i == cal->count)
        return;
    if (i > 0 || cal->count == MAG_CAL_POINTS)
        remove_points(cal, i > 0 ? i - 1 : 0, 1);
    cal->points[cal->count] = point;
    cal->ups[cal->count] = up;
    cal->times_ns[cal->count++] = t_ns;
    cal->new_count++;
}

static struct candidate assess(const struct mag_cal *cal, struct iron iron, float dilution)
{
    struct candidate result = {.iron = iron, .dilution = dilution};
    float power = 0, low = INFINITY, high = 0, ups = 0, up_sum = 0, up_power = 0;

    for (size_t i = 0; i < cal->count; i++) {
        struct vec3 field = iron_apply(&iron, cal->points[i]);
        float strength = vec3_norm(field), vertical = vec3_dot(field, cal->ups[i]);

        result.strength_ut += strength;
        power += squared(strength);
        low = strength < low ? strength : low;
        high = strength > high ? strength : high;
        ups += vec3_norm2(cal->ups[i]);
        up_sum += vertical;
        up_power += squared(vertical);
    }
    result.strength_ut /= (float)cal->count;
    result.misfit_ut = sqrtf(fabsf(power / (float)cal->count - squared(result.strength_ut)));
    result.outlier_ut = fmaxf(high - result.strength_ut, result.strength_ut - low);
    if (ups > 1)
        result.dip_scatter_ut = sqrtf(fabsf(up_power / ups - squared(up_sum / ups)));
    return result;
}

/* A magnet that circles a still device can draw a sphere too, but not at a constant dip. */
static bool explains_points(const struct candidate *candidate)
{
    float strength = candidate->strength_ut;

    return strength > MIN_FIELD_UT && strength < MAX_FIELD_UT &&
           candidate->misfit_ut < MAX_MISFIT * strength &&
           candidate->outlier_ut < MAX_OUTLIER * strength &&
           candidate->dip_scatter_ut < MAX_DIP_SCATTER * strength;
}

/* Whether the points' standard deviation exceeds `thickness` in every direction. */
static bool is_thicker(const struct mag_cal *cal, float thickness)
{
    float share = 1 / (float)cal->count;
    struct mat3 m = mat3_scale(&MAT3_IDENTITY, -squared(thickness));
    struct vec3 mean = {0};

    for (size_t i = 0; i < cal->count; i++)
        mean = vec3_add_scaled(mean, cal->points[i], share);
    for (size_t i = 0; i < cal->count; i++) {
        struct vec3 d = vec3_sub(cal->points[i], mean);

        mat3_accumulate(
            &m, &(struct mat3){vec3_scale(d, d.x), vec3_scale(d, d.y), vec3_scale(d, d.z)}, share);
    }
    return m.x.x > 0 && m.x.x * m.y.y > squared(m.x.y) && mat3_determinant(&m) > 0;
}

/* Hard iron alone, with the soft iron that is known. */
static bool fit_bias(const struct mag_cal *cal, struct candidate *candidate)
{
    struct vec3 points[MAG_CAL_POINTS];
    struct iron iron = cal->iron;
    struct ellipsoid fit;

    for (size_t i = 0; i < cal->count; i++)
        points[i] = mat3_apply(&iron.matrix, cal->points[i]);
    if (!ellipsoid_fit(points, cal->count, ELLIPSOID_SPHERE, &fit))
        return false;
    iron.bias = mat3_solve(&iron.matrix, fit.centre);
    *candidate = assess(cal, iron, fit.dilution);
    return true;
}

static void try_soft_iron(const struct mag_cal *cal, struct candidate *best)
{
    struct candidate candidate;
    struct ellipsoid fit;

    if (!ellipsoid_fit(cal->points, cal->count, ELLIPSOID_ANY, &fit))
        return;
    candidate = assess(cal, (struct iron){fit.centre, fit.matrix}, fit.dilution);
    /* Even with too little coverage: it shows that the sphere's centre is not to be believed. */
    if (candidate.misfit_ut + WORTHWHILE_UT < SOFT_IRON_GAIN * best->misfit_ut)
        *best = candidate;
}

/* A field that changes slowly can fake one good fit, but hardly the same one twice. */
static bool is_confirmed(struct mag_cal *cal, struct vec3 bias)
{
    bool was_sure = cal->accuracy >= ALGO_MEDIUM;
    bool agrees =
        vec3_norm(vec3_sub(bias, cal->iron.bias)) < SMALL_CHANGE_UT ||
        (cal->has_proposal && vec3_norm(vec3_sub(bias, cal->proposed_bias)) < CONFIRMING_UT);

    cal->has_proposal = !agrees;
    cal->proposed_bias = bias;
    if (!agrees)
        remove_points(cal, 0, was_sure ? cal->count : cal->count / 2);
    return agrees;
}

static bool refit(struct mag_cal *cal)
{
    enum algo_accuracy before = cal->accuracy, accuracy;
    struct candidate best, present;

    if (!is_thicker(cal, MIN_THICKNESS * MIN_FIELD_UT) || !fit_bias(cal, &best))
        return false;
    try_soft_iron(cal, &best);
    if (!explains_points(&best)) {
        /* Some were taken in another field, and there is no telling which. */
        remove_points(cal, 0, cal->count / 4);
        return false;
    }
    present = assess(cal, cal->iron, 0);
    if (best.dilution > MAX_DILUTION || !is_thicker(cal, MIN_THICKNESS * best.strength_ut)) {
        if (before > ALGO_LOW && present.misfit_ut > 2 * MAX_MISFIT * best.strength_ut)
            cal->accuracy = ALGO_LOW;
        return cal->accuracy != before;
    }

    accuracy = best.dilution < GOOD_DILUTION && best.misfit_ut < GOOD_MISFIT * best.strength_ut
                   ? ALGO_HIGH
                   : ALGO_MEDIUM;
    if (before != ALGO_UNRELIABLE && explains_points(&present) &&
        (accuracy < before ||
         best.misfit_ut + WORTHWHILE_UT > WORTHWHILE_GAIN * present.misfit_ut)) {
        cal->accuracy = accuracy > before ? accuracy : before;
        return cal->accuracy != before;
    }
    if (!is_confirmed(cal, best.iron.bias))
        return false;
    cal->iron = best.iron;
    cal->accuracy = accuracy;
    return true;
}

static bool take_point(struct mag_cal *cal, int64_t t_ns, struct vec3 up)
{
    add_point(cal, t_ns, vec3_scale(cal->sum, 1 / cal->sum_count), up);
    cal->sum = (struct vec3){0};
    cal->sum_count = 0;
    cal->sum_start_ns = t_ns;
    while (cal->count > 0 && fabsf(seconds_between(cal->times_ns[0], t_ns)) > POINT_LIFE_S)
        remove_points(cal, 0, 1);
    if (cal->count < MIN_POINTS || cal->new_count < MIN_NEW_POINTS ||
        fabsf(seconds_between(cal->fit_ns, t_ns)) < FIT_PERIOD_S)
        return false;
    cal->fit_ns = t_ns;
    cal->new_count = 0;
    return refit(cal);
}

bool mag_cal_update(struct mag_cal *cal, int64_t t_ns, struct vec3 mag, struct vec3 up)
{
    float elapsed_s = fabsf(seconds_between(cal->sum_start_ns, t_ns));

    if (!mag_cal_wants_sample(cal, t_ns))
        return false;
    if (elapsed_s >
        2 * MAG_CAL_POINT_PERIOD_S) { /* a mean across a gap would lie inside the sphere */
        cal->sum = (struct vec3){0};
        cal->sum_count = 0;
    }
    cal->sum = vec3_add(cal->sum, mag);
    cal->sum_count++;
    return elapsed_s >= MAG_CAL_POINT_PERIOD_S && take_point(cal, t_ns, up);
}
