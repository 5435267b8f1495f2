/*
 * Makes rows, in the order of time, from streams that each arrive with a delay of their own. A
 * sample waits until every steady stream has passed it, but no longer than a few seconds.
 */
#pragma once

#include "bus/base/fifo.h"
#include "services/recording/recording.h"

struct merger_track {
    struct fifo queue;
    bool steady; /* set by the caller: more samples are sure to follow */
    int64_t newest_ns;
    uint64_t pending_lost;             /* for its next sample to carry */
    uint64_t sample_count, lost_count; /* given out, and in all */
};

/* Start from all zero, with `track_count` set. */
struct merger {
    size_t track_count;
    struct merger_track tracks[RECORDING_MAX_CHANNELS];
    bool started;
    int64_t first_ns, last_ns; /* of the rows given out */
};

/* `now_ns` is real time, which the samples' own need not be. */
void merger_add(struct merger *merger, size_t index, int64_t t_ns, const float *values,
                size_t value_count, int64_t now_ns);
void merger_add_lost(struct merger *merger, size_t index, uint64_t count);

/* True when rows must be taken before more is added, to bound the memory. */
bool merger_is_full(const struct merger *merger);

#define MERGER_END INT64_MAX
/* False if no row is ready. With MERGER_END for the time, all are. */
bool merger_next(struct merger *merger, int64_t now_ns, struct recording_row *row);

void merger_clear(struct merger *merger);
