#include "algo-svc/lib/frames.h"

#include <math.h>
#include <string.h>

/* Four samples at the lowest rate supported. */
#define MAX_BRIDGED_NS INT64_C(330000000)
#define MAX_ACCEL (400 * STANDARD_GRAVITY)

float accel_length(const float accel[3])
{
    return sqrtf(accel[0] * accel[0] + accel[1] * accel[1] + accel[2] * accel[2]);
}

float accel_distance(const float a[3], const float b[3])
{
    return accel_length((float[]){a[0] - b[0], a[1] - b[1], a[2] - b[2]});
}

float accel_angle(const float a[3], const float b[3])
{
    float cross[] = {a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2],
                     a[0] * b[1] - a[1] * b[0]};
    float dot = a[0] * b[0] + a[1] * b[1] + a[2] * b[2];

    return dot == 0 && accel_length(cross) == 0 ? 0 : atan2f(accel_length(cross), dot);
}

void accel_blend(float mean[3], const float accel[3], float share)
{
    for (int i = 0; i < 3; i++)
        mean[i] += share * (accel[i] - mean[i]);
}

bool accel_is_plausible(const float accel[3])
{
    float length = accel_length(accel);

    return length > 0 && length < MAX_ACCEL;
}

void framer_init(struct framer *framer, int64_t period_ns)
{
    *framer = (struct framer){.period_ns = period_ns};
}

void framer_push(struct framer *framer, const struct algo_sample *sample)
{
    int64_t interval_ns = sample->t_ns - framer->to_ns;

    if (!accel_is_plausible(sample->values))
        return;
    if (!framer->started || interval_ns > MAX_BRIDGED_NS || interval_ns < -MAX_BRIDGED_NS) {
        framer_init(framer, framer->period_ns);
        framer->started = framer->after_gap = true;
        framer->to_ns = framer->summed_until_ns = sample->t_ns;
        framer->end_ns = sample->t_ns + framer->period_ns;
    } else if (interval_ns <= 0) {
        return;
    }
    framer->from_ns = framer->to_ns;
    framer->to_ns = sample->t_ns;
    memcpy(framer->from, framer->to, sizeof(framer->from));
    memcpy(framer->to, sample->values, sizeof(framer->to));
}

bool framer_next(struct framer *framer, struct frame *frame)
{
    int64_t until_ns = framer->to_ns < framer->end_ns ? framer->to_ns : framer->end_ns;
    float length_ns = (float)(until_ns - framer->summed_until_ns), share;

    if (until_ns <= framer->summed_until_ns)
        return false;
    share = ((float)(framer->summed_until_ns - framer->from_ns) + length_ns / 2) /
            (float)(framer->to_ns - framer->from_ns);
    for (int i = 0; i < 3; i++)
        framer->sum[i] += length_ns * (framer->from[i] + share * (framer->to[i] - framer->from[i]));
    framer->summed_until_ns = until_ns;
    if (until_ns < framer->end_ns)
        return false;
    frame->t_ns = framer->end_ns - framer->period_ns / 2;
    frame->after_gap = framer->after_gap;
    for (int i = 0; i < 3; i++) {
        frame->accel[i] = framer->sum[i] / (float)framer->period_ns;
        framer->sum[i] = 0;
    }
    framer->after_gap = false;
    framer->end_ns += framer->period_ns;
    return true;
}
