/*
 * Events that wait for poll(), in a queue for each sensor. A full queue loses its oldest samples,
 * but never a flush completion. Every function may be called from any thread.
 */
#pragma once

#include "gateway/hal/catalog.h"

struct mailbox;

/* NULL if memory ran out. */
struct mailbox *mailbox_new(const struct catalog *catalog);
/* Readers that are waiting return -ENODEV first. */
void mailbox_free(struct mailbox *mailbox);

void mailbox_put(struct mailbox *mailbox, int handle, const struct sensors_event_t *events,
                 size_t count);
void mailbox_put_flush_completion(struct mailbox *mailbox, int handle);
void mailbox_discard(struct mailbox *mailbox, int handle, bool keep_flush_completions);

/* Waits for at least one. */
int mailbox_take(struct mailbox *mailbox, struct sensors_event_t *events, int capacity);
