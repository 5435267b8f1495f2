/*
 * What waits for a slow client. When it is full the oldest samples make way, and a gap with their
 * count takes their place. Nothing else is ever dropped.
 */
#pragma once

#include <sys/uio.h>

#include "bus/base/fifo.h"
#include "proto/wire.h"

#define OUTBOX_MAX_BYTES (1 << 20)
/* While all outboxes together hold more than the first, each may hold only the second. */
#define OUTBOX_ALL_MAX_BYTES (32 << 20)
#define OUTBOX_SQUEEZED_BYTES (16 << 10)
/* Of what cannot be dropped; enough for the whole registry as one answer. */
#define OUTBOX_MAX_KEPT_BYTES (32 << 20)

struct outbox_label {
    struct wire_route route;
    uint64_t sample_count; /* with those it reports lost; 0 for a packet that must arrive */
    uint64_t lost_count;   /* that part of the above */
    int64_t last_t_ns;
    bool can_coalesce; /* with its neighbours of the same stream, into one packet */
};

struct outbox_ops {
    /* One packet, from its parts: 0, -EAGAIN, or another negative errno. */
    int (*send)(void *context, const struct iovec *parts, size_t count);
    void (*dropped)(void *context, const struct wire_route *route, uint64_t sample_count);
};

/* Delivery order is `kept`, `gaps`, `queue`. */
struct outbox {
    const struct outbox_ops *ops;
    void *context;
    size_t *all_bytes; /* shared by all outboxes */
    size_t counted_bytes;
    struct fifo kept, gaps, queue;
};

bool outbox_is_empty(const struct outbox *outbox);

/* These return 0 if all has been sent, -EAGAIN if some waits, else why the client must go. */
int outbox_send(struct outbox *outbox, const struct outbox_label *label, const struct iovec *parts,
                size_t count);
int outbox_drain(struct outbox *outbox);

void outbox_clear(struct outbox *outbox);
