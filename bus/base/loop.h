/*
 * A single-threaded event loop. Watches, timers and tasks live inside their owners, who must stop
 * them before freeing them; that is safe from any callback.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <sys/epoll.h>

#include "bus/base/list.h"

struct loop;

struct loop *loop_new(void); /* NULL with errno */
void loop_free(struct loop *loop);
/* Runs until loop_stop(), and returns the status given there. */
int loop_run(struct loop *loop);
void loop_stop(struct loop *loop, int status);

struct loop_watch {
    struct loop *loop; /* NULL while stopped */
    int fd;
    void (*ready)(void *context, uint32_t epoll_events);
    void *context;
};

int loop_watch_start(struct loop_watch *watch, struct loop *loop, int fd, uint32_t epoll_events,
                     void (*ready)(void *context, uint32_t epoll_events), void *context);
void loop_watch_change(struct loop_watch *watch, uint32_t epoll_events);
/* Does not close the descriptor. Harmless on a stopped or zeroed watch. */
void loop_watch_stop(struct loop_watch *watch);

/* Fires once, on the clock of clock_now_ns(). Arming an armed timer moves it. */
struct loop_timer {
    struct loop *loop;
    int64_t deadline_ns;
    size_t heap_place; /* 0 while idle */
    void (*expired)(void *context);
    void *context;
};

void loop_timer_init(struct loop_timer *timer, struct loop *loop, void (*expired)(void *context),
                     void *context);
void loop_timer_at(struct loop_timer *timer, int64_t deadline_ns);
void loop_timer_in(struct loop_timer *timer, int64_t delay_ns);
void loop_timer_cancel(struct loop_timer *timer);

static inline bool loop_timer_is_armed(const struct loop_timer *timer)
{
    return timer->heap_place != 0;
}

/* Runs once before the loop next sleeps, however often it was scheduled. */
struct loop_task {
    struct loop *loop;
    struct list node;
    void (*run)(void *context);
    void *context;
};

void loop_task_init(struct loop_task *task, struct loop *loop, void (*run)(void *context),
                    void *context);
void loop_task_schedule(struct loop_task *task);
void loop_task_cancel(struct loop_task *task);
