#include "driver-svc/buses/iio/formats/timeline.h"

#include <stdlib.h>

#include "bus/base/clock.h"
#include "bus/base/util.h"

/* Drivers that reconstruct times from a FIFO may run a little ahead of the clock. */
#define BELIEVABLE_ERROR_NS (200 * NS_PER_MS)
/* Two crystals differ by less than this: 1 in 5000. */
#define DRIFT_DIVISOR 5000
/* Far enough from overflow that sums and differences are safe; the year 2096 on the wall clock. */
#define LARGEST_STAMP_NS (INT64_C(4000000000) * NS_PER_S)

uint32_t samples_missing(int64_t interval_ns, int64_t period_ns)
{
    int64_t periods = (interval_ns + period_ns / 2) / period_ns;

    return (uint32_t)MIN(MAX(periods - 1, 0), INT32_MAX);
}

void timeline_start(struct timeline *timeline, enum stamps stamps, double rate_hz, int64_t now_ns)
{
    int64_t period_ns = MAX((int64_t)(NS_PER_S / rate_hz), 1);

    /* Until the rate has been measured, a long interval may just be a slower device. */
    *timeline = (struct timeline){.stamps = stamps,
                                  .start_ns = now_ns,
                                  .period_ns = period_ns,
                                  .gap_from_ns = 10 * period_ns + NS_PER_S};
}

/* A record never arrives before it was measured, so the quickest one shows the offset best. */
static void follow_other_clock(struct timeline *timeline, int64_t stamp_ns, int64_t now_ns)
{
    int64_t at_most_ns = now_ns - stamp_ns;
    int64_t drifted_ns = timeline->offset_ns + (now_ns - timeline->arrival_ns) / DRIFT_DIVISOR;
    bool set_back = stamp_ns < timeline->newest_stamp_ns;

    timeline->offset_ns =
        !timeline->newest_stamp_ns || set_back ? at_most_ns : MIN(at_most_ns, drifted_ns);
    timeline->newest_stamp_ns = stamp_ns;
}

/* Spaces the records evenly, with the newest leaning towards its arrival. */
static void follow_arrivals(struct timeline *timeline, const struct arrival *arrival)
{
    int64_t count = (int64_t)arrival->count, period_ns = timeline->period_ns, late_ns;

    if (!timeline->last_ns) {
        timeline->last_ns = arrival->now_ns - count * period_ns;
    } else if (arrival->not_before_ns - timeline->last_ns > 3 * period_ns + BELIEVABLE_ERROR_NS) {
        int64_t resumed_ns = MAX(arrival->not_before_ns, arrival->now_ns - count * period_ns);

        timeline->lost = samples_missing(resumed_ns + period_ns - timeline->last_ns, period_ns);
        timeline->last_ns = resumed_ns;
    }
    late_ns = (arrival->now_ns - timeline->last_ns) / count - period_ns;
    timeline->step_ns = period_ns + (late_ns < 0 ? late_ns : MIN(late_ns / 4, period_ns / 10));
}

void timeline_arrive(struct timeline *timeline, const struct arrival *arrival)
{
    int64_t stamp_ns = arrival->newest_stamp_ns;

    if (stamp_ns <= 0 || stamp_ns > LARGEST_STAMP_NS)
        timeline->stamps = STAMPS_NONE;
    if (timeline->stamps == STAMPS_BOOT_CLOCK &&
        (stamp_ns > arrival->now_ns + BELIEVABLE_ERROR_NS ||
         stamp_ns < MAX(timeline->start_ns, timeline->last_ns) - BELIEVABLE_ERROR_NS))
        timeline->stamps = STAMPS_OTHER_CLOCK;
    if (timeline->stamps == STAMPS_OTHER_CLOCK)
        follow_other_clock(timeline, stamp_ns, arrival->now_ns);
    else if (timeline->stamps == STAMPS_NONE)
        follow_arrivals(timeline, arrival);
    timeline->arrival_ns = arrival->now_ns;
}

static int compare_intervals(const void *a, const void *b)
{
    int64_t first = *(const int64_t *)a, second = *(const int64_t *)b;

    return (first > second) - (first < second);
}

/* Order statistics, so that the gaps themselves do not count as jitter. */
static void note_interval(struct timeline *timeline, int64_t interval_ns)
{
    int64_t *sorted = timeline->intervals_ns, median_ns;

    sorted[timeline->interval_count++] = interval_ns;
    if (timeline->interval_count < TIMELINE_WINDOW)
        return;
    timeline->interval_count = 0;
    qsort(sorted, TIMELINE_WINDOW, sizeof(*sorted), compare_intervals);
    median_ns = sorted[TIMELINE_WINDOW / 2];
    /* Records stamped in clumps say nothing of the period. */
    if (sorted[TIMELINE_WINDOW / 4] > median_ns / 2 && median_ns > NS_PER_US)
        timeline->period_ns = median_ns;
    timeline->gap_from_ns = MAX(timeline->period_ns, sorted[TIMELINE_WINDOW - 4]) +
                            timeline->period_ns / 2 + 2 * MAX(timeline->period_ns - sorted[0], 0);
}

int64_t timeline_next(struct timeline *timeline, int64_t stamp_ns, uint32_t *lost)
{
    int64_t t_ns, last_ns = timeline->last_ns;

    if (timeline->stamps == STAMPS_NONE)
        t_ns = last_ns + timeline->step_ns;
    else
        t_ns = MIN(MAX(stamp_ns, 0), LARGEST_STAMP_NS) + timeline->offset_ns;
    t_ns = MAX(MIN(t_ns, timeline->arrival_ns + BELIEVABLE_ERROR_NS), last_ns + 1);
    *lost = (uint32_t)timeline->lost;
    timeline->lost = 0;
    if (last_ns) {
        if (timeline->stamps != STAMPS_NONE && t_ns - last_ns >= timeline->gap_from_ns)
            *lost = samples_missing(t_ns - last_ns, timeline->period_ns);
        note_interval(timeline, t_ns - last_ns);
    }
    return timeline->last_ns = t_ns;
}
