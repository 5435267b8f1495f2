#include "gateway/sensor1/connection.h"

#include <poll.h>
#include <pthread.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "bus/base/clock.h"
#include "bus/base/thread.h"
#include "gateway/sensor1/bodies.h"
#include "gateway/sensor1/session.h"

/*
 * Close cannot tell a callback that is about to start from one that waits for the closer's own
 * lock. So it waits, which keeps the first from starting late, but not for long.
 */
#define CLOSE_PATIENCE_NS (100 * NS_PER_MS)
#define JOB_SLOTS (SENSOR1_MAX_QUEUED_REQUESTS + 1) /* one for the result of a self-test */

struct connection {
    sensor1_handle_s *handle;
    struct sensorhub *hub;
    struct callback callback;
    int wake_fd;

    /* The rest is guarded by `lock`. */
    unsigned holders; /* the thread, and the handle until its close returns */
    bool closed, broken, thread_ended;
    int64_t calling_since_ns; /* 0 outside a callback */
    struct job jobs[JOB_SLOTS];
    size_t first_job, job_count;
    struct writer {
        sensor1_write_cb_t function;
        intptr_t data;
        uint32_t service_number;
    } writer;
};

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t thread_has_ended = PTHREAD_COND_INITIALIZER;
static struct connection *table[SENSOR1_MAX_CONNECTIONS];
static uintptr_t opened_count;
static _Thread_local const struct connection *own_connection;

/* Returns with the lock held, unless the result is NULL. */
static struct connection *find_and_lock(const sensor1_handle_s *handle)
{
    struct connection *connection;

    pthread_mutex_lock(&lock);
    connection = table[(uintptr_t)handle % ARRAY_SIZE(table)];
    if (connection && connection->handle == handle)
        return connection;
    pthread_mutex_unlock(&lock);
    return NULL;
}

static void release_and_unlock(struct connection *connection)
{
    bool was_last = --connection->holders == 0;

    pthread_mutex_unlock(&lock);
    if (!was_last)
        return;
    for (size_t i = 0; i < connection->job_count; i++)
        free(connection->jobs[(connection->first_job + i) % JOB_SLOTS].body);
    close(connection->wake_fd);
    free(connection);
}

static void *run_connection(void *argument)
{
    struct connection *connection = argument;

    own_connection = connection;
    pthread_setname_np(pthread_self(), "sensor1");
    session_run(connection, connection->handle, connection->hub);
    pthread_mutex_lock(&lock);
    connection->broken = true;
    pthread_mutex_unlock(&lock);
    sensorhub_close(connection->hub);
    connection_deliver(connection, (sensor1_msg_header_s){0}, SENSOR1_MSG_TYPE_BROKEN_PIPE, NULL);
    pthread_mutex_lock(&lock);
    connection->thread_ended = true;
    pthread_cond_broadcast(&thread_has_ended);
    release_and_unlock(connection);
    return NULL;
}

sensor1_error_e connection_start(sensor1_handle_s **handle, struct sensorhub *hub,
                                 struct callback callback)
{
    struct connection *connection = calloc(1, sizeof(*connection));
    size_t slot = 0;

    if (!connection)
        return SENSOR1_ENOMEM;
    *connection = (struct connection){.hub = hub, .callback = callback, .holders = 1};
    connection->wake_fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    pthread_mutex_lock(&lock);
    while (slot < ARRAY_SIZE(table) && table[slot])
        slot++;
    connection->handle = (sensor1_handle_s *)(++opened_count * ARRAY_SIZE(table) + slot);
    if (slot == ARRAY_SIZE(table) || connection->wake_fd < 0 ||
        !thread_start(NULL, run_connection, connection)) {
        release_and_unlock(connection);
        return SENSOR1_ENOMEM;
    }
    connection->holders++;
    table[slot] = connection;
    *handle = connection->handle;
    pthread_mutex_unlock(&lock);
    return SENSOR1_SUCCESS;
}

sensor1_error_e sensor1_close(sensor1_handle_s *hndl)
{
    struct connection *connection = find_and_lock(hndl);
    struct timespec deadline;

    if (!connection)
        return SENSOR1_EINVALID_CLIENT;
    table[(uintptr_t)hndl % ARRAY_SIZE(table)] = NULL;
    connection->closed = true;
    eventfd_write(connection->wake_fd, 1);
    deadline = timespec_from_ns(CLOSE_PATIENCE_NS + (connection->calling_since_ns
                                                         ? connection->calling_since_ns
                                                         : clock_read_ns(CLOCK_MONOTONIC)));
    while (connection != own_connection && !connection->thread_ended &&
           pthread_cond_clockwait(&thread_has_ended, &lock, CLOCK_MONOTONIC, &deadline) == 0)
        continue;
    release_and_unlock(connection);
    return SENSOR1_SUCCESS;
}

