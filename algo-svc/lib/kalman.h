/*
 * A small Kalman filter for sparse models: every prediction and measurement is a short weighted sum
 * of states. The size is fixed so that the compiler can vectorise the rows; unused states stay
 * zero.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#define KALMAN_STATES 24

struct kalman {
    float state[KALMAN_STATES];
    float covariance[KALMAN_STATES][KALMAN_STATES];
    int count; /* of the states in use */
};

struct kalman_term {
    int index;
    float weight;
};

struct kalman_sum {
    const struct kalman_term *terms;
    size_t count;
};

/* KALMAN_SUM({INDEX, weight}, ...) */
#define KALMAN_SUM(...)                                                                            \
    ((struct kalman_sum){(const struct kalman_term[]){__VA_ARGS__},                                \
                         sizeof((const struct kalman_term[]){__VA_ARGS__}) /                       \
                             sizeof(struct kalman_term)})

/* Starts one state afresh, unrelated to the others. */
void kalman_reset(struct kalman *filter, int index, float value, float variance);
/* Carries the covariance through "state `index` becomes `sum`". The caller moves the state. */
void kalman_propagate(struct kalman *filter, int index, struct kalman_sum sum);
/* Takes in a measurement of `sum` that came out `innovation` higher than predicted. */
void kalman_measure(struct kalman *filter, struct kalman_sum sum, float innovation, float variance);
/* False once rounding or absurd input has left a state or a variance without meaning. */
bool kalman_is_sound(const struct kalman *filter);

static inline float kalman_variance(const struct kalman *filter, int index)
{
    return filter->covariance[index][index];
}

static inline float kalman_sum_value(const struct kalman *filter, struct kalman_sum sum)
{
    float value = 0;

    for (size_t i = 0; i < sum.count; i++)
        value += sum.terms[i].weight * filter->state[sum.terms[i].index];
    return value;
}

static inline float kalman_sum_variance(const struct kalman *filter, struct kalman_sum sum)
{
    float variance = 0;

    for (size_t i = 0; i < sum.count; i++) {
        const float *row = filter->covariance[sum.terms[i].index];
        float with_sum = 0;

        for (size_t j = 0; j < sum.count; j++)
            with_sum += sum.terms[j].weight * row[sum.terms[j].index];
        variance += sum.terms[i].weight * with_sum;
    }
    return variance;
}

/* Lets a state wander, but no further than `limit`: what is never observed must stay bounded. */
static inline void kalman_diffuse(struct kalman *filter, int index, float variance, float limit)
{
    float *own = &filter->covariance[index][index];

    if (*own < limit)
        *own = *own + variance < limit ? *own + variance : limit;
}
