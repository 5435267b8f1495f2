#include "algo-svc/lib/field_window.h"

#define PRIOR_LEVERAGE 0.002f

/* The transpose of `m` times `m`, added to `sum` with that weight. */
static void accumulate_gram(struct mat3 *sum, const struct mat3 *m, float weight)
{
    struct mat3 gram = {mat3_apply_transposed(m, (struct vec3){m->x.x, m->y.x, m->z.x}),
                        mat3_apply_transposed(m, (struct vec3){m->x.y, m->y.y, m->z.y}),
                        mat3_apply_transposed(m, (struct vec3){m->x.z, m->y.z, m->z.z})};

    mat3_accumulate(sum, &gram, weight);
}

void field_window_add(struct field_window *window, const struct mat3 *rotation,
                      struct vec3 level_mag, float duration_s)
{
    window->duration_s += duration_s;
    mat3_accumulate(&window->rotation, rotation, duration_s);
    accumulate_gram(&window->gram, rotation, duration_s);
    window->level = vec3_add_scaled(window->level, level_mag, duration_s);
    window->device =
        vec3_add_scaled(window->device, mat3_apply_transposed(rotation, level_mag), duration_s);
    window->power += vec3_norm2(level_mag) * duration_s;
}

/* Least squares on level_mag = field + rotation * offset, with the field eliminated. */
struct field_fit field_window_fit(const struct field_window *window, struct vec3 offset)
{
    float share = 1 / window->duration_s;
    struct mat3 rotation = mat3_scale(&window->rotation, share), normal;
    struct vec3 level = vec3_scale(window->level, share);
    struct vec3 moment =
        vec3_sub(vec3_scale(window->device, share), mat3_apply_transposed(&rotation, level));
    struct field_fit fit = {.leverage = mat3_scale(&window->gram, share)};

    accumulate_gram(&fit.leverage, &rotation, -1);
    normal = fit.leverage;
    mat3_accumulate(&normal, &MAT3_IDENTITY, PRIOR_LEVERAGE);
    fit.offset = mat3_solve(&normal, vec3_add_scaled(moment, offset, PRIOR_LEVERAGE));
    fit.field = vec3_sub(level, mat3_apply(&rotation, fit.offset));
    fit.misfit_ut2 = window->power * share - vec3_norm2(level) - 2 * vec3_dot(fit.offset, moment) +
                     vec3_dot(fit.offset, mat3_apply(&fit.leverage, fit.offset));
    fit.turned = (fit.leverage.x.x + fit.leverage.y.y + fit.leverage.z.z) / 3;
    return fit;
}
