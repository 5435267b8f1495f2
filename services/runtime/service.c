#include "services/runtime/service.h"

#include <errno.h>
#include <malloc.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/signalfd.h>
#include <unistd.h>

#include "bus/base/log.h"
#include "services/runtime/service_record.h"

/* Later than the supervisor acts, and soon enough for clients' 5 s of patience. */
#define WATCHDOG_S 4
#define LARGE_BLOCK_BYTES (64 << 10)

struct service {
    char name[SERVICE_NAME_SIZE];
    struct loop *loop;
    int record_fd;
    struct service_record record;
    struct loop_timer heartbeat_timer;
    struct loop_watch signal_watch;
};

static char watchdog_line[SERVICE_NAME_SIZE + 64];

static void watchdog_expired(int signal_number)
{
    (void)signal_number;
    (void)!write(STDERR_FILENO, watchdog_line, strlen(watchdog_line));
    _exit(EXIT_FAILURE);
}

void service_heartbeat(struct service *service)
{
    service->record.heartbeat_ns = clock_read_ns(CLOCK_MONOTONIC);
    service_record_write(service->record_fd, &service->record);
    alarm(WATCHDOG_S);
}

static void beat(void *context)
{
    struct service *service = context;

    service_heartbeat(service);
    /* On the whole second, so that an idle suite wakes the processor once and not once each. */
    loop_timer_at(&service->heartbeat_timer,
                  (clock_now_ns() / SERVICE_HEARTBEAT_NS + 1) * SERVICE_HEARTBEAT_NS);
}

static void signalled(void *context, uint32_t epoll_events)
{
    struct service *service = context;
    struct signalfd_siginfo signal_info;

    (void)epoll_events;
    if (read(service->signal_watch.fd, &signal_info, sizeof(signal_info)) > 0)
        loop_stop(service->loop, EXIT_SUCCESS);
}

static int handle_signals(struct service *service)
{
    sigset_t ending;

    sigemptyset(&ending);
    sigaddset(&ending, SIGINT);
    sigaddset(&ending, SIGTERM);
    sigprocmask(SIG_BLOCK, &ending, NULL);
    signal(SIGPIPE, SIG_IGN);
    snprintf(watchdog_line, sizeof(watchdog_line),
             "%s: error: watchdog: the loop was stuck for %d s\n", service->name, WATCHDOG_S);
    signal(SIGALRM, watchdog_expired);
    return loop_watch_start(&service->signal_watch, service->loop,
                            signalfd(-1, &ending, SFD_CLOEXEC | SFD_NONBLOCK), EPOLLIN, signalled,
                            service);
}

struct service *service_new(const char *name)
{
    static char log_name[SERVICE_NAME_SIZE];
    struct service *service = must_calloc(1, sizeof(*service));
    struct error error;

    text_copy(service->name, sizeof(service->name), name);
    text_copy(log_name, sizeof(log_name), name);
    log_init(log_name);
    /* Left alone, glibc raises this as it goes, and freed histories would stay on the heap. */
    mallopt(M_MMAP_THRESHOLD, LARGE_BLOCK_BYTES);
    service->record_fd = service_record_lock(service->name, &service->record, &error);
    if (service->record_fd < 0) {
        log_error("%s", error.text);
        free(service);
        return NULL;
    }
    service->loop = loop_new();
    if (!service->loop || handle_signals(service) < 0) {
        log_error("cannot make the event loop: %m");
        service_free(service);
        return NULL;
    }
    /* Restarts count from the last time the service was stopped on purpose. */
    if (service->record.state == SERVICE_STOPPED)
        service->record = (struct service_record){0};
    service->record.pid = getpid();
    service->record.state = SERVICE_RUNNING;
    service->record.start_count++;
    loop_timer_init(&service->heartbeat_timer, service->loop, beat, service);
    beat(service);
    return service;
}

int service_run(struct service *service)
{
    int status = loop_run(service->loop);

    if (status == EXIT_SUCCESS)
        service->record.state = SERVICE_STOPPED;
    service_heartbeat(service);
    return status;
}

void service_free(struct service *service)
{
    if (!service)
        return;
    alarm(0);
    if (service->signal_watch.loop)
        close(service->signal_watch.fd);
    loop_free(service->loop);
    close(service->record_fd);
    free(service);
}

const char *service_name(const struct service *service)
{
    return service->name;
}

struct loop *service_loop(const struct service *service)
{
    return service->loop;
}

bool service_is_restart(const struct service *service)
{
    return service->record.start_count > 1;
}

void service_usage_error(const char *format, ...)
{
    va_list arguments;

    fprintf(stderr, "%s: ", program_invocation_short_name);
    va_start(arguments, format);
    vfprintf(stderr, format, arguments);
    va_end(arguments);
    fputs(" (see --help)\n", stderr);
    exit(EXIT_USAGE);
}

int service_next_option(int argc, char **argv, const struct option *options, const char *usage)
{
    enum {
        MAX_OPTIONS = 32,
        OPTION_HELP = 0x1000,
        OPTION_VERSION
    };
    struct option all[MAX_OPTIONS + 1] = {
        {"help", no_argument, NULL, OPTION_HELP},
        {"version", no_argument, NULL, OPTION_VERSION},
    };
    int option;

    for (size_t i = 2; options && options->name && i < MAX_OPTIONS; i++)
        all[i] = *options++;
    option = getopt_long(argc, argv, ":", all, NULL);
    if (option == OPTION_HELP || option == OPTION_VERSION) {
        fputs(option == OPTION_HELP ? usage : "sensorhub " SENSORHUB_VERSION "\n", stdout);
        exit(EXIT_SUCCESS);
    }
    if (option == '?')
        service_usage_error("unknown option '%s'", argv[optind - 1]);
    if (option == ':')
        service_usage_error("%s needs a value", argv[optind - 1]);
    if (option == -1 && optind < argc)
        service_usage_error("unexpected argument '%s'", argv[optind]);
    return option;
}
