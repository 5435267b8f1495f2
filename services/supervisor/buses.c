#include "services/supervisor/buses.h"

#include <string.h>
#include <sys/signalfd.h>
#include <unistd.h>

#include "bus/base/log.h"
#include "services/runtime/bus_request.h"

static struct listener {
    struct plan *plan;
    const bool *stopping;
    struct loop_watch watch;
} listener;

static sigset_t request_signal(void)
{
    sigset_t set;

    sigemptyset(&set);
    sigaddset(&set, BUS_REQUEST_SIGNAL);
    return set;
}

void buses_plan_finder(struct plan *plan)
{
    static char pid[16];
    struct child *finder = plan_add(plan, "driver-finder", "sensorhub-driver-finder");
    sigset_t set = request_signal();

    sigprocmask(SIG_BLOCK, &set, NULL);
    snprintf(pid, sizeof(pid), "%d", getpid());
    if (finder)
        child_add_argument(finder, "--supervisor", pid);
}

static void start_driver(struct plan *plan, int request)
{
    char name[SERVICE_NAME_SIZE];
    struct child *child;
    struct error error;

    bus_request_service_name(request, name);
    for (size_t i = 0; i < plan->count; i++)
        if (strcmp(plan->children[i].name, name) == 0)
            return;
    child = plan_add(plan, name,
                     bus_request_is_spi(request) ? "sensorhub-driver-spi" : "sensorhub-driver-i2c");
    if (!child)
        return;
    child_add_argument(child, "--bus", strrchr(child->name, '-') + 1);
    if (child_prepare(child, listener.watch.loop, &error) < 0)
        log_warning("not starting %s: %s", name, error.text);
    else
        child_start(child);
}

static void requested(void *context, uint32_t epoll_events)
{
    struct signalfd_siginfo request;

    (void)context, (void)epoll_events;
    while (read(listener.watch.fd, &request, sizeof(request)) > 0)
        if (!*listener.stopping && request.ssi_code == SI_QUEUE)
            start_driver(listener.plan, request.ssi_int);
}

int buses_listen(struct plan *plan, struct loop *loop, const bool *stopping)
{
    sigset_t set = request_signal();

    listener.plan = plan;
    listener.stopping = stopping;
    return loop_watch_start(&listener.watch, loop, signalfd(-1, &set, SFD_CLOEXEC | SFD_NONBLOCK),
                            EPOLLIN, requested, NULL);
}
