/* Meters that come through the device's buffer. While that fails, those that can be are polled. */
#include <errno.h>
#include <iio.h>
#include <math.h>

#include "driver-svc/buses/iio/worker_private.h"

#define LONGEST_BURST_NS NS_PER_S
/* Counted, not timed, so that a pause of the whole machine is not taken for silence. */
#define EMPTY_READS_BEFORE_SILENT 3
#define HEALTHY_AFTER_NS (30 * NS_PER_S)

static bool is_wanted(const struct worker *worker, size_t m)
{
    return worker->buffering.wanted >> m & 1;
}

static bool add_element(struct capture *capture, struct iio_channel *channel)
{
    const struct iio_data_format *format = iio_channel_get_data_format(channel);
    struct scan_element *element = &capture->elements[capture->element_count];

    *element = (struct scan_element){.index = iio_channel_get_index(channel),
                                     .bits = format->bits,
                                     .storage_bits = format->length,
                                     .shift = format->shift,
                                     .repeat = format->repeat,
                                     .is_signed = format->is_signed,
                                     .big_endian = format->is_be};
    capture->channels[capture->element_count++] = channel;
    return scan_element_is_valid(element);
}

static int choose_elements(struct worker *worker, struct error *error)
{
    struct capture *capture = &worker->capture;
    struct iio_channel *timestamp = iio_device_find_channel(capture->device, "timestamp", false);
    bool valid = true;

    capture->element_count = 0;
    for (size_t m = 0; m < worker->meter_count; m++)
        for (unsigned i = 0; is_wanted(worker, m) && i < meter_axis_count(&worker->meters[m]); i++)
            valid &= add_element(capture, worker->meters[m].channels[i]);
    capture->has_stamps = timestamp && iio_channel_is_scan_element(timestamp);
    if (capture->has_stamps)
        valid &= add_element(capture, timestamp);
    if (!valid)
        return error_set(error, -ENOTSUP, "a channel's scan type makes no sense");
    capture->record_bytes = scan_lay_out(capture->elements, capture->element_count);
    return 0;
}

/* Every record holds all the meters, so all run at the highest rate that is wanted. */
static int configure_meters(struct worker *worker, struct error *error)
{
    struct capture *capture = &worker->capture;

    capture->rate_hz = capture->timer_hz = 0;
    capture->latency_ns = worker->buffering.latency_ns;
    for (size_t m = 0; m < worker->meter_count; m++) {
        struct meter *meter = &worker->meters[m];
        int status;

        if (!is_wanted(worker, m))
            continue;
        capture->rate_hz =
            fmaxf(capture->rate_hz, meter_set_rate(meter, worker->buffering.rate_hz));
        if (quantities[meter->traits.quantity].continuous)
            meter_report_always(meter);
        if ((status = meter_refresh(meter)) < 0)
            return error_set(error, status, "cannot read the scale and offset");
    }
    capture->timer_hz = capture->rate_hz > 0 ? capture->rate_hz : worker->buffering.rate_hz;
    return 0;
}

static void send_paces(struct worker *worker, float rate_hz, bool restarted)
{
    worker->buffering.told_rate_hz = rate_hz;
    for (size_t m = 0; m < worker->meter_count; m++)
        if (is_wanted(worker, m))
            worker_send_pace(worker, m, rate_hz, restarted);
}

void buffered_stop(struct worker *worker)
{
    worker->capture_ops->release(&worker->capture);
    worker->buffering.on = false;
    worker->buffering.due_ns = NEVER;
}

