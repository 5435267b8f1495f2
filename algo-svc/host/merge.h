/* Puts the samples of several inputs in order of time, however they were batched on their way. */
#pragma once

#include "algo-svc/lib/algorithm.h"
#include "bus/base/fifo.h"

/* As many as a provider's history can hold. With more waiting, nothing is waited for. */
#define MERGE_MAX_QUEUED_SAMPLES (1 << 18)

struct merged_sample {
    struct algo_sample sample;
    uint64_t lost_before;
};

struct merge_lane {
    struct fifo queue;
    size_t queued_count;
    bool awaited;
    int64_t newest_ns, complete_until_ns;
    int64_t shortest_period_ns; /* of late; 0 until known */
};

/* All zero is an empty one that waits for nothing. */
struct merge {
    struct merge_lane lanes[ALGO_INPUT_COUNT];
};

/* Drops the input's samples and frees its memory. */
void merge_clear(struct merge *merge, enum algo_input input);
/* Whether other inputs' samples wait for this one's. Pushing a sample sets it. */
void merge_await(struct merge *merge, enum algo_input input, bool awaited);
void merge_push(struct merge *merge, const struct merged_sample *sample);
/* The input has nothing more up to that time. */
void merge_complete_until(struct merge *merge, enum algo_input input, int64_t t_ns);

/*
 * The next sample, which lasts until the next push. NULL if there is none, or if an earlier one may
 * yet come: then `laggards` has the ALGO_BIT of each input that is waited for.
 */
const struct merged_sample *merge_pop(struct merge *merge, unsigned *laggards);

/* The time of the newest sample of any input. */
int64_t merge_newest_ns(const struct merge *merge);
/* True if the input is known to have missed several samples. */
bool merge_is_overdue(const struct merge *merge, enum algo_input input);