bool connection_is_open(const sensor1_handle_s *handle)
{
    if (!find_and_lock(handle))
        return false;
    pthread_mutex_unlock(&lock);
    return true;
}

static sensor1_error_e enqueue(struct connection *connection, const struct job *job,
                               size_t body_size)
{
    sensor1_error_e error = SENSOR1_SUCCESS;

    if (connection->broken)
        return SENSOR1_ENOTALLOWED;
    if (connection->job_count >=
        (job->type == SENSOR1_MSG_TYPE_REQ ? SENSOR1_MAX_QUEUED_REQUESTS : JOB_SLOTS))
        return SENSOR1_EWOULDBLOCK;
    if (job->body && (error = body_take(job->body, body_size)))
        return error;
    connection->jobs[(connection->first_job + connection->job_count++) % JOB_SLOTS] = *job;
    eventfd_write(connection->wake_fd, 1);
    return SENSOR1_SUCCESS;
}

sensor1_error_e connection_post(const sensor1_handle_s *handle, const struct job *job,
                                size_t body_size)
{
    struct connection *connection = find_and_lock(handle);
    sensor1_error_e error;

    if (!connection)
        return SENSOR1_EINVALID_CLIENT;
    error = enqueue(connection, job, body_size);
    pthread_mutex_unlock(&lock);
    return error;
}

sensor1_error_e sensor1_writable(sensor1_handle_s *hndl, sensor1_write_cb_t cbf, intptr_t cb_data,
                                 uint32_t service_number)
{
    struct connection *connection = find_and_lock(hndl);
    sensor1_error_e error = SENSOR1_SUCCESS;

    if (!connection)
        return SENSOR1_EINVALID_CLIENT;
    if (!cbf) {
        error = SENSOR1_EBAD_PTR;
    } else if (!service_find(service_number)) {
        error = SENSOR1_EBAD_SVC_ID;
    } else if (connection->broken) {
        error = SENSOR1_ENOTALLOWED;
    } else {
        connection->writer = (struct writer){cbf, cb_data, service_number};
        eventfd_write(connection->wake_fd, 1);
    }
    pthread_mutex_unlock(&lock);
    return error;
}

/* These two bracket a callback, and are called with the lock held. */
static void leave_for_client(struct connection *connection)
{
    connection->calling_since_ns = clock_read_ns(CLOCK_MONOTONIC);
    pthread_mutex_unlock(&lock);
}

static void return_from_client(struct connection *connection)
{
    pthread_mutex_lock(&lock);
    connection->calling_since_ns = 0;
}

bool connection_next_job(struct connection *connection, struct job *job)
{
    struct writer writer;
    bool has_job;

    pthread_mutex_lock(&lock);
    has_job = connection->job_count > 0 && !connection->closed;
    if (has_job) {
        *job = connection->jobs[connection->first_job];
        connection->first_job = (connection->first_job + 1) % JOB_SLOTS;
        connection->job_count--;
    }
    writer = connection->writer;
    if (writer.function && !connection->closed &&
        connection->job_count < SENSOR1_MAX_QUEUED_REQUESTS) {
        connection->writer.function = NULL;
        leave_for_client(connection);
        writer.function(writer.data, writer.service_number);
        return_from_client(connection);
    }
    pthread_mutex_unlock(&lock);
    return has_job;
}

void connection_deliver(struct connection *connection, sensor1_msg_header_s header,
                        sensor1_msg_type_e type, void *body)
{
    pthread_mutex_lock(&lock);
    if (connection->closed) {
        body_free(body);
    } else {
        leave_for_client(connection);
        connection->callback.function(connection->callback.data, &header, type, body);
        return_from_client(connection);
    }
    pthread_mutex_unlock(&lock);
}

void connection_wait(struct connection *connection, int hub_fd, int timeout_ms)
{
    struct pollfd watched[] = {{connection->wake_fd, POLLIN, 0}, {hub_fd, POLLIN, 0}};
    eventfd_t count;

    if (poll(watched, ARRAY_SIZE(watched), timeout_ms) > 0 && watched[0].revents)
        eventfd_read(connection->wake_fd, &count);
}
