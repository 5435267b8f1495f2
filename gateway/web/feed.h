/*
 * What one viewer is sent, as server-sent events: the status every second, and the samples of the
 * sensors it asked for. Each feed is a client of its own, so a slow viewer delays no other and
 * its sensors go off with it.
 */
#pragma once

#include <sys/types.h>

#include "bus/base/util.h"

#define FEED_MAX_COUNT 32
#define FEED_MAX_SENSORS 32
#define FEED_MAX_RATE_HZ 1000

struct feed;

/* NULL if there are FEED_MAX_COUNT already. `viewer_fd` is only watched for its closing. */
struct feed *feed_new(int viewer_fd);
void feed_free(struct feed *feed);

/* `wish` is a SUID or a type, perhaps followed by @HZ. Returns 0 or -EINVAL. */
int feed_add_sensor(struct feed *feed, const char *wish, struct error *error);

/* Waits for more text and returns its size, or -1 once the viewer has gone. */
ssize_t feed_read(struct feed *feed, char *buffer, size_t capacity);
