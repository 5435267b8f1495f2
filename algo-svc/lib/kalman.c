#include "algo-svc/lib/kalman.h"

#include <math.h>

#define NARROW 8 /* a filter with no more states than this gets shorter loops */

/* Four floats at a time, on any processor: where there is no SIMD the compiler spells it out. */
#define LANES 4
typedef float lanes __attribute__((vector_size(LANES * sizeof(float)), aligned(4), may_alias));

/* Inlined with a constant `width`, a row stays in registers. */
#define FOR_EACH_WIDTH __attribute__((always_inline)) static inline
#define UNROLLED _Pragma("GCC unroll 24")

FOR_EACH_WIDTH void add_scaled(lanes *to, const lanes *from, float weight, int width)
{
    UNROLLED
    for (int i = 0; i < width / LANES; i++)
        to[i] += weight * from[i];
}

/* Fills `row` with the covariance of the sum with each state, and returns the sum's variance. */
FOR_EACH_WIDTH float project(const struct kalman *filter, struct kalman_sum sum, float *row,
                             int width)
{
    lanes total[KALMAN_STATES / LANES] = {0};
    float variance = 0;

    for (size_t k = 0; k < sum.count; k++)
        add_scaled(total, (const lanes *)filter->covariance[sum.terms[k].index],
                   sum.terms[k].weight, width);
    UNROLLED
    for (int i = 0; i < width / LANES; i++)
        ((lanes *)row)[i] = total[i];
    for (size_t k = 0; k < sum.count; k++)
        variance += sum.terms[k].weight * row[sum.terms[k].index];
    return variance;
}

FOR_EACH_WIDTH void propagate(struct kalman *filter, int index, struct kalman_sum sum, int width)
{
    float *row = filter->covariance[index], variance = project(filter, sum, row, width);

    UNROLLED
    for (int i = 0; i < width; i++)
        filter->covariance[i][index] = row[i];
    row[index] = variance;
}

FOR_EACH_WIDTH void measure(struct kalman *filter, struct kalman_sum sum, float innovation,
                            float variance, int width)
{
    float row[KALMAN_STATES], scale = 1 / sqrtf(project(filter, sum, row, width) + variance);
    lanes gain[KALMAN_STATES / LANES] = {0};

    /* Scaling both factors alike keeps the covariance symmetric to the last bit. */
    add_scaled(gain, (const lanes *)row, scale, width);
    add_scaled((lanes *)filter->state, gain, scale * innovation, width);
    for (int i = 0; i < filter->count; i++)
        add_scaled((lanes *)filter->covariance[i], gain, -(row[i] * scale), width);
}

void kalman_reset(struct kalman *filter, int index, float value, float variance)
{
    for (int i = 0; i < filter->count; i++)
        filter->covariance[i][index] = filter->covariance[index][i] = 0;
    filter->covariance[index][index] = variance;
    filter->state[index] = value;
}

void kalman_propagate(struct kalman *filter, int index, struct kalman_sum sum)
{
    if (filter->count <= NARROW)
        propagate(filter, index, sum, NARROW);
    else
        propagate(filter, index, sum, KALMAN_STATES);
}

void kalman_measure(struct kalman *filter, struct kalman_sum sum, float innovation, float variance)
{
    if (filter->count <= NARROW)
        measure(filter, sum, innovation, variance, NARROW);
    else
        measure(filter, sum, innovation, variance, KALMAN_STATES);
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
