/*
 * Each service has a small file beside its socket. The running copy locks it and stamps it every
 * second, which gives one copy only, status and hang detection without any bus traffic, with a
 * supervisor or between containers. Functions return 0 or a negative errno.
 */
#pragma once

#include <sys/types.h>

#include "bus/base/clock.h"
#include "bus/base/util.h"

#define SERVICE_NAME_SIZE 48
#define SERVICE_MAX_COUNT 64
#define SERVICE_SUPERVISOR "supervisor" /* has a record for the lock's sake, and is not listed */
#define SERVICE_HEARTBEAT_NS NS_PER_S
#define SERVICE_HUNG_AFTER_NS (3 * NS_PER_S)

enum service_state {
    SERVICE_STARTING,
    SERVICE_RUNNING,
    SERVICE_HUNG,    /* alive, but its loop has stopped turning */
    SERVICE_BACKOFF, /* it keeps dying, and the supervisor is waiting before the next try */
    SERVICE_DOWN,    /* it died */
    SERVICE_STOPPED, /* it was asked to end */
};

struct service_record {
    int32_t pid;
    uint32_t state;
    uint32_t start_count;
    uint32_t unused;
    int64_t heartbeat_ns; /* CLOCK_MONOTONIC, so that a suspend is not taken for a hang */
    char cause[232];      /* of the last death */
};

const char *service_state_name(enum service_state state);

/* Creates the file if need be. Returns the descriptor, which holds the lock while it is open. */
int service_record_lock(const char *name, struct service_record *record, struct error *error);
int service_record_write(int fd, const struct service_record *record);

/* The state is the real one: a file that says running is DOWN if unlocked, HUNG if stale. */
int service_record_read(const char *name, struct service_record *record);

struct service_names {
    size_t count;
    char names[SERVICE_MAX_COUNT][SERVICE_NAME_SIZE];
};

/* The services that have a record, in order of name. */
void service_record_list(struct service_names *names);
void service_record_remove(const char *name);
