/* Reaching the hub, and waiting for one that is not there yet. */
#include <errno.h>
#include <poll.h>
#include <pthread.h>
#include <stdlib.h>

#include "bus/base/list.h"
#include "bus/base/thread.h"
#include "gateway/sensor1/connection.h"

#define OPEN_ATTEMPTS 5
#define OPEN_RETRY_MS 25
#define WAIT_RETRY_MS 100

/* A client that is owed a SENSOR1_MSG_TYPE_RETRY_OPEN. */
struct waiter {
    struct list node;
    struct callback callback;
    bool wanted;
};

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static struct list waiters = {&waiters, &waiters};
static size_t waiter_count;

/* SENSOR1_EWOULDBLOCK if a hub may yet appear. */
static sensor1_error_e reach_hub(struct sensorhub **hub)
{
    struct sensorhub_clocks clocks;
    bool was_turned_away;
    int cause;

    *hub = sensorhub_open(NULL);
    if (*hub && sensorhub_get_fd(*hub) >= 0 && sensorhub_read_clocks(*hub, &clocks) == 0)
        return SENSOR1_SUCCESS;
    cause = errno;
    was_turned_away = *hub && cause == ECONNREFUSED; /* by a hub that has no room */
    sensorhub_close(*hub);
    if (was_turned_away || cause == ENOMEM || cause == EMFILE || cause == ENFILE)
        return SENSOR1_ENOMEM;
    if (cause == ENOENT || cause == ECONNREFUSED || cause == EACCES)
        return SENSOR1_EWOULDBLOCK;
    return SENSOR1_EFAILED;
}

static bool is_wanted(const struct waiter *waiter)
{
    bool wanted;

    pthread_mutex_lock(&lock);
    wanted = waiter->wanted;
    pthread_mutex_unlock(&lock);
    return wanted;
}

static void *wait_for_hub(void *argument)
{
    struct waiter *waiter = argument;
    struct sensorhub *hub;

    for (poll(NULL, 0, WAIT_RETRY_MS); is_wanted(waiter); poll(NULL, 0, WAIT_RETRY_MS)) {
        if (reach_hub(&hub) == SENSOR1_SUCCESS) {
            sensorhub_close(hub);
            break;
        }
    }
    pthread_mutex_lock(&lock);
    list_remove(&waiter->node);
    waiter_count--;
    pthread_mutex_unlock(&lock);
    if (waiter->wanted)
        waiter->callback.function(waiter->callback.data, &(sensor1_msg_header_s){0},
                                  SENSOR1_MSG_TYPE_RETRY_OPEN, NULL);
    free(waiter);
    return NULL;
}

static bool add_waiter(struct callback callback)
{
    struct waiter *waiter =
        waiter_count < SENSOR1_MAX_CONNECTIONS ? calloc(1, sizeof(*waiter)) : NULL;

    if (!waiter)
        return false;
    *waiter = (struct waiter){.callback = callback, .wanted = true};
    if (!thread_start(NULL, wait_for_hub, waiter)) {
        free(waiter);
        return false;
    }
    list_append(&waiters, &waiter->node);
    waiter_count++;
    return true;
}

/* False if there is no room for another waiter. */
static bool set_waiting(struct callback callback, bool wanted)
{
    bool done = !wanted;

    pthread_mutex_lock(&lock);
    list_for_each (struct waiter, waiter, &waiters, node) {
        if (waiter->callback.function == callback.function &&
            waiter->callback.data == callback.data) {
            waiter->wanted = wanted;
            done = true;
        }
    }
    done = done || add_waiter(callback);
    pthread_mutex_unlock(&lock);
    return done;
}

sensor1_error_e sensor1_open(sensor1_handle_s **hndl, sensor1_notify_data_cb_t data_cbf,
                             intptr_t cb_data)
{
    struct callback callback = {data_cbf, cb_data};
    struct sensorhub *hub;
    sensor1_error_e error;

    if (hndl)
        *hndl = NULL;
    if (!hndl || !data_cbf)
        return SENSOR1_EBAD_PTR;
    for (int attempt = 1; (error = reach_hub(&hub)) == SENSOR1_EWOULDBLOCK; attempt++) {
        if (attempt == OPEN_ATTEMPTS)
            return set_waiting(callback, true) ? SENSOR1_EWOULDBLOCK : SENSOR1_ENOMEM;
        poll(NULL, 0, OPEN_RETRY_MS);
    }
    if (error)
        return error;
    set_waiting(callback, false);
    if ((error = connection_start(hndl, hub, callback)))
        sensorhub_close(hub);
    return error;
}
