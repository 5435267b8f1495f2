/* The devices of this machine, or of an iiod, at one moment. Threads share it by counting. */
#pragma once

#include <stdatomic.h>

#include "bus/base/util.h"

#define MAX_DEVICES 64 /* of this machine, and of each iiod */
#define MAX_URI_BYTES 127

struct snapshot_entry {
    const struct iio_device *device;
    uint64_t plug_id; /* 0 if remote */
    char name[64];
    char place[256]; /* with the name, it tells this device from all others, now and later */
};

struct snapshot {
    atomic_int holder_count;
    char uri[MAX_URI_BYTES + 1]; /* empty for this machine */
    struct iio_context *context; /* NULL if there was a failure */
    struct error failure;
    struct snapshot_entry *entries;
    size_t entry_count, left_out_count;
};

struct snapshot *snapshot_new(const char *uri);
/* Blocks. */
void snapshot_take(struct snapshot *snapshot);
/* Whether the device is still plugged in, or its iiod still answers. Blocks. */
bool snapshot_still_has(const struct snapshot *snapshot, const struct snapshot_entry *entry);
struct snapshot *snapshot_hold(struct snapshot *snapshot);
/* The last release may block. */
void snapshot_release(struct snapshot *snapshot);

static inline bool snapshot_is_remote(const struct snapshot *snapshot)
{
    return snapshot->uri[0] != '\0';
}
