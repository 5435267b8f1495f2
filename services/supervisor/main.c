#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/signalfd.h>
#include <sys/wait.h>
#include <unistd.h>

#include "bus/base/log.h"
#include "bus/base/paths.h"
#include "services/runtime/service.h"
#include "services/supervisor/buses.h"
#include "services/supervisor/plan.h"

#define HANG_CHECK_NS NS_PER_S
#define STOP_LIMIT_NS (2 * NS_PER_S)

struct supervisor {
    struct loop *loop;
    struct plan plan;
    struct loop_watch signal_watch;
    struct loop_timer timer; /* looks for hangs; while stopping, ends the patience */
    int64_t checked_ns;
    bool stopping;
    int status;
};

static void signal_all(const struct supervisor *supervisor, int signal_number)
{
    for (size_t i = 0; i < supervisor->plan.count; i++)
        if (supervisor->plan.children[i].pid)
            kill(supervisor->plan.children[i].pid, signal_number);
}

static void begin_stopping(struct supervisor *supervisor, int status)
{
    if (supervisor->stopping)
        return;
    supervisor->stopping = true;
    supervisor->status = status;
    for (size_t i = 0; i < supervisor->plan.count; i++)
        loop_timer_cancel(&supervisor->plan.children[i].restart_timer);
    signal_all(supervisor, SIGCONT);
    signal_all(supervisor, SIGTERM);
    loop_timer_in(&supervisor->timer, STOP_LIMIT_NS);
}

static void reap(struct supervisor *supervisor, struct child *child)
{
    int wait_status;

    if (!child->pid || waitpid(child->pid, &wait_status, WNOHANG) <= 0)
        return;
    child->pid = 0;
    /* Bad input from the very start will not get better, and the service has said what it is. */
    if (WIFEXITED(wait_status) && WEXITSTATUS(wait_status) == EXIT_USAGE && !child->has_run)
        begin_stopping(supervisor, EXIT_USAGE);
    else if (!supervisor->stopping)
        child_ended(child, wait_status);
}

static void signalled(void *context, uint32_t epoll_events)
{
    struct supervisor *supervisor = context;
    struct signalfd_siginfo signal_info;
    bool any_running = false;

    (void)epoll_events;
    while (read(supervisor->signal_watch.fd, &signal_info, sizeof(signal_info)) > 0)
        if (signal_info.ssi_signo != SIGCHLD)
            begin_stopping(supervisor, EXIT_SUCCESS);
    for (size_t i = 0; i < supervisor->plan.count; i++) {
        reap(supervisor, &supervisor->plan.children[i]);
        any_running |= supervisor->plan.children[i].pid != 0;
    }
    if (supervisor->stopping && !any_running)
        loop_stop(supervisor->loop, supervisor->status);
}

static void timer_expired(void *context)
{
    struct supervisor *supervisor = context;
    int64_t now_ns = clock_now_ns();

    if (supervisor->stopping) {
        signal_all(supervisor, SIGKILL);
        return;
    }
    /* If we were held up ourselves, so perhaps was everyone: give them a turn first. */
    for (size_t i = 0; i < supervisor->plan.count; i++)
        if (now_ns - supervisor->checked_ns < 2 * HANG_CHECK_NS)
            child_kill_if_hung(&supervisor->plan.children[i]);
    supervisor->checked_ns = now_ns;
    /* Just after the heartbeats, which fall on the whole second. */
    loop_timer_at(&supervisor->timer,
                  (now_ns / HANG_CHECK_NS + 1) * HANG_CHECK_NS + 50 * NS_PER_MS);
}

static int watch_signals(struct supervisor *supervisor)
{
    static const int handled[] = {SIGINT, SIGTERM, SIGHUP, SIGCHLD};
    sigset_t set;

    sigemptyset(&set);
    for (size_t i = 0; i < ARRAY_SIZE(handled); i++)
        sigaddset(&set, handled[i]);
    sigprocmask(SIG_BLOCK, &set, NULL);
    signal(SIGCHLD, SIG_DFL);
    signal(SIGPIPE, SIG_IGN);
    return loop_watch_start(&supervisor->signal_watch, supervisor->loop,
                            signalfd(-1, &set, SFD_CLOEXEC | SFD_NONBLOCK), EPOLLIN, signalled,
                            supervisor);
}

static void forget_dead_services(void)
{
    struct service_names names;
    struct service_record record;

    service_record_list(&names);
    for (size_t i = 0; i < names.count; i++)
        if (service_record_read(names.names[i], &record) == 0 && !record.pid)
            service_record_remove(names.names[i]);
}

static int prepare(struct supervisor *supervisor, struct error *error)
{
    struct service_record record;
    struct path path;
    int result, fd = service_record_lock(SERVICE_SUPERVISOR, &record, error);

    if (fd < 0)
        return fd;
    service_record_write(fd, &(struct service_record){.pid = getpid()});
    if ((result = path_of_socket(&path, HUB_DIR_RUN, PATH_GATEWAY_SOCKET, "", error)) < 0)
        return result;
    if (!(supervisor->loop = loop_new()) || watch_signals(supervisor) < 0 ||
        buses_listen(&supervisor->plan, supervisor->loop, &supervisor->stopping) < 0)
        return error_set(error, -errno, "cannot make the event loop: %m");
    forget_dead_services();
    for (size_t i = 0; i < supervisor->plan.count; i++) {
        struct child *child = &supervisor->plan.children[i];

        if ((result = path_of_socket(&path, HUB_DIR_BUS, child->name, ".sock", error)) < 0 ||
            (result = child_prepare(child, supervisor->loop, error)) < 0)
            return result;
    }
    return 0;
}

static int check_health(const char *name)
{
    struct service_record record = {.state = SERVICE_DOWN};

    service_record_read(name, &record);
    printf("%s\n", service_state_name(record.state));
    return record.state == SERVICE_RUNNING ? EXIT_SUCCESS : EXIT_FAILURE;
}

int main(int argc, char **argv)
{
    static struct supervisor supervisor;
    struct error error;
    struct path run_dir;

    program_invocation_short_name = "sensorhub up";
    log_init("supervisor");
    plan_from_arguments(&supervisor.plan, argc, argv);
    if (supervisor.plan.health_check)
        return check_health(supervisor.plan.health_check);
    if (prepare(&supervisor, &error) < 0) {
        log_error("%s", error.text);
        return EXIT_FAILURE;
    }
    for (size_t i = 0; i < supervisor.plan.count; i++)
        child_start(&supervisor.plan.children[i]);
    path_in(&run_dir, HUB_DIR_RUN, NULL, NULL, NULL);
    log_info("started %zu services in %s; Ctrl-C stops them", supervisor.plan.count, run_dir.text);
    loop_timer_init(&supervisor.timer, supervisor.loop, timer_expired, &supervisor);
    timer_expired(&supervisor);
    return loop_run(supervisor.loop);
}
