#include "algo-svc/lib/ellipsoid.h"

#define MAX_UNKNOWNS ELLIPSOID_ANY
#define MIN_PIVOT 1e-6
#define MAX_DISTORTION 0.7f /* the size of the squared matrix's part that is not round */
#define ROOT_ITERATIONS 16

struct equations {
    int count;
    double matrix[MAX_UNKNOWNS][MAX_UNKNOWNS]; /* the lower triangle */
    double vector[MAX_UNKNOWNS];
};

/* |p|² = 2 c·p + k - pᵀDp, with D symmetric and traceless, is linear in c, k and D. */
static void add_point(struct equations *equations, struct vec3 p)
{
    double x = p.x, y = p.y, z = p.z, length2 = x * x + y * y + z * z;
    const double row[MAX_UNKNOWNS] = {
        2 * x, 2 * y, 2 * z, 1, z * z - x * x, z * z - y * y, -2 * x * y, -2 * x * z, -2 * y * z};

    for (int i = 0; i < equations->count; i++) {
        equations->vector[i] += row[i] * length2;
        for (int j = 0; j <= i; j++)
            equations->matrix[i][j] += row[i] * row[j];
    }
}

/* Cholesky, in place. */
static bool factorise(struct equations *equations)
{
    for (int i = 0; i < equations->count; i++) {
        for (int j = 0; j <= i; j++) {
            double sum = equations->matrix[i][j];

            for (int k = 0; k < j; k++)
                sum -= equations->matrix[i][k] * equations->matrix[j][k];
            if (i == j && !(sum > MIN_PIVOT))
                return false;
            equations->matrix[i][j] = i == j ? sqrt(sum) : sum / equations->matrix[j][j];
        }
    }
    return true;
}

static void solve(const struct equations *equations, double *x)
{
    for (int i = 0; i < equations->count; i++) {
        for (int k = 0; k < i; k++)
            x[i] -= equations->matrix[i][k] * x[k];
        x[i] /= equations->matrix[i][i];
    }
    for (int i = equations->count - 1; i >= 0; i--) {
        for (int k = i + 1; k < equations->count; k++)
            x[i] -= equations->matrix[k][i] * x[k];
        x[i] /= equations->matrix[i][i];
    }
}

static float centre_variance(const struct equations *equations)
{
    double variance = 0;

    for (int i = 0; i < 3; i++) {
        double unit[MAX_UNKNOWNS] = {0};

        unit[i] = 1;
        solve(equations, unit);
        variance += unit[i];
    }
    return (float)variance;
}

/* Of a symmetric matrix near the identity. */
static struct mat3 square_root(const struct mat3 *m)
{
    struct mat3 root = MAT3_IDENTITY;

    for (int i = 0; i < ROOT_ITERATIONS; i++) {
        struct mat3 square = {mat3_apply(&root, root.x), mat3_apply(&root, root.y),
                              mat3_apply(&root, root.z)};

        mat3_accumulate(&root, m, 0.5f);
        mat3_accumulate(&root, &square, -0.5f);
    }
    return root;
}

bool ellipsoid_fit(const struct vec3 *points, size_t count, enum ellipsoid_shape shape,
                   struct ellipsoid *fit)
{
    struct equations equations = {.count = (int)shape};
    const double *x = equations.vector;
    struct vec3 mean = {0}, linear, centre;
    struct mat3 form;
    float size = 0, radius2, shrink;

    if (count <= (size_t)shape)
        return false;
    /* About their mean and at unit size, so that a large offset costs no precision. */
    for (size_t i = 0; i < count; i++)
        mean = vec3_add_scaled(mean, points[i], 1 / (float)count);
    for (size_t i = 0; i < count; i++)
        size += vec3_norm2(vec3_sub(points[i], mean));
    size = sqrtf(size / (float)count);
    if (!(size > 0))
        return false;
    for (size_t i = 0; i < count; i++)
        add_point(&equations, vec3_scale(vec3_sub(points[i], mean), 1 / size));
    if (!factorise(&equations))
        return false;
    solve(&equations, equations.vector);

    form = (struct mat3){{x[4], x[6], x[7]}, {x[6], x[5], x[8]}, {x[7], x[8], -x[4] - x[5]}};
    if (vec3_norm2(form.x) + vec3_norm2(form.y) + vec3_norm2(form.z) > squared(MAX_DISTORTION))
        return false;
    mat3_accumulate(&form, &MAT3_IDENTITY, 1);
    linear = (struct vec3){x[0], x[1], x[2]};
    centre = mat3_solve(&form, linear);
    radius2 = (float)x[3] + vec3_dot(centre, linear);
    if (!(radius2 > 0))
        return false;

    *fit =
        (struct ellipsoid){vec3_add_scaled(mean, centre, size), MAT3_IDENTITY,
                           size * sqrtf(radius2), 2 * sqrtf(radius2 * centre_variance(&equations))};
    if (shape == ELLIPSOID_ANY) {
        form = square_root(&form);
        shrink = 1 / cbrtf(mat3_determinant(&form));
        fit->matrix = mat3_scale(&form, shrink);
        fit->radius *= shrink;
    }
    return true;
}