static void give_up_for_now(struct worker *worker, int status)
{
    struct buffering *buffering = &worker->buffering;
    /* As with an interrupt line that was never wired: each new attempt would only cost samples. */
    bool hopeless = status == -ENODATA && !buffering->has_delivered;
    bool is_news = status != buffering->last_status;

    buffered_stop(worker);
    if (worker_check_gone(worker))
        return;
    buffering->last_status = status;
    for (size_t m = 0; m < worker->meter_count; m++) {
        bool can_poll = worker->meters[m].traits.can_poll;

        if (is_wanted(worker, m) && (is_news || !can_poll))
            worker_complain(worker, can_poll ? REPORT_WARNING : REPORT_FAULT, m, status,
                            buffering->obstacle.text);
        hopeless &= can_poll || !is_wanted(worker, m);
    }
    if (!hopeless)
        buffering->due_ns = backoff_next_ns(&buffering->backoff);
    polled_arrange(worker, false);
}

/* poll() does not tell of an unplugged or silent device, so a read is tried from time to time. */
static void expect_records(struct worker *worker)
{
    int64_t burst_ns = worker->capture.watermark * worker->buffering.timeline.period_ns;

    worker->buffering.due_ns =
        worker->capture.node < 0 ? 0 : clock_now_ns() + burst_ns + MAX(burst_ns / 4, NS_PER_S / 2);
}

static void attempt(struct worker *worker)
{
    struct buffering *buffering = &worker->buffering;
    struct capture *capture = &worker->capture;
    struct error *error = &buffering->obstacle;
    int status;

    if ((status = choose_elements(worker, error)) < 0 ||
        (status = worker->capture_ops->claim(capture, error)) < 0 ||
        (status = configure_meters(worker, error)) < 0 ||
        (status = worker->capture_ops->start(capture, error)) < 0) {
        give_up_for_now(worker, status);
        return;
    }
    buffering->on = true;
    buffering->last_status = 0;
    buffering->empty_count = 0;
    timeline_start(&buffering->timeline, capture->stamps, capture->rate_hz, capture->empty_ns);
    send_paces(worker, capture->rate_hz, true);
    expect_records(worker);
    polled_arrange(worker, false);
}

static int64_t stamp_of(const struct capture *capture, const uint8_t *record)
{
    return capture->has_stamps
               ? scan_integer(&capture->elements[capture->element_count - 1], record)
               : 0;
}

static void send_records(struct worker *worker, const uint8_t *records, unsigned count,
                         int64_t not_before_ns)
{
    const struct capture *capture = &worker->capture;
    const struct scan_element *elements = capture->elements;
    struct timeline *timeline = &worker->buffering.timeline;
    struct reading *readings = worker->report.readings;
    size_t size = capture->record_bytes;

    timeline_arrive(timeline,
                    &(struct arrival){count, stamp_of(capture, records + (count - 1) * size),
                                      not_before_ns, clock_now_ns()});
    for (unsigned i = 0; i < count; i++)
        readings[i].t_ns = timeline_next(timeline, stamp_of(capture, records + i * size),
                                         &readings[i].lost_before);
    for (size_t m = 0; m < worker->meter_count; m++) {
        const struct meter *meter = &worker->meters[m];

        if (!is_wanted(worker, m))
            continue;
        for (unsigned axis = 0; axis < meter_axis_count(meter); axis++, elements++)
            for (unsigned i = 0; i < count; i++)
                meter_convert(meter, axis, scan_number(elements, records + i * size), &readings[i]);
        worker_send_readings(worker, m, count);
    }
}

/* Returns the number of records, or a negative errno. */
static int drain(struct worker *worker)
{
    struct capture *capture = &worker->capture;
    int total = 0, count;

    do {
        int64_t not_before_ns = capture->empty_ns;
        const uint8_t *records;

        if ((count = worker->capture_ops->read(capture, &records)) < 0)
            return count;
        if (count)
            send_records(worker, records, (unsigned)count, not_before_ns);
        total += count;
    } while (count == CAPTURE_MAX_RECORDS && capture->node >= 0 && total < 1 << 17 &&
             !worker->ending);
    return total;
}

static bool expects_steady_records(const struct worker *worker)
{
    for (size_t m = 0; m < worker->meter_count; m++)
        if (is_wanted(worker, m) && quantities[worker->meters[m].traits.quantity].continuous)
            return true;
    return false;
}

