// links: hub_sensor1_objects -Wl,--wrap=session_indicate
/* However the hub cuts its events, a client can rebuild every sample's time, across a wrap too. */
#include "gateway/sensor1/smgr_report.h"
#include "tests/unit/unit.h"

#define ITEM_COUNT 3
#define WRAP_NS (131072 * NS_PER_S)

/* Sample n of an item has the value n, and is n periods after the start. */
static struct source {
    struct item item;
    int64_t period_ns;
    int64_t next_sent, next_received;
} sources[ITEM_COUNT];
static int64_t start_ns;
static size_t indication_count;

void __wrap_session_indicate(struct session *session, sensor1_msg_header_s header, const void *body,
                             size_t used_size);
void __wrap_session_indicate(struct session *session, sensor1_msg_header_s header, const void *body,
                             size_t used_size)
{
    const sns_smgr_buffering_ind_msg_v01 *report = body;
    size_t total = 0;

    (void)session;
    assert_true(used_size <= header.msg_size);
    assert_int_equal(report->Indices_len, ITEM_COUNT);
    for (size_t i = 0; i < ITEM_COUNT; i++) {
        const sns_smgr_buffering_sample_index_s_v01 *index = &report->Indices[i];
        const sns_smgr_buffering_sample_s_v01 *samples = &report->Samples[index->FirstSampleIdx];
        struct source *source = &sources[i];
        uint32_t ticks = index->FirstSampleTimestamp;

        source->next_received += index->LostCount;
        for (size_t k = 0; k < index->SampleCount; k++, total++, source->next_received++) {
            ticks += samples[k].TimeStampOffset;
            assert_int_equal(samples[k].Data[0], source->next_received * Q16_ONE);
            assert_int_equal(ticks, (uint32_t)ticks_from_ns(start_ns + source->next_received *
                                                                           source->period_ns));
        }
    }
    assert_true(total > 0 && total == report->Samples_len);
    indication_count++;
}

static void begin(struct report *report, const double rates_hz[ITEM_COUNT], double report_hz)
{
    *report = (struct report){.rate_hz = report_hz, .item_count = ITEM_COUNT, .overdue_ns = NEVER};
    start_ns = WRAP_NS - NS_PER_S;
    indication_count = 0;
    for (size_t i = 0; i < ITEM_COUNT; i++) {
        sources[i] = (struct source){
            .item = {.report = report,
                     .spec = {.continuous = true, .request.rate_hz = rates_hz[i]}},
            .period_ns = (int64_t)(NS_PER_S / rates_hz[i]),
        };
        report->items[i] = &sources[i].item;
    }
}

static void send_until(struct source *source, int64_t until_ns, uint32_t lost_count)
{
    static int64_t t_ns[1024];
    static float values[1024];
    struct sensorhub_event event = {.value_count = 1, .t_ns = t_ns, .values = values};

    source->item.tap.lost_count += lost_count;
    source->next_sent += lost_count;
    for (; source->next_sent * source->period_ns < until_ns; event.sample_count++) {
        t_ns[event.sample_count] = start_ns + source->next_sent * source->period_ns;
        values[event.sample_count] = (float)source->next_sent++;
    }
    report_receive(&source->item.tap, &event);
}

static void finish(struct report *report)
{
    report_send_all_pending(report);
    for (size_t i = 0; i < ITEM_COUNT; i++) {
        assert_int_equal(sources[i].next_received + sources[i].item.tap.lost_count,
                         sources[i].next_sent);
        fifo_clear(&sources[i].item.pending);
    }
}

static void every_sample_is_delivered_or_counted(void **state)
{
    static const double rates_hz[] = {0.25, 0.5, 3, 50, 104, 1000};
    struct report report;
    uint64_t seed = 7;

    (void)state;
    for (int round = 0; round < 60; round++) {
        double chosen_hz[ITEM_COUNT];

        for (size_t i = 0; i < ITEM_COUNT; i++)
            chosen_hz[i] = rates_hz[unit_random(&seed) % ARRAY_SIZE(rates_hz)];
        begin(&report, chosen_hz,
              chosen_hz[0] * (0.001 + 0.999 * unit_uniform(&seed)) / (round % 2 ? 1 : 500));
        for (int64_t now_ns = 0; now_ns < 10 * NS_PER_S;) {
            now_ns += unit_random(&seed) % (300 * NS_PER_MS);
            for (size_t i = 0; i < ITEM_COUNT; i++)
                send_until(&sources[i], now_ns - unit_random(&seed) % (200 * NS_PER_MS),
                           unit_random(&seed) % 20 ? 0 : 3);
        }
        finish(&report);
    }
}

static void reports_keep_their_rate_when_it_does_not_divide(void **state)
{
    struct report report;

    (void)state;
    begin(&report, (double[]){50, 25, 1}, 20);
    for (int64_t now_ns = 0; now_ns <= 10 * NS_PER_S; now_ns += 10 * NS_PER_MS)
        for (size_t i = 0; i < ITEM_COUNT; i++)
            send_until(&sources[i], now_ns, 0);
    assert_in_range(indication_count, 199, 200);
    finish(&report);
}

UNIT_MAIN(cmocka_unit_test(every_sample_is_delivered_or_counted),
          cmocka_unit_test(reports_keep_their_rate_when_it_does_not_divide))
