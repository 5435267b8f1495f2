/* Meters that are read through their sysfs files, on a timer. */
#include <errno.h>
#include <math.h>
#include <stdio.h>

#include "driver-svc/buses/iio/worker_private.h"

#define FAILURES_BEFORE_FAULT 3
#define OVERRUNS_BEFORE_SLOWING 3

void polled_arrange(struct worker *worker, bool afresh)
{
    for (size_t m = 0; m < worker->meter_count; m++) {
        struct polling *polling = &worker->polling[m];
        bool on = worker->order.meters[m].rate_hz > 0 && worker->meters[m].traits.can_poll &&
                  !worker_buffers(worker, m);

        if (on != polling->on)
            *polling = (struct polling){.on = on};
        if (afresh)
            polling->prepared = false;
        /* Someone may be waiting for the present value; but an order does not cut a back-off short.
         */
        if (afresh && !quantities[worker->meters[m].traits.quantity].continuous &&
            !polling->failure_count)
            polling->due_ns = 0;
    }
}

static void set_period(struct worker *worker, size_t m, int64_t period_ns, bool restarted)
{
    worker->polling[m].period_ns = period_ns;
    worker_send_pace(worker, m, (float)(1e9 / (double)period_ns), restarted);
}

/* The meters of a device often share one rate, so each is given the highest of those in use. */
static float device_rate_hz(struct worker *worker, size_t m)
{
    float highest_hz = 0;

    if (worker->buffering.on || worker->buffering.last_status == -EBUSY)
        return 0; /* it is not ours to change */
    for (size_t each = 0; each < worker->meter_count; each++)
        highest_hz = fmaxf(highest_hz, worker->order.meters[each].rate_hz);
    return meter_set_rate(&worker->meters[m], fminf(highest_hz, MAX_POLLED_RATE_HZ));
}

static int prepare(struct worker *worker, size_t m)
{
    struct polling *polling = &worker->polling[m];
    float rate_hz = fminf(worker->order.meters[m].rate_hz, MAX_POLLED_RATE_HZ);
    float limit_hz = device_rate_hz(worker, m);
    int status = meter_refresh(&worker->meters[m]);

    if (status < 0)
        return status;
    if (limit_hz > 0)
        rate_hz = fminf(rate_hz, limit_hz);
    set_period(worker, m, (int64_t)(1e9 / rate_hz), !polling->last_ns);
    polling->prepared = true;
    return 0;
}

static void handle_failure(struct worker *worker, size_t m, int status)
{
    struct polling *polling = &worker->polling[m];
    char what[128];

    if (worker_check_gone(worker))
        return;
    worker_send(worker, REPORT_BUS_ERROR, m, 0);
    if (++polling->failure_count < FAILURES_BEFORE_FAULT) {
        polling->due_ns =
            clock_now_ns() + MIN(MAX(polling->period_ns, NS_PER_MS), BACKOFF_FIRST_NS);
        return;
    }
    snprintf(what, sizeof(what), "cannot read the %s channel of %s%s",
             quantities[worker->meters[m].traits.quantity].iio_type, worker->entry->name,
             status == -EBUSY && worker->buffering.on ? " while its buffer is on" : "");
    worker_complain(worker, REPORT_FAULT, m, status, what);
    polling->prepared = false;
    polling->due_ns = backoff_next_ns(&polling->backoff);
}

static void poll_meter(struct worker *worker, size_t m)
{
    struct polling *polling = &worker->polling[m];
    int64_t last_period_ns = polling->period_ns, began_ns, took_ns;
    int status = polling->prepared ? 0 : prepare(worker, m);
    struct reading reading = {0};

    began_ns = clock_now_ns();
    if (status < 0 || (status = meter_poll(&worker->meters[m], &reading)) < 0) {
        handle_failure(worker, m, status);
        return;
    }
    /* libiio reads by the device's number, which another may have been given meanwhile. */
    if (!snapshot_is_remote(worker->snapshot) && worker_check_gone(worker))
        return;
    took_ns = clock_now_ns() - began_ns;
    if (polling->last_ns)
        reading.lost_before = samples_missing(began_ns - polling->last_ns, last_period_ns);
    worker->report.readings[0] = reading;
    worker_send_readings(worker, m, 1);

    /* A device that converts on demand may take longer than the period. */
    polling->overrun_count = reading.lost_before || took_ns > polling->period_ns
                                 ? polling->overrun_count + !polling->failure_count
                                 : 0;
    if (polling->overrun_count == OVERRUNS_BEFORE_SLOWING) {
        set_period(worker, m, MAX(took_ns, polling->period_ns) * 5 / 4, false);
        polling->overrun_count = 0;
    }
    polling->failure_count = 0;
    polling->backoff = (struct backoff){0};
    /* On the grid while it keeps up, so that delays do not add up to a lower rate. */
    polling->last_ns =
        began_ns - polling->due_ns < polling->period_ns / 2 ? polling->due_ns : began_ns;
    polling->due_ns = polling->last_ns + polling->period_ns;
}

int64_t polled_serve(struct worker *worker)
{
    int64_t next_ns = NEVER;

    for (size_t m = 0; m < worker->meter_count && !worker->ending; m++) {
        struct polling *polling = &worker->polling[m];

        if (!polling->on)
            continue;
        /* A faster rate starts now, not when the slower one's period is over. */
        if (!polling->prepared && !polling->failure_count)
            polling->due_ns =
                MIN(polling->due_ns,
                    polling->last_ns + (int64_t)(1e9 / worker->order.meters[m].rate_hz));
        if (clock_now_ns() >= polling->due_ns)
            poll_meter(worker, m);
        next_ns = MIN(next_ns, polling->due_ns);
    }
    return worker->ending ? 0 : next_ns;
}
