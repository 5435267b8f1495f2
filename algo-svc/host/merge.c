#include "algo-svc/host/merge.h"

#include <stdlib.h>

#include "bus/base/clock.h"
#include "bus/base/log.h"

#define OVERDUE_PERIODS 4
#define MIN_OVERDUE_NS (100 * NS_PER_MS)

void merge_clear(struct merge *merge, enum algo_input input)
{
    fifo_clear(&merge->lanes[input].queue);
    merge->lanes[input] = (struct merge_lane){0};
}

void merge_await(struct merge *merge, enum algo_input input, bool awaited)
{
    merge->lanes[input].awaited = awaited;
}

void merge_push(struct merge *merge, const struct merged_sample *sample)
{
    struct merge_lane *lane = &merge->lanes[sample->sample.input];
    struct merged_sample *place = fifo_push(&lane->queue, sizeof(*place));
    int64_t period_ns = sample->sample.t_ns - lane->newest_ns;

    if (!place) {
        log_error("out of memory");
        exit(EXIT_FAILURE);
    }
    *place = *sample;
    lane->queued_count++;
    lane->awaited = true;
    /* It falls at once and rises slowly, even across an outage. */
    if (lane->shortest_period_ns)
        period_ns = MIN(period_ns, lane->shortest_period_ns + lane->shortest_period_ns / 16 + 1);
    if (lane->newest_ns)
        lane->shortest_period_ns = MAX(period_ns, 0);
    lane->newest_ns = sample->sample.t_ns;
    merge_complete_until(merge, sample->sample.input, lane->newest_ns);
}

void merge_complete_until(struct merge *merge, enum algo_input input, int64_t t_ns)
{
    merge->lanes[input].complete_until_ns = MAX(merge->lanes[input].complete_until_ns, t_ns);
}

/* A fast input would be held up for a slow one's whole period, were that not known to be quiet. */
static bool may_yet_precede(const struct merge_lane *lane, const struct merge_lane *ready,
                            int64_t t_ns)
{
    bool slower = 2 * lane->shortest_period_ns > 3 * ready->shortest_period_ns;

    if (!lane->awaited || lane->queued_count || t_ns <= lane->complete_until_ns)
        return false;
    return !slower || t_ns >= lane->newest_ns + lane->shortest_period_ns / 8 * 7;
}

const struct merged_sample *merge_pop(struct merge *merge, unsigned *laggards)
{
    const struct merged_sample *next = NULL;
    struct merge_lane *ready;
    size_t queued_count = 0;

    *laggards = 0;
    for (int i = 0; i < ALGO_INPUT_COUNT; i++) {
        const struct merged_sample *first = fifo_first(&merge->lanes[i].queue);

        if (first && (!next || first->sample.t_ns < next->sample.t_ns))
            next = first;
        queued_count = MAX(queued_count, merge->lanes[i].queued_count);
    }
    if (!next)
        return NULL;
    ready = &merge->lanes[next->sample.input];
    for (int i = 0; i < ALGO_INPUT_COUNT && queued_count <= MERGE_MAX_QUEUED_SAMPLES; i++)
        if (may_yet_precede(&merge->lanes[i], ready, next->sample.t_ns))
            *laggards |= ALGO_BIT(i);
    if (*laggards)
        return NULL;
    fifo_pop(&ready->queue);
    ready->queued_count--;
    return next;
}

int64_t merge_newest_ns(const struct merge *merge)
{
    int64_t newest_ns = 0;

    for (int i = 0; i < ALGO_INPUT_COUNT; i++)
        newest_ns = MAX(newest_ns, merge->lanes[i].newest_ns);
    return newest_ns;
}

bool merge_is_overdue(const struct merge *merge, enum algo_input input)
{
    const struct merge_lane *lane = &merge->lanes[input];

    return lane->complete_until_ns - lane->newest_ns >
           MAX(OVERDUE_PERIODS * lane->shortest_period_ns, MIN_OVERDUE_NS);
}
