/*
 * What an algorithm's next process needs to go on where this one died. It lives in a mapped file
 * in the bus folder, so saving is a copy, and a kill at any moment leaves a whole checkpoint.
 */
#pragma once

#include "algo-svc/lib/algorithm.h"
#include "services/runtime/sensor.h"

/* As many as a batch may hold back. */
#define CHECKPOINT_KEPT_EVENTS 512

struct result {
    int64_t t_ns; /* 0 for none */
    uint32_t output, accuracy;
    float values[DATA_TYPE_MAX_VALUES];
};

/* All that changes with the samples. It holds no pointers. */
struct progress {
    struct algo_setup setup;
    bool has_started, running;
    struct suid sources[ALGO_INPUT_COUNT];   /* what fed the run last */
    int64_t positions_ns[ALGO_INPUT_COUNT];  /* the last sample used of each open input, or 0 */
    struct result current[ALGO_MAX_OUTPUTS]; /* of on-change outputs */
    uint64_t event_count;
    max_align_t state[];
};

struct checkpoint;

/* Without a usable file it warns and works in memory. One of another boot or build is emptied. */
struct checkpoint *checkpoint_open(const struct algorithm *algorithm);
void checkpoint_close(struct checkpoint *checkpoint);

/* The newest progress, or the one before it; zeros if there is none. The caller frees it. */
struct progress *checkpoint_load(const struct checkpoint *checkpoint, bool older);
void checkpoint_save(struct checkpoint *checkpoint, const struct progress *progress);

/* These are written in place. An event counts once progress with its number has been saved. */
struct demand *checkpoint_demand(struct checkpoint *checkpoint, unsigned output);
struct result *checkpoint_event(struct checkpoint *checkpoint, uint64_t number);
