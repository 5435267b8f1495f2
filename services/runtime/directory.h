/*
 * A service's link to suid: it announces the service's sensors, and keeps a copy of what everyone
 * else has announced. The copy stays good while suid is away.
 */
#pragma once

#include "bus/base/loop.h"
#include "proto/wire.h"

struct directory;

/* Connects only once it is asked to announce or to watch. */
struct directory *directory_new(struct loop *loop);
void directory_free(struct directory *directory);

/* Copies the announcement, and repeats it to each new run of suid. */
void directory_announce(struct directory *directory, const ShProvider *provider);

struct directory_listener {
    struct list node;
    void (*changed)(void *context);
    void *context;
};

/* Starts keeping the copy. `changed` runs after each round of changes. */
void directory_watch(struct directory *directory, struct directory_listener *listener,
                     void (*changed)(void *context), void *context);
void directory_unwatch(struct directory_listener *listener);

/* True from the time start-up was first over: the sensors there are going to be are listed. */
bool directory_is_settled(const struct directory *directory);

/* These results last until the loop's next turn. Unavailable sensors are included. */
size_t directory_count(const struct directory *directory);
const ShSensorInfo *directory_at(const struct directory *directory, size_t index);
const ShSensorInfo *directory_find(const struct directory *directory, struct suid suid);
/* The default of a type is an available sensor if there is one. NULL if there is none at all. */
const ShSensorInfo *directory_default(const struct directory *directory, const char *type);

/* Makes all sensors of an announcement unpacked on the heap unavailable. */
void directory_mark_away(ShProvider *provider);
