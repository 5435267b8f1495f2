#include "driver-svc/buses/iio/thread.h"

#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <unistd.h>

#include "bus/base/clock.h"
#include "bus/base/util.h"

#define STACK_BYTES (512 * 1024)

struct job {
    void (*run)(void *argument, int socket);
    void *argument;
    int socket;
};

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t count_changed = PTHREAD_COND_INITIALIZER;
static int running_count;

static void count_threads(int change)
{
    pthread_mutex_lock(&lock);
    running_count += change;
    pthread_cond_signal(&count_changed);
    pthread_mutex_unlock(&lock);
}

static void *run_job(void *argument)
{
    struct job *job = argument;

    job->run(job->argument, job->socket);
    close(job->socket);
    free(job);
    count_threads(-1);
    return NULL;
}

int thread_start(void (*run)(void *argument, int socket), void *argument)
{
    pthread_attr_t attributes;
    pthread_t thread;
    struct job *job;
    int ends[2], failure;

    if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends) < 0)
        return -errno;
    fcntl(ends[0], F_SETFL, O_NONBLOCK);
    job = must_calloc(1, sizeof(*job));
    *job = (struct job){run, argument, ends[1]};
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, STACK_BYTES);
    pthread_attr_setdetachstate(&attributes, PTHREAD_CREATE_DETACHED);
    count_threads(1);
    failure = pthread_create(&thread, &attributes, run_job, job);
    pthread_attr_destroy(&attributes);
    if (!failure)
        return ends[0];
    count_threads(-1);
    close(ends[0]);
    close(ends[1]);
    free(job);
    return -failure;
}

void threads_wait(int64_t timeout_ns)
{
    struct timespec deadline = timespec_from_ns(clock_read_ns(CLOCK_REALTIME) + timeout_ns);

    pthread_mutex_lock(&lock);
    while (running_count > 0 && pthread_cond_timedwait(&count_changed, &lock, &deadline) == 0) {
    }
    pthread_mutex_unlock(&lock);
}
