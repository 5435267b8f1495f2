/*
 * The direct channel's ring in shared memory: one writer, readers that cannot write. The writer
 * never waits. A reader that is overtaken notices, and gets a count of what it missed.
 */
#pragma once

#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "proto/data_types.h"

#define RING_MAGIC 0x31524853 /* "SHR1" */

struct ring_header {
    uint32_t magic;
    uint32_t slot_count; /* a power of two */
    uint32_t value_count;
    _Atomic uint32_t written_count; /* wraps; slot n % slot_count holds sample n */
    uint32_t reserved[12];
};

/* Each takes a multiple of 8 bytes. */
struct ring_slot {
    _Atomic uint32_t stamp; /* n + 1 while it holds sample n whole */
    uint32_t accuracy;
    uint64_t ordinal; /* samples so far, this one and lost ones included */
    int64_t t_ns;
    float values[];
};

/* One side's view. It trusts the memory for nothing that could take it out of bounds. */
struct ring {
    struct ring_header *header; /* NULL while closed */
    size_t size, slot_bytes;
    uint32_t slot_count, value_count;
    uint32_t next;    /* to write, or to read */
    uint64_t ordinal; /* of the last one written or read */
};

struct ring_sample {
    int64_t t_ns;
    uint64_t lost_before;
    uint32_t accuracy;
    float values[DATA_TYPE_MAX_VALUES];
};

/* A sealed memory file with an empty ring; or a negative errno. */
int ring_create(uint32_t slot_count, uint32_t value_count);
/* Another descriptor for it, which cannot be mapped for writing; or a negative errno. */
int ring_share(int fd);

/* A reader starts at the first sample; a writer continues after the last. 0 or a negative errno. */
int ring_open(struct ring *ring, int fd, bool for_writing);
void ring_close(struct ring *ring);

void ring_write(struct ring *ring, int64_t t_ns, const float *values, uint32_t accuracy,
                uint64_t lost_before);
/* False if there is nothing new. */
bool ring_read(struct ring *ring, struct ring_sample *sample);
/* NULL if nothing has been written. */
const struct ring_slot *ring_newest(const struct ring *ring);
