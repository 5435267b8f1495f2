/* One supervised service: started again when it dies, killed when it hangs. */
#pragma once

#include "bus/base/loop.h"
#include "services/runtime/service_record.h"

#define CHILD_MAX_ARGUMENTS 96

struct child {
    char name[SERVICE_NAME_SIZE];
    char *argv[CHILD_MAX_ARGUMENTS + 1]; /* the program's name first; the strings are borrowed */
    size_t argc;

    pid_t pid; /* 0 while it is not running */
    bool has_run, killed_as_hung;
    int64_t started_ns; /* CLOCK_MONOTONIC, like its heartbeat */
    unsigned quick_deaths;
    struct loop_timer restart_timer;
};

/* `value` may be NULL. */
void child_add_argument(struct child *child, const char *option, const char *value);

/* Marks it as starting, so that suid waits for it. Fails if a copy is running. */
int child_prepare(struct child *child, struct loop *loop, struct error *error);
void child_start(struct child *child);
/* Takes note of its end, and plans the next start. */
void child_ended(struct child *child, int wait_status);
void child_kill_if_hung(struct child *child);
