/* A sensor's readings in blocks of time, and whether a run of those blocks shows rest. */
#pragma once

#include <stddef.h>
#include <stdint.h>

#include "algo-svc/lib/vec3.h"

#define REST_BLOCK_NS INT64_C(250000000)
#define REST_WINDOW_BLOCKS 12

/* Noise is allowed for on top of `max_drift`. */
struct rest_limits {
    float max_spread; /* the standard deviation of the readings */
    float max_drift;  /* between the means of the window's halves, twice that for any one block */
};

/* Zero it to begin. Block n holds the readings from n * REST_BLOCK_NS on. */
struct rest_log {
    struct rest_block *blocks;
    size_t block_count;
};

void rest_log_add(struct rest_log *log, int64_t elapsed_ns, struct vec3 reading);
void rest_log_clear(struct rest_log *log);

/* Of the blocks from `first` up to `end`. A half with fewer than two readings is not rest. */
bool rest_log_is_still(const struct rest_log *log, size_t first, size_t end,
                       const struct rest_limits *limits);
/* False if they hold no reading. */
bool rest_log_mean(const struct rest_log *log, size_t first, size_t end, struct vec3 *mean);
