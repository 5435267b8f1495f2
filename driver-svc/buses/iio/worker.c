#include <errno.h>
#include <fcntl.h>
#include <iio.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "driver-svc/buses/iio/sysfs.h"
#include "driver-svc/buses/iio/thread.h"
#include "driver-svc/buses/iio/worker_private.h"

void worker_send(struct worker *worker, enum report_kind kind, size_t meter, size_t bytes)
{
    worker->report.kind = kind;
    worker->report.meter = (unsigned)meter;
    if (TEMP_FAILURE_RETRY(send(worker->socket, &worker->report,
                                offsetof(struct report, readings) + bytes, MSG_NOSIGNAL)) < 0)
        worker->ending = true;
}

void worker_send_readings(struct worker *worker, size_t meter, unsigned count)
{
    worker->report.reading_count = count;
    worker_send(worker, REPORT_READINGS, meter, count * sizeof(struct reading));
}

void worker_send_pace(struct worker *worker, size_t meter, float rate_hz, bool restarted)
{
    bool buffered = worker_buffers(worker, meter);
    unsigned burst = buffered && worker->capture.watermark > 1 ? worker->capture.watermark : 0;

    worker->report.pace.rate_hz = rate_hz;
    worker->report.pace.burst_period_ns = (int64_t)(burst * 1e9 / rate_hz);
    worker->report.pace.buffered = buffered;
    worker->report.pace.restarted = restarted;
    worker_send(worker, REPORT_PACE, meter, sizeof(worker->report.pace));
}

struct diagnosis {
    const char *state, *advice;
};

static struct diagnosis diagnose(int status)
{
    switch (-status) {
    case EACCES:
    case EPERM:
        return (struct diagnosis){"no_permission", "install sensorhub's udev rule, or run as root"};
    case EROFS:
        return (struct diagnosis){"no_permission", "mount /sys writable in this container"};
    case ENOENT:
    case ENODEV:
        return (struct diagnosis){"no_device", "in a container, pass the device in"};
    case EBUSY:
        return (struct diagnosis){"busy", "stop what else uses it, such as iio-sensor-proxy"};
    case ENODATA:
        return (struct diagnosis){"silent", "check its interrupt line and its trigger"};
    case ENOTSUP:
    case EINVAL:
    case EBADMSG:
        return (struct diagnosis){"unsupported", "see what dmesg and iio_info say of it"};
    default:
        return (struct diagnosis){"bus_error", "check its wiring and power, and dmesg"};
    }
}

void worker_complain(struct worker *worker, enum report_kind kind, size_t meter, int status,
                     const char *what)
{
    struct diagnosis diagnosis = diagnose(status);
    char reason[64];

    worker->report.fault.state = diagnosis.state;
    snprintf(worker->report.fault.cause, sizeof(worker->report.fault.cause), "%.140s: %.50s; %.60s",
             what, strerror_r(-status, reason, sizeof(reason)), diagnosis.advice);
    worker_send(worker, kind, meter, sizeof(worker->report.fault));
}

bool worker_check_gone(struct worker *worker)
{
    bool gone = !snapshot_still_has(worker->snapshot, worker->entry);

    if (gone) {
        worker_send(worker, REPORT_GONE, 0, 0);
        worker->ending = true;
    }
    return gone;
}

static void follow(struct worker *worker, const struct order *order)
{
    struct order before = worker->order;
    bool changed = false;

    worker->order = *order;
    for (size_t m = 0; m < worker->meter_count; m++)
        changed |= order->meters[m].rate_hz != before.meters[m].rate_hz ||
                   order->meters[m].latency_ns != before.meters[m].latency_ns;
    if (changed) {
        buffered_follow_order(worker);
        polled_arrange(worker, true);
    }
    for (size_t m = 0; m < worker->meter_count; m++) {
        if (order->meters[m].flush_ticket == before.meters[m].flush_ticket)
            continue;
        if (worker_buffers(worker, m))
            buffered_flush(worker);
        worker->report.flush_ticket = order->meters[m].flush_ticket;
        worker_send(worker, REPORT_FLUSHED, m, sizeof(worker->report.flush_ticket));
    }
}

/* Of several that wait, only the last matters. */
static void take_orders(struct worker *worker)
{
    struct order order;
    bool any = false;
    ssize_t length;

    while ((length = recv(worker->socket, &order, sizeof(order), MSG_DONTWAIT)) > 0)
        any = true;
    if (length == 0 || errno != EAGAIN)
        worker->ending = true;
    else if (any)
        follow(worker, &order);
}

static void serve(struct worker *worker)
{
    while (!worker->ending) {
        int64_t due_ns = polled_serve(worker);
        struct pollfd waits[] = {{worker->socket, POLLIN, 0},
                                 {worker->buffering.on ? worker->capture.node : -1, POLLIN, 0}};
        struct timespec timeout;

        due_ns = MIN(due_ns, worker->buffering.due_ns);
        timeout = timespec_from_ns(MAX(due_ns - clock_now_ns(), 0));
        ppoll(waits, ARRAY_SIZE(waits), due_ns == NEVER ? NULL : &timeout, NULL);
        if (waits[1].revents || clock_now_ns() >= worker->buffering.due_ns)
            buffered_serve(worker);
        if (waits[0].revents)
            take_orders(worker);
    }
}

static void run(void *argument, int socket)
{
    struct worker *worker = argument;
    bool remote = snapshot_is_remote(worker->snapshot);
    char path[128];

    snprintf(path, sizeof(path), SYSFS_DEVICES "/%s", iio_device_get_id(worker->entry->device));
    worker->socket = socket;
    worker->capture_ops = remote ? &remote_capture : &local_capture;
    worker->capture.device = worker->entry->device;
    worker->capture.folder = remote ? -1 : open(path, O_PATH | O_CLOEXEC);
    worker->capture.node = -1;
    worker->buffering.due_ns = NEVER;
    worker->meter_count = meters_find(worker->entry->device, worker->meters);
    if (!worker_check_gone(worker)) {
        for (size_t m = 0; m < worker->meter_count; m++) {
            worker->report.traits = worker->meters[m].traits;
            worker_send(worker, REPORT_METER, m, sizeof(worker->report.traits));
        }
        worker_send(worker, REPORT_READY, 0, 0);
        buffered_tidy(worker);
    }
    if (worker->meter_count)
        serve(worker);
    buffered_stop(worker);
    if (worker->capture.folder >= 0)
        close(worker->capture.folder);
    snapshot_release(worker->snapshot);
    free(worker);
}

int worker_start(struct snapshot *snapshot, const struct snapshot_entry *entry)
{
    struct worker *worker = must_calloc(1, sizeof(*worker));
    int socket;

    worker->snapshot = snapshot_hold(snapshot);
    worker->entry = entry;
    if ((socket = thread_start(run, worker)) < 0) {
        snapshot_release(snapshot);
        free(worker);
    }
    return socket;
}
