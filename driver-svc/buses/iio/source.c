#include "driver-svc/buses/iio/source.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "bus/base/log.h"
#include "driver-svc/buses/iio/backoff.h"
#include "driver-svc/buses/iio/hotplug.h"
#include "driver-svc/buses/iio/sysfs.h"
#include "driver-svc/buses/iio/thread.h"

#define UNPLUGGED "unplugged", "the device has gone; its streams go on when it is back"
#define HEALTHY_AFTER_NS (30 * NS_PER_S)

struct source {
    const struct host *host;
    struct loop_task *progress;
    char uri[MAX_URI_BYTES + 1];
    struct device *devices[MAX_DEVICES];
    size_t device_count;

    struct snapshot *snapshot; /* while one is being taken */
    struct loop_watch search;
    struct loop_timer retry_timer;
    struct backoff backoff;
    int64_t searched_ns;
    bool failing;

    struct hotplug hotplug;
    uint64_t fingerprint; /* when the last search began */
};

static void search(void *context);

static void retry_later(struct source *source)
{
    loop_timer_at(&source->retry_timer, backoff_next_ns(&source->backoff));
}

static void set_unreachable(struct source *source, const char *reason)
{
    char cause[512];

    snprintf(cause, sizeof(cause), "cannot reach %s: %.100s; check that iiod runs there",
             source->uri, reason);
    if (!source->failing && !source->device_count)
        log_warning("%s", cause);
    for (size_t i = 0; i < source->device_count; i++)
        device_detach(source->devices[i], "unreachable", cause);
}

static void look_at_sysfs(void *context)
{
    struct source *source = context;

    for (size_t i = 0; i < source->device_count; i++)
        if (device_is_attached(source->devices[i]) && !device_is_plugged_in(source->devices[i]))
            device_detach(source->devices[i], UNPLUGGED);
    if (sysfs_fingerprint() != source->fingerprint)
        search(source);
}

static void device_settled(void *context)
{
    loop_task_schedule(((struct source *)context)->progress);
}

static void device_lost(void *context, struct device *device)
{
    struct source *source = context;

    if (*source->uri)
        set_unreachable(source, "the connection was lost");
    else
        device_detach(device, UNPLUGGED);
    if (clock_now_ns() - source->searched_ns > HEALTHY_AFTER_NS)
        source->backoff = (struct backoff){0};
    if (!loop_timer_is_armed(&source->retry_timer))
        retry_later(source);
}

/* Forgets one that has gone and that nobody waits for. */
static bool make_room(struct source *source)
{
    for (size_t i = 0; i < source->device_count && source->device_count == MAX_DEVICES; i++) {
        if (!device_is_attached(source->devices[i]) && !device_has_clients(source->devices[i])) {
            device_free(source->devices[i]);
            source->devices[i] = source->devices[--source->device_count];
        }
    }
    return source->device_count < MAX_DEVICES;
}

static void adopt(struct source *source, const struct snapshot_entry *entry)
{
    struct device *device = NULL;

    for (size_t i = 0; i < source->device_count; i++)
        if (device_is(source->devices[i], entry) && !(device && device_is_attached(device)))
            device = source->devices[i];
    if (!device && make_room(source)) {
        device = device_new(source->host, entry,
                            &(struct device_listener){device_settled, device_lost, source});
        source->devices[source->device_count++] = device;
    }
    if (!device)
        log_warning("leaving out %s: there are more than %d devices", entry->name, MAX_DEVICES);
    else if (!device_is_attached(device))
        device_attach(device, source->snapshot, entry);
}

static void take_snapshot(void *argument, int socket)
{
    char end;

    snapshot_take(argument);
    /* It waits for the loop to let go, as the last release may block. */
    if (send(socket, "", 1, MSG_NOSIGNAL) == 1)
        (void)!read(socket, &end, 1);
    snapshot_release(argument);
}

static void end_search(struct source *source)
{
    snapshot_release(source->snapshot);
    source->snapshot = NULL;
    loop_watch_stop(&source->search);
    close(source->search.fd);
}

static void adopt_all(struct source *source)
{
    const struct snapshot *snapshot = source->snapshot;

    for (size_t i = 0; i < snapshot->entry_count; i++)
        adopt(source, &snapshot->entries[i]);
    for (size_t i = 0; i < source->device_count; i++)
        if (!device_is_attached(source->devices[i]))
            device_detach(source->devices[i], UNPLUGGED);
    if (snapshot->left_out_count)
        log_warning("leaving out %zu devices: the limit is %d", snapshot->left_out_count,
                    MAX_DEVICES);
}

static void search_ended(void *context, uint32_t epoll_events)
{
    struct source *source = context;
    const struct snapshot *snapshot = source->snapshot;
    bool failed = !snapshot->context;
    /* Its numbers may have come to mean other devices. */
    bool stale = !*source->uri && sysfs_fingerprint() != source->fingerprint;

    (void)epoll_events;
    if (!failed && !stale)
        adopt_all(source);
    else if (*source->uri)
        set_unreachable(source, snapshot->failure.text);
    else if (!stale && !source->failing)
        log_warning("cannot read " SYSFS_DEVICES ": %s", snapshot->failure.text);
    source->failing = failed && !stale;
    source->searched_ns = clock_now_ns();
    end_search(source);
    if (stale)
        look_at_sysfs(source);
    else if (failed)
        retry_later(source);
    loop_task_schedule(source->progress);
}

static void search(void *context)
{
    struct source *source = context;
    struct snapshot *snapshot;
    int socket;

    if (source->snapshot)
        return;
    loop_timer_cancel(&source->retry_timer);
    if (!*source->uri && !(source->fingerprint = sysfs_fingerprint()))
        return;
    snapshot = snapshot_new(source->uri);
    socket = thread_start(take_snapshot, snapshot_hold(snapshot));
    if (socket >= 0 && loop_watch_start(&source->search, source->host->loop, socket, EPOLLIN,
                                        search_ended, source) == 0) {
        source->snapshot = snapshot;
        return;
    }
    log_error("cannot start a thread to look for devices");
    if (socket < 0)
        snapshot_release(snapshot);
    else
        close(socket);
    snapshot_release(snapshot);
    retry_later(source);
}

struct source *source_new(const struct host *host, const char *uri, struct loop_task *progress)
{
    struct source *source = must_calloc(1, sizeof(*source));

    source->host = host;
    source->progress = progress;
    text_copy(source->uri, sizeof(source->uri), uri);
    loop_timer_init(&source->retry_timer, host->loop, search, source);
    if (!*uri)
        hotplug_start(&source->hotplug, host->loop, look_at_sysfs, source);
    search(source);
    return source;
}

void source_free(struct source *source)
{
    if (source->snapshot)
        end_search(source);
    if (!*source->uri)
        hotplug_stop(&source->hotplug);
    loop_timer_cancel(&source->retry_timer);
    for (size_t i = 0; i < source->device_count; i++)
        device_free(source->devices[i]);
    free(source);
}

const char *source_uri(const struct source *source)
{
    return source->uri;
}

bool source_is_settling(const struct source *source)
{
    for (size_t i = 0; i < source->device_count; i++)
        if (device_is_settling(source->devices[i]))
            return true;
    return source->snapshot != NULL;
}
