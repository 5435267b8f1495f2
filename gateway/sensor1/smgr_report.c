#include "gateway/sensor1/smgr_report.h"

#include <math.h>

#define MAX_QUOTA 16384 /* samples of one item held for one report */
#define LATENESS_NS (100 * NS_PER_MS)
#define WHOLE_RATIO_TOLERANCE 0.01

static struct pending_sample take_sample(struct item *item)
{
    struct pending_sample sample = *(const struct pending_sample *)fifo_first(&item->pending);

    fifo_pop(&item->pending);
    item->pending_count--;
    return sample;
}

/* The item's oldest sample, unless that is after `cut_ns`. */
static const struct pending_sample *next_until(const struct item *item, int64_t cut_ns)
{
    const struct pending_sample *sample = fifo_first(&item->pending);

    return sample && sample->t_ns <= cut_ns ? sample : NULL;
}

/* As many as are contiguous and fit. What follows a gap or 2 s of silence waits for the next. */
static void add_run(sns_smgr_buffering_ind_msg_v01 *indication, struct item *item, int64_t cut_ns,
                    size_t room)
{
    sns_smgr_buffering_sample_index_s_v01 *index = &indication->Indices[indication->Indices_len++];
    const struct pending_sample *next = next_until(item, cut_ns);
    uint64_t previous_ticks = next ? ticks_from_ns(next->t_ns) : 0;

    *index = (sns_smgr_buffering_sample_index_s_v01){
        .SensorId = item->spec.sensor_id,
        .DataType = item->spec.data_type,
        .FirstSampleIdx = (uint8_t)(next ? indication->Samples_len : 0),
        .FirstSampleTimestamp = (uint32_t)previous_ticks,
        .SamplingRate = item->spec.continuous ? to_unsigned_q16(item->spec.request.rate_hz) : 0,
        .LostCount = next ? next->lost_before : 0,
    };
    for (; next && index->SampleCount < room; next = next_until(item, cut_ns)) {
        uint64_t offset_ticks = ticks_from_ns(next->t_ns) - previous_ticks;

        if (index->SampleCount && (next->lost_before || offset_ticks > UINT16_MAX))
            break;
        indication->Samples[indication->Samples_len] = take_sample(item).sample;
        indication->Samples[indication->Samples_len++].TimeStampOffset = (uint16_t)offset_ticks;
        previous_ticks += offset_ticks;
        index->SampleCount++;
    }
}

static void send_buffered(struct report *report, int64_t cut_ns)
{
    sns_smgr_buffering_ind_msg_v01 indication = {.ReportId = report->id};

    for (;;) {
        indication.Indices_len = indication.Samples_len = 0;
        for (size_t i = 0; i < report->item_count; i++) {
            /* One place is kept for each later item, so that none is crowded out. */
            size_t room = ARRAY_SIZE(indication.Samples) - indication.Samples_len -
                          (report->item_count - 1 - i);

            add_run(&indication, report->items[i], cut_ns, room);
        }
        if (!indication.Samples_len)
            return;
        session_indicate(report->session,
                         INDICATION(SNS_SMGR_SVC_ID_V01, SNS_SMGR_BUFFERING_IND_V01, indication),
                         &indication,
                         offsetof(sns_smgr_buffering_ind_msg_v01, Samples) +
                             indication.Samples_len * sizeof(*indication.Samples));
    }
}

/* One indication with each item's newest sample up to `cut_ns`. */
static void send_newest(struct report *report, int64_t cut_ns)
{
    sns_smgr_periodic_report_ind_msg_v01 indication = {.ReportId = report->id};

    for (size_t i = 0; i < report->item_count; i++) {
        struct item *item = report->items[i];
        const sns_smgr_buffering_sample_s_v01 *sample = &item->newest_sent.sample;
        uint8_t flags = next_until(item, cut_ns) ? 0 : SNS_SMGR_ITEM_FLAG_REPEATED_V01;
        uint32_t lost_count = 0;

        while (next_until(item, cut_ns)) {
            item->newest_sent = take_sample(item);
            lost_count += item->newest_sent.lost_before;
        }
        if (item->newest_sent.t_ns)
            indication.Item[indication.Item_len++] = (sns_smgr_data_item_s_v01){
                .SensorId = item->spec.sensor_id,
                .DataType = item->spec.data_type,
                .ItemData = {sample->Data[0], sample->Data[1], sample->Data[2]},
                .TimeStamp = (uint32_t)ticks_from_ns(item->newest_sent.t_ns),
                .Flags = sample->Flags | flags,
                .Accuracy = sample->Accuracy,
                .LostCount = lost_count,
            };
    }
    session_indicate(report->session,
                     INDICATION(SNS_SMGR_SVC_ID_V01, SNS_SMGR_REPORT_IND_V01, indication),
                     &indication, sizeof(indication));
}