static void note_records(struct worker *worker)
{
    struct buffering *buffering = &worker->buffering;
    float measured_hz = (float)(1e9 / (double)buffering->timeline.period_ns);

    buffering->has_delivered = true;
    buffering->empty_count = 0;
    if (clock_now_ns() - buffering->timeline.start_ns > HEALTHY_AFTER_NS)
        buffering->backoff = (struct backoff){0};
    /* Some devices accept a rate and keep their own. */
    if (fabsf(measured_hz - buffering->told_rate_hz) > 0.25F * buffering->told_rate_hz)
        send_paces(worker, measured_hz, false);
}

void buffered_serve(struct worker *worker)
{
    struct buffering *buffering = &worker->buffering;
    int count;

    if (!buffering->on) {
        attempt(worker);
        return;
    }
    count = drain(worker);
    if (count > 0)
        note_records(worker);
    else if (count == -ETIMEDOUT || (count == 0 && expects_steady_records(worker) &&
                                     ++buffering->empty_count == EMPTY_READS_BEFORE_SILENT))
        count = error_set(&buffering->obstacle, -ENODATA, "its buffer stays empty");
    else if (count < 0)
        error_set(&buffering->obstacle, count, "cannot read its buffer");
    if (count < 0)
        give_up_for_now(worker, count);
    else
        expect_records(worker);
}

/* A failure is left for the next read to find. */
void buffered_flush(struct worker *worker)
{
    int64_t asked_ns = clock_now_ns();
    bool remote = worker->capture.node < 0;

    /* iiod cannot be asked for what it has; it is read until the records are new enough. */
    while (drain(worker) > 0 && remote && worker->buffering.timeline.last_ns < asked_ns &&
           clock_now_ns() < asked_ns + NS_PER_S) {
    }
}

void buffered_follow_order(struct worker *worker)
{
    struct buffering *buffering = &worker->buffering, plan = {.latency_ns = LONGEST_BURST_NS};
    bool needed = false;

    for (size_t m = 0; m < worker->meter_count; m++) {
        const struct meter_traits *traits = &worker->meters[m].traits;
        float rate_hz = worker->order.meters[m].rate_hz;

        if (rate_hz <= 0 || !traits->can_buffer)
            continue;
        /* Polling gives an on-change sensor its value at once; a buffer may wait for a change. */
        needed |= quantities[traits->quantity].continuous || !traits->can_poll;
        plan.wanted |= 1U << m;
        plan.rate_hz = fmaxf(plan.rate_hz, rates_choose(&traits->rates, rate_hz));
        plan.latency_ns = MIN(plan.latency_ns, worker->order.meters[m].latency_ns / 2);
    }
    if (!needed)
        plan.wanted = 0;
    if (plan.wanted == buffering->wanted && plan.rate_hz == buffering->rate_hz &&
        (!buffering->on || capture_watermark(&worker->capture, plan.latency_ns) ==
                               capture_watermark(&worker->capture, buffering->latency_ns))) {
        buffering->latency_ns = plan.latency_ns;
        return;
    }
    if (buffering->on && worker->capture.node >= 0)
        drain(worker);
    buffered_stop(worker);
    plan.last_status = plan.wanted ? buffering->last_status : 0;
    plan.due_ns = NEVER;
    *buffering = plan;
    if (plan.wanted)
        attempt(worker);
}

void buffered_tidy(struct worker *worker)
{
    struct error error;
    bool has_buffer = false;
    int status;

    for (size_t m = 0; m < worker->meter_count; m++)
        has_buffer |= worker->meters[m].traits.can_buffer;
    if (!has_buffer)
        return;
    status = worker->capture_ops->claim(&worker->capture, &error);
    buffered_stop(worker);
    for (size_t m = 0; status < 0 && m < worker->meter_count; m++)
        if (!worker->meters[m].traits.can_poll)
            worker_complain(worker, REPORT_FAULT, m, status, error.text);
}
