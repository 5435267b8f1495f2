#include "services/supervisor/child.h"

#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "bus/base/log.h"
#include "bus/base/paths.h"
#include "services/runtime/service.h"

/* A service that lives this long is not in a crash loop. */
#define STEADY_AFTER_NS NS_PER_S
#define QUICK_DEATHS_FORGIVEN 4
#define FIRST_BACKOFF_NS (100 * NS_PER_MS)
#define LONGEST_BACKOFF_NS (30 * NS_PER_S)
/* Before the first heartbeat: loading a program can be slow on a busy board. */
#define START_LIMIT_NS (10 * NS_PER_S)

void child_add_argument(struct child *child, const char *option, const char *value)
{
    if (child->argc + 2 > CHILD_MAX_ARGUMENTS)
        service_usage_error("too many options for %s", child->name);
    child->argv[child->argc++] = (char *)option;
    if (value)
        child->argv[child->argc++] = (char *)value;
}

/* A NULL cause wipes the record. */
static int set_record(const struct child *child, enum service_state state, const char *cause,
                      struct error *error)
{
    struct service_record record;
    int fd = service_record_lock(child->name, &record, error);

    if (fd < 0)
        return fd;
    if (cause)
        text_copy(record.cause, sizeof(record.cause), cause);
    else
        record = (struct service_record){0};
    /* One that died before it could count itself still was a start. */
    record.start_count +=
        cause && record.state != SERVICE_RUNNING && record.state != SERVICE_STOPPED;
    record.state = state;
    service_record_write(fd, &record);
    close(fd);
    return 0;
}

static void restart(void *context)
{
    child_start(context);
}

int child_prepare(struct child *child, struct loop *loop, struct error *error)
{
    loop_timer_init(&child->restart_timer, loop, restart, child);
    return set_record(child, SERVICE_STARTING, NULL, error);
}

static _Noreturn void become(struct child *child, pid_t supervisor)
{
    struct error error;
    struct path path;
    sigset_t none;

    /* Its own group, so that Ctrl-C reaches the supervisor alone, which then stops it. */
    setpgid(0, 0);
    signal(SIGTTOU, SIG_IGN);
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    if (getppid() != supervisor)
        _exit(EXIT_FAILURE);
    /* The supervisor's lock must not outlive it in a child that has yet to exec. */
    closefrom(STDERR_FILENO + 1);
    sigemptyset(&none);
    sigprocmask(SIG_SETMASK, &none, NULL);
    if (path_of_program(&path, child->argv[0], &error) == 0) {
        child->argv[0] = path.text;
        execv(path.text, child->argv);
        error_set(&error, 0, "cannot run %s: %m", path.text);
    }
    log_error("%s", error.text);
    _exit(EXIT_FAILURE);
}

void child_start(struct child *child)
{
    pid_t supervisor = getpid(), pid = fork();

    if (pid == 0)
        become(child, supervisor);
    if (pid < 0) {
        log_error("cannot start %s: %m", child->name);
        loop_timer_in(&child->restart_timer, STEADY_AFTER_NS);
        return;
    }
    child->pid = pid;
    child->killed_as_hung = false;
    child->started_ns = clock_read_ns(CLOCK_MONOTONIC);
}

void child_ended(struct child *child, int wait_status)
{
    bool quick = clock_read_ns(CLOCK_MONOTONIC) - child->started_ns < STEADY_AFTER_NS;
    int64_t delay_ns = 0;
    struct error cause;

    if (child->killed_as_hung)
        error_set(&cause, 0, "it stopped answering and was killed");
    else if (WIFSIGNALED(wait_status))
        error_set(&cause, 0, "killed by signal %d (%s)", WTERMSIG(wait_status),
                  strsignal(WTERMSIG(wait_status)));
    else
        error_set(&cause, 0, "exited with status %d", WEXITSTATUS(wait_status));

    child->pid = 0;
    child->has_run = true;
    child->quick_deaths = quick ? child->quick_deaths + 1 : 0;
    if (child->quick_deaths > QUICK_DEATHS_FORGIVEN)
        delay_ns = MIN(FIRST_BACKOFF_NS << MIN(child->quick_deaths - QUICK_DEATHS_FORGIVEN - 1, 16),
                       LONGEST_BACKOFF_NS);
    if (delay_ns)
        log_warning("%s: %s; it keeps dying, so the next start is in %.1f s", child->name,
                    cause.text, (double)delay_ns / 1e9);
    else
        log_warning("%s: %s; restarting it", child->name, cause.text);
    set_record(child, delay_ns ? SERVICE_BACKOFF : SERVICE_STARTING, cause.text, NULL);
    loop_timer_in(&child->restart_timer, delay_ns);
}

void child_kill_if_hung(struct child *child)
{
    struct service_record record;

    if (!child->pid || service_record_read(child->name, &record) < 0)
        return;
    if (record.state == SERVICE_HUNG ||
        (record.state != SERVICE_RUNNING && record.state != SERVICE_DOWN &&
         clock_read_ns(CLOCK_MONOTONIC) - child->started_ns > START_LIMIT_NS)) {
        child->killed_as_hung = true;
        kill(child->pid, SIGKILL);
    }
}
