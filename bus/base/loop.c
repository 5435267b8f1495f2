#include "bus/base/loop.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/timerfd.h>
#include <unistd.h>

#include "bus/base/clock.h"

#define EVENTS_PER_TURN 64
/* Work that keeps making more work still lets descriptors be served. */
#define CALLBACKS_PER_TURN 256
#define TASK_TIME_PER_TURN_NS NS_PER_MS

struct loop {
    int epoll_fd;
    bool stopped;
    int status;

    struct epoll_event ready[EVENTS_PER_TURN];
    int ready_count;

    struct loop_watch timer_watch;
    int64_t timer_fd_deadline_ns; /* INT64_MAX while the descriptor is idle */
    struct loop_timer **heap;     /* from index 1 */
    size_t heap_count, heap_capacity;

    struct list tasks;
};

static void heap_set(struct loop *loop, size_t place, struct loop_timer *timer)
{
    loop->heap[place] = timer;
    timer->heap_place = place;
}

static void heap_settle(struct loop *loop, size_t place, struct loop_timer *timer)
{
    for (; place > 1 && loop->heap[place / 2]->deadline_ns > timer->deadline_ns; place /= 2)
        heap_set(loop, place, loop->heap[place / 2]);
    for (size_t child; (child = 2 * place) <= loop->heap_count; place = child) {
        if (child < loop->heap_count &&
            loop->heap[child + 1]->deadline_ns < loop->heap[child]->deadline_ns)
            child++;
        if (loop->heap[child]->deadline_ns >= timer->deadline_ns)
            break;
        heap_set(loop, place, loop->heap[child]);
    }
    heap_set(loop, place, timer);
}

void loop_timer_init(struct loop_timer *timer, struct loop *loop, void (*expired)(void *context),
                     void *context)
{
    *timer = (struct loop_timer){.loop = loop, .expired = expired, .context = context};
}

void loop_timer_at(struct loop_timer *timer, int64_t deadline_ns)
{
    struct loop *loop = timer->loop;

    timer->deadline_ns = MAX(deadline_ns, 1); /* zero would disarm the descriptor */
    if (!timer->heap_place) {
        timer->heap_place = ++loop->heap_count;
        if (loop->heap_count >= loop->heap_capacity) {
            loop->heap_capacity = 2 * loop->heap_count + 16;
            loop->heap = must_realloc(loop->heap, loop->heap_capacity, sizeof(*loop->heap));
        }
    }
    heap_settle(loop, timer->heap_place, timer);
}

void loop_timer_in(struct loop_timer *timer, int64_t delay_ns)
{
    loop_timer_at(timer, clock_now_ns() + MIN(delay_ns, INT64_MAX / 2));
}

void loop_timer_cancel(struct loop_timer *timer)
{
    struct loop_timer *last;

    if (!timer->heap_place)
        return;
    last = timer->loop->heap[timer->loop->heap_count--];
    if (last != timer)
        heap_settle(timer->loop, timer->heap_place, last);
    timer->heap_place = 0;
}

static void run_timers(void *context, uint32_t epoll_events)
{
    struct loop *loop = context;
    int64_t now_ns = clock_now_ns();

    (void)epoll_events;
    loop->timer_fd_deadline_ns = INT64_MAX;
    for (int budget = CALLBACKS_PER_TURN;
         budget && loop->heap_count && loop->heap[1]->deadline_ns <= now_ns; budget--) {
        struct loop_timer *timer = loop->heap[1];

        loop_timer_cancel(timer);
        timer->expired(timer->context);
    }
}

static void arm_timer_fd(struct loop *loop)
{
    struct itimerspec setting = {0};

    if (!loop->heap_count || loop->heap[1]->deadline_ns >= loop->timer_fd_deadline_ns)
        return;
    loop->timer_fd_deadline_ns = loop->heap[1]->deadline_ns;
    setting.it_value = timespec_from_ns(loop->timer_fd_deadline_ns);
    timerfd_settime(loop->timer_watch.fd, TFD_TIMER_ABSTIME, &setting, NULL);
}

