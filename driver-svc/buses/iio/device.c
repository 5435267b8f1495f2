#include "driver-svc/buses/iio/device.h"

#include <errno.h>
#include <iio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "bus/base/log.h"
#include "driver-svc/buses/iio/outlet.h"
#include "driver-svc/buses/iio/sysfs.h"

/* Then the other devices have their turn. */
#define REPORTS_PER_TURN 32

struct device {
    const struct host *host;
    struct device_listener listener;
    struct snapshot_entry entry; /* its `device` is not ours to use */
    char id[32];
    bool attached, settling;
    struct loop_watch worker;
    struct loop_task order_task;
    struct outlet *outlets[MAX_METERS];
    size_t outlet_count;
};

static void send_order(void *context)
{
    struct device *device = context;
    struct order order = {0};
    bool full;

    if (!device->worker.loop)
        return;
    for (size_t i = 0; i < device->outlet_count; i++)
        outlet_add_to_order(device->outlets[i], &order);
    full = send(device->worker.fd, &order, sizeof(order), MSG_NOSIGNAL) < 0 && errno == EAGAIN;
    loop_watch_change(&device->worker, full ? EPOLLIN | EPOLLOUT : EPOLLIN);
}

static void adopt_meter(struct device *device, const struct report *report)
{
    const struct meter_traits *traits = &report->traits;
    struct outlet *outlet = NULL;

    for (size_t i = 0; i < device->outlet_count; i++)
        if (device->outlets[i]->traits.quantity == traits->quantity &&
            device->outlets[i]->traits.number == traits->number)
            outlet = device->outlets[i];
    if (!outlet && device->outlet_count < MAX_METERS &&
        (outlet = outlet_new(device->host, &device->order_task, device->entry.name,
                             device->entry.place, traits)))
        device->outlets[device->outlet_count++] = outlet;
    if (outlet)
        outlet_attach(outlet, report->meter, traits);
}

static void settle(struct device *device)
{
    if (!device->settling)
        return;
    device->settling = false;
    device->listener.settled(device->listener.context);
}

static void end_worker(struct device *device)
{
    if (!device->worker.loop)
        return;
    loop_watch_stop(&device->worker);
    close(device->worker.fd);
}

static void take_report(struct device *device, const struct report *report)
{
    if (report->kind == REPORT_METER) {
        adopt_meter(device, report);
    } else if (report->kind == REPORT_READY) {
        if (device->outlet_count)
            log_info("found %s at %s", device->entry.name, device->entry.place);
        else
            end_worker(device); /* an ADC or the like: it stays attached, and is left alone */
        settle(device);
    } else {
        for (size_t i = 0; i < device->outlet_count; i++)
            if (device->outlets[i]->meter == (int)report->meter)
                outlet_take_report(device->outlets[i], report);
    }
}

static void worker_spoke(void *context, uint32_t epoll_events)
{
    static struct report report;
    struct device *device = context;

    if (epoll_events & EPOLLOUT)
        send_order(device);
    for (int turn = 0; turn < REPORTS_PER_TURN && device->worker.loop; turn++) {
        ssize_t length = recv(device->worker.fd, &report, sizeof(report), 0);

        if (length < 0 && errno == EAGAIN)
            return;
        if (length <= 0 || report.kind == REPORT_GONE) {
            device->listener.lost(device->listener.context, device);
            return;
        }
        take_report(device, &report);
    }
}

void device_attach(struct device *device, struct snapshot *snapshot,
                   const struct snapshot_entry *entry)
{
    int socket = worker_start(snapshot, entry), status = socket;

    if (socket >= 0 && (status = loop_watch_start(&device->worker, device->host->loop, socket,
                                                  EPOLLIN, worker_spoke, device)) < 0)
        close(socket);
    if (status < 0) {
        log_error("cannot start a thread for %s: %s", entry->name, strerror(-status));
        return;
    }
    device->entry = *entry;
    text_copy(device->id, sizeof(device->id), iio_device_get_id(entry->device));
    device->attached = device->settling = true;
}

void device_detach(struct device *device, const char *state, const char *cause)
{
    if (device->attached && device->outlet_count)
        log_warning("%s: %s", device->entry.name, cause);
    device->attached = false;
    end_worker(device);
    for (size_t i = 0; i < device->outlet_count; i++)
        outlet_detach(device->outlets[i], state, cause);
    settle(device);
}

struct device *device_new(const struct host *host, const struct snapshot_entry *entry,
                          const struct device_listener *listener)
{
    struct device *device = must_calloc(1, sizeof(*device));

    device->host = host;
    device->listener = *listener;
    device->entry = *entry;
    loop_task_init(&device->order_task, host->loop, send_order, device);
    return device;
}

void device_free(struct device *device)
{
    end_worker(device);
    for (size_t i = 0; i < device->outlet_count; i++)
        outlet_free(device->outlets[i]);
    loop_task_cancel(&device->order_task);
    free(device);
}

bool device_is(const struct device *device, const struct snapshot_entry *entry)
{
    if (device->attached && entry->plug_id)
        return device->entry.plug_id == entry->plug_id;
    return strcmp(device->entry.name, entry->name) == 0 &&
           strcmp(device->entry.place, entry->place) == 0;
}

bool device_is_attached(const struct device *device)
{
    return device->attached;
}

bool device_is_settling(const struct device *device)
{
    return device->settling;
}

bool device_is_plugged_in(const struct device *device)
{
    return device->attached && sysfs_plug_id(device->id) == device->entry.plug_id;
}

bool device_has_clients(const struct device *device)
{
    for (size_t i = 0; i < device->outlet_count; i++)
        if (sensor_demand(device->outlets[i]->sensor)->active)
            return true;
    return false;
}
