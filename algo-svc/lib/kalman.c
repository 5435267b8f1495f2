#include "algo-svc/lib/kalman.h"

#include <math.h>
#include <string.h>

/* Fills `row` with the covariance of the sum with each state, and returns the sum's variance. */
static inline float project(const struct kalman *filter, struct kalman_sum sum, float *restrict row)
{
    float variance = 0, total[KALMAN_STATES] = {0};

    for (size_t k = 0; k < sum.count; k++) {
        const float *from = filter->covariance[sum.terms[k].index];
        float weight = sum.terms[k].weight;

#pragma GCC unroll 24
        for (int i = 0; i < KALMAN_STATES; i++)
            total[i] += weight * from[i];
    }
    memcpy(row, total, sizeof(total));
    for (size_t k = 0; k < sum.count; k++)
        variance += sum.terms[k].weight * row[sum.terms[k].index];
    return variance;
}

static void set_row(struct kalman *filter, int index, const float *row, float variance)
{
    memcpy(filter->covariance[index], row, sizeof(filter->covariance[index]));
    for (int i = 0; i < filter->count; i++)
        filter->covariance[i][index] = row[i];
    filter->covariance[index][index] = variance;
}

void kalman_reset(struct kalman *filter, int index, float value, float variance)
{
    static const float unrelated[KALMAN_STATES];

    filter->state[index] = value;
    set_row(filter, index, unrelated, variance);
}

void kalman_propagate(struct kalman *filter, int index, struct kalman_sum sum)
{
    float row[KALMAN_STATES], variance = project(filter, sum, row);

    set_row(filter, index, row, variance);
}

void kalman_measure(struct kalman *filter, struct kalman_sum sum, float innovation, float variance)
{
    float row[KALMAN_STATES], scale = 1 / sqrtf(project(filter, sum, row) + variance);

    /* Scaling both factors alike keeps the covariance symmetric to the last bit. */
    for (int i = 0; i < KALMAN_STATES; i++) {
        row[i] *= scale;
        filter->state[i] += row[i] * (scale * innovation);
    }
    for (int i = 0; i < filter->count; i++) {
        float weight = row[i];

#pragma GCC unroll 24
        for (int j = 0; j < KALMAN_STATES; j++)
            filter->covariance[i][j] -= weight * row[j];
    }
}

bool kalman_is_sound(const struct kalman *filter)
{
    float total = 0;

    for (int i = 0; i < filter->count; i++) {
        if (filter->covariance[i][i] < 0)
            return false;
        total += filter->covariance[i][i] + filter->state[i];
    }
    return isfinite(total);
}