static int64_t oldest_pending_ns(const struct report *report)
{
    int64_t oldest_ns = NEVER;

    for (size_t i = 0; i < report->item_count; i++) {
        const struct pending_sample *sample = next_until(report->items[i], oldest_ns);

        if (sample)
            oldest_ns = sample->t_ns;
    }
    return oldest_ns;
}

static int64_t period_ns(double rate_hz)
{
    return llround(NS_PER_S / rate_hz);
}

void report_send_all_pending(struct report *report)
{
    int64_t oldest_ns;

    if (!report->periodic)
        send_buffered(report, NEVER);
    while ((oldest_ns = oldest_pending_ns(report)) != NEVER)
        send_newest(report, oldest_ns + period_ns(report->rate_hz) / 2);
    report->overdue_ns = NEVER;
}

static bool is_streaming(const struct item *item)
{
    return item->spec.continuous && !item->tap.ended;
}

/* NULL if no item streams. */
static struct item *fastest_item(const struct report *report)
{
    struct item *fastest = NULL;

    for (size_t i = 0; i < report->item_count; i++)
        if (is_streaming(report->items[i]) &&
            (!fastest || report->items[i]->spec.request.rate_hz > fastest->spec.request.rate_hz))
            fastest = report->items[i];
    return fastest;
}

/* True once each item that is fast enough to be in every report has something for this one. */
static bool all_have_come(const struct report *report)
{
    for (size_t i = 0; i < report->item_count; i++) {
        const struct item *item = report->items[i];

        if (is_streaming(item) && item->spec.request.rate_hz >= report->rate_hz &&
            !item->pending_count)
            return false;
    }
    return true;
}

/* False if it is not complete yet. */
static bool send_next_report(struct report *report, const struct item *fastest)
{
    double share = fastest->spec.request.rate_hz / report->rate_hz, wanted;
    const struct pending_sample *last = fifo_first(&fastest->pending);
    size_t quota;
    int64_t cut_ns;

    /* The two encodings of one rate seldom agree exactly. */
    if (fabs(share - round(share)) < WHOLE_RATIO_TOLERANCE)
        share = round(share);
    wanted = fmin(fmax(share, 1) + report->carried_samples, MAX_QUOTA);
    quota = (size_t)wanted;
    if (fastest->pending_count < quota || !all_have_come(report))
        return false;
    report->carried_samples = wanted - (double)quota;
    while (--quota)
        last = fifo_next(&fastest->pending, last);
    cut_ns = last->t_ns + period_ns(fastest->spec.request.rate_hz) / 2;
    /* Samples of a recording may be closer together than its rate says. */
    if ((last = fifo_next(&fastest->pending, last)))
        cut_ns = MIN(cut_ns, last->t_ns - 1);
    if (report->periodic)
        send_newest(report, cut_ns);
    else
        send_buffered(report, cut_ns);
    report->overdue_ns = NEVER;
    return true;
}

static void keep_samples(struct item *item, const struct sensorhub_event *event)
{
    for (size_t i = 0; i < event->sample_count; i++) {
        struct pending_sample *pending = fifo_push(&item->pending, sizeof(*pending));

        if (!pending) {
            item->tap.lost_count++;
            continue;
        }
        *pending = (struct pending_sample){
            .t_ns = event->t_ns[i],
            .lost_before = (uint32_t)MIN(item->tap.lost_count, UINT32_MAX),
            .sample.Accuracy = (uint8_t)event->accuracy,
        };
        pending->sample.Flags = smgr_convert(
            item->spec.form, event->values + i * event->value_count, pending->sample.Data);
        item->pending_count++;
        item->tap.lost_count = 0;
    }
}

void report_receive(struct tap *tap, const struct sensorhub_event *event)
{
    struct item *item = CONTAINER_OF(tap, struct item, tap);
    struct report *report = item->report;
    const struct item *fastest = fastest_item(report);

    keep_samples(item, event);
    while (fastest && send_next_report(report, fastest))
        continue;
    if (!fastest || item->pending_count > 2 * (size_t)MAX_QUOTA)
        report_send_all_pending(report);
    else if (report->overdue_ns == NEVER && oldest_pending_ns(report) != NEVER)
        report->overdue_ns = clock_now_ns() + 3 * period_ns(report->rate_hz) / 2 + LATENESS_NS;
}
