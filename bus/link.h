/*
 * A consumer's ordered connection to one service. It connects whenever that service is there.
 * Nothing sent in one epoch reaches the next, so the owner repeats its requests in `up`.
 */
#pragma once

#include "bus/base/loop.h"

struct bus_link;

/* None of these may free the link. */
struct bus_link_ops {
    void (*up)(void *context);
    void (*down)(void *context); /* may be NULL */
    void (*message)(void *context, const uint8_t *data, size_t size);
};

struct bus_link *bus_link_new(struct loop *loop, const char *service,
                              const struct bus_link_ops *ops, void *context);
void bus_link_free(struct bus_link *link);
bool bus_link_is_up(const struct bus_link *link);
/* Does nothing while the link is down. A message that cannot be queued ends the epoch. */
void bus_link_send(struct bus_link *link, const uint8_t *data, size_t size);
