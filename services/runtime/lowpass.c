#include "services/runtime/lowpass.h"

#include <math.h>

#include "bus/base/clock.h"
#include "bus/base/util.h"
#include "proto/data_types.h"

/* With a reach of three periods: flat to 0.2 of the output rate, 50 dB down from 0.7 of it. */
#define CUTOFF_OF_RATE 0.44
#define KAISER_BETA 4.8
#define REACH_PERIODS 3
/* Slow streams get a shorter, softer filter, to stay within Android's limits on latency. */
#define REACH_BEYOND_PERIOD_NS (150 * NS_PER_MS)
#define MAX_REACH_NS (2 * NS_PER_S)
#define MIN_FILLED_SHARE 0.45

static double bessel_i0(double x)
{
    double sum = 1, term = 1;

    for (int k = 1; k < 20; k++) {
        term *= x * x / (4.0 * k * k);
        sum += term;
    }
    return sum;
}

void lowpass_init(struct lowpass *filter, int64_t output_period_ns)
{
    filter->period_ns = output_period_ns;
    filter->reach_ns = MIN(MIN(REACH_PERIODS * output_period_ns, MAX_REACH_NS),
                           output_period_ns + REACH_BEYOND_PERIOD_NS);
    filter->weights[0] = 1;
    filter->weights[LOWPASS_TABLE_STEPS + 1] = 0;
    filter->area_ns = 1;
    for (int i = 1; i <= LOWPASS_TABLE_STEPS; i++) {
        double share = (double)i / LOWPASS_TABLE_STEPS;
        double phase = 2 * M_PI * CUTOFF_OF_RATE * share * filter->reach_ns / output_period_ns;
        double window = bessel_i0(KAISER_BETA * sqrt(1 - share * share)) / bessel_i0(KAISER_BETA);

        filter->weights[i] = (float)(window * sin(phase) / phase);
        filter->area_ns += 2 * filter->weights[i];
    }
    filter->area_ns *= (double)filter->reach_ns / LOWPASS_TABLE_STEPS;
}

/* Half way to each neighbour; a sample at the edge of a hole does not stand for the hole. */
static double time_covered_ns(const struct lowpass *filter, const struct history *history,
                              uint64_t number)
{
    int64_t t_ns = history_at(history, number)->t_ns, longest_ns = 2 * filter->period_ns;
    int64_t before_ns = number > history->first ? t_ns - history_at(history, number - 1)->t_ns : 0;
    int64_t after_ns = number + 1 < history->end ? history_at(history, number + 1)->t_ns - t_ns : 0;

    if (!before_ns || before_ns > longest_ns)
        before_ns = after_ns;
    if (!after_ns || after_ns > longest_ns)
        after_ns = before_ns;
    return 0.5 * (double)MIN(before_ns + after_ns, 2 * longest_ns);
}

bool lowpass_apply(const struct lowpass *filter, const struct history *history, uint64_t after,
                   int64_t t_ns, unsigned value_count, float *values)
{
    double sums[DATA_TYPE_MAX_VALUES] = {0}, total = 0;
    double steps_per_ns = LOWPASS_TABLE_STEPS / (double)filter->reach_ns;
    uint64_t number = after;

    while (number > history->first &&
           t_ns - history_at(history, number - 1)->t_ns < filter->reach_ns)
        number--;
    for (; number < history->end; number++) {
        const struct history_entry *entry = history_at(history, number);
        double place = fabs((double)(entry->t_ns - t_ns)) * steps_per_ns, weight;
        const float *step;

        if (entry->t_ns - t_ns >= filter->reach_ns)
            break;
        step = &filter->weights[(int)place];
        weight = step[0] + (step[1] - step[0]) * (place - (int)place);
        weight *= time_covered_ns(filter, history, number);
        total += weight;
        for (unsigned i = 0; i < value_count; i++)
            sums[i] += weight * entry->values[i];
    }
    if (total < MIN_FILLED_SHARE * filter->area_ns)
        return false;
    for (unsigned i = 0; i < value_count; i++)
        values[i] = (float)(sums[i] / total);
    return true;
}
