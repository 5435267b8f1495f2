/* Shared by worker.c (orders, reports, faults), buffered.c and polled.c. */
#pragma once

#include "bus/base/clock.h"
#include "driver-svc/buses/iio/backoff.h"
#include "driver-svc/buses/iio/worker.h"

#define NEVER INT64_MAX

struct polling {
    bool on, prepared;
    int64_t due_ns, period_ns, last_ns;
    unsigned failure_count, overrun_count;
    struct backoff backoff;
};

struct buffering {
    uint32_t wanted; /* bit n: meter n should come through the buffer */
    float rate_hz;   /* the highest that they ask for */
    int64_t latency_ns;
    bool on, has_delivered;
    int64_t due_ns; /* while on, of a trial read; else of the next attempt */
    unsigned empty_count;
    struct backoff backoff;
    int last_status; /* of the latest attempt */
    struct error obstacle;
    float told_rate_hz;
    struct timeline timeline;
};

struct worker {
    struct snapshot *snapshot;
    const struct snapshot_entry *entry;
    int socket;
    bool ending;
    struct order order;
    struct meter meters[MAX_METERS];
    size_t meter_count;

    struct polling polling[MAX_METERS];
    struct buffering buffering;
    const struct capture_ops *capture_ops;
    struct capture capture;
    struct report report;
};

/* Sends worker->report, of which `bytes` after the head are in use. */
void worker_send(struct worker *worker, enum report_kind kind, size_t meter, size_t bytes);
void worker_send_readings(struct worker *worker, size_t meter, unsigned count);
void worker_send_pace(struct worker *worker, size_t meter, float rate_hz, bool restarted);
/* `kind` is REPORT_FAULT or REPORT_WARNING, and `status` a negative errno. */
void worker_complain(struct worker *worker, enum report_kind kind, size_t meter, int status,
                     const char *what);
/* If the device has gone, reports that and sets `ending`. */
bool worker_check_gone(struct worker *worker);

static inline bool worker_buffers(const struct worker *worker, size_t meter)
{
    return worker->buffering.on && (worker->buffering.wanted >> meter & 1);
}

/* Undoes what a crash left, and reports meters that there is no way to read. */
void buffered_tidy(struct worker *worker);
void buffered_follow_order(struct worker *worker);
/* Call when records wait, and at buffering.due_ns. */
void buffered_serve(struct worker *worker);
void buffered_flush(struct worker *worker);
void buffered_stop(struct worker *worker);

/* Polls those meters that are wanted and not buffered; `afresh` after each order. */
void polled_arrange(struct worker *worker, bool afresh);
/* Reads those that are due, and returns when the next is. */
int64_t polled_serve(struct worker *worker);
