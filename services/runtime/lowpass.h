/*
 * The anti-alias filter: a Kaiser-windowed sinc, evaluated over the history at the wanted time.
 * It has no state and no phase shift, and weighs samples by the time they cover, so irregular
 * timing, a change of the hardware's rate and a resumed stream need no special care.
 */
#pragma once

#include "services/runtime/history.h"

#define LOWPASS_TABLE_STEPS 192

struct lowpass {
    int64_t period_ns;
    int64_t reach_ns; /* either side of the wanted time; hence also the delay in delivery */
    float weights[LOWPASS_TABLE_STEPS + 2];
    double area_ns;
};

void lowpass_init(struct lowpass *filter, int64_t output_period_ns);

/*
 * The first `value_count` values at `t_ns`, where `after` is the first entry later than that.
 * False if too little of the window is filled for the result to mean anything.
 */
bool lowpass_apply(const struct lowpass *filter, const struct history *history, uint64_t after,
                   int64_t t_ns, unsigned value_count, float *values);