void loop_task_init(struct loop_task *task, struct loop *loop, void (*run)(void *context),
                    void *context)
{
    *task = (struct loop_task){.loop = loop, .run = run, .context = context};
    list_init(&task->node);
}

void loop_task_schedule(struct loop_task *task)
{
    if (list_is_empty(&task->node))
        list_append(&task->loop->tasks, &task->node);
}

void loop_task_cancel(struct loop_task *task)
{
    if (task->loop)
        list_remove(&task->node);
}

static void run_tasks(struct loop *loop)
{
    int64_t until_ns = clock_now_ns() + TASK_TIME_PER_TURN_NS;

    while (!list_is_empty(&loop->tasks)) {
        struct loop_task *task = CONTAINER_OF(loop->tasks.next, struct loop_task, node);

        list_remove(&task->node);
        task->run(task->context);
        if (clock_now_ns() >= until_ns)
            return;
    }
}

int loop_watch_start(struct loop_watch *watch, struct loop *loop, int fd, uint32_t epoll_events,
                     void (*ready)(void *context, uint32_t epoll_events), void *context)
{
    struct epoll_event event = {.events = epoll_events, .data.ptr = watch};

    if (epoll_ctl(loop->epoll_fd, EPOLL_CTL_ADD, fd, &event) < 0)
        return -errno;
    *watch = (struct loop_watch){loop, fd, ready, context};
    return 0;
}

void loop_watch_change(struct loop_watch *watch, uint32_t epoll_events)
{
    struct epoll_event event = {.events = epoll_events, .data.ptr = watch};

    if (watch->loop)
        epoll_ctl(watch->loop->epoll_fd, EPOLL_CTL_MOD, watch->fd, &event);
}

void loop_watch_stop(struct loop_watch *watch)
{
    struct loop *loop = watch->loop;

    if (!loop)
        return;
    epoll_ctl(loop->epoll_fd, EPOLL_CTL_DEL, watch->fd, NULL);
    for (int i = 0; i < loop->ready_count; i++)
        if (loop->ready[i].data.ptr == watch)
            loop->ready[i].data.ptr = NULL;
    watch->loop = NULL;
}

struct loop *loop_new(void)
{
    struct loop *loop = must_calloc(1, sizeof(*loop));
    int timer_fd = timerfd_create(CLOCK_BOOTTIME, TFD_CLOEXEC | TFD_NONBLOCK);

    list_init(&loop->tasks);
    loop->timer_fd_deadline_ns = INT64_MAX;
    loop->epoll_fd = epoll_create1(EPOLL_CLOEXEC);
    /* Edge-triggered, so that an expiry need not be read. */
    if (loop_watch_start(&loop->timer_watch, loop, timer_fd, EPOLLIN | EPOLLET, run_timers, loop) <
        0) {
        loop->timer_watch.fd = timer_fd;
        loop_free(loop);
        errno = EMFILE;
        return NULL;
    }
    return loop;
}

void loop_free(struct loop *loop)
{
    if (!loop)
        return;
    close(loop->timer_watch.fd);
    close(loop->epoll_fd);
    free(loop->heap);
    free(loop);
}

int loop_run(struct loop *loop)
{
    for (run_tasks(loop); !loop->stopped; run_tasks(loop)) {
        arm_timer_fd(loop);
        loop->ready_count = epoll_wait(loop->epoll_fd, loop->ready, EVENTS_PER_TURN,
                                       list_is_empty(&loop->tasks) ? -1 : 0);
        for (int i = 0; i < loop->ready_count; i++) {
            struct loop_watch *watch = loop->ready[i].data.ptr;

            if (watch)
                watch->ready(watch->context, loop->ready[i].events);
        }
        loop->ready_count = 0;
    }
    loop->stopped = false;
    return loop->status;
}

void loop_stop(struct loop *loop, int status)
{
    loop->stopped = true;
    loop->status = status;
}
