/* Adding, replacing and deleting buffered and periodic reports. */
#include <math.h>
#include <stdlib.h>

#include "gateway/sensor1/smgr.h"
#include "gateway/sensor1/smgr_report.h"

#define ANSWER(name) SNS_SMGR_RESPONSE_##name##_V01
/* The hub delivers in this many parts a report, so that a complete one is not kept waiting. */
#define PARTS_PER_REPORT 4
#define SAME_RATE_TOLERANCE 0.01

/* Either kind of request, in buffering's terms. */
struct order {
    sns_smgr_buffering_req_msg_v01 asked;
    bool periodic;
    uint8_t answer;
};

static struct report *find_report(const struct session *session, uint8_t id)
{
    list_for_each (struct report, report, &session->reports, node)
        if (report->id == id)
            return report;
    return NULL;
}

static void free_item(struct item *item)
{
    if (!item)
        return;
    sensorhub_stream_close(item->tap.stream);
    fifo_clear(&item->pending);
    free(item);
}

static void free_report(struct report *report)
{
    for (size_t i = 0; i < report->item_count; i++)
        free_item(report->items[i]);
    list_remove(&report->node);
    free(report);
}

static void flush_report(struct report *report)
{
    for (size_t i = 0; i < report->item_count; i++)
        session_settle(report->session, &report->items[i]->tap);
    report_send_all_pending(report);
}

static size_t count_items(const sns_smgr_buffering_req_msg_v01 *asked, uint8_t sensor_id,
                          uint8_t data_type)
{
    size_t count = 0;

    for (size_t i = 0; i < asked->Item_len; i++)
        count += asked->Item[i].SensorId == sensor_id && asked->Item[i].DataType == data_type;
    return count;
}

static uint8_t plan_item(const sns_smgr_buffering_req_msg_v01 *asked, size_t index,
                         const struct smgr_ids *ids, struct item_spec *spec)
{
    const sns_smgr_buffering_req_item_s_v01 *item = &asked->Item[index];
    const struct smgr_source *source = smgr_find_source(ids, item->SensorId, item->DataType);
    bool newest = item->Decimation == SNS_SMGR_DECIMATION_RECENT_SAMPLE_V01;
    double rate_hz, top_hz;

    if (!source)
        return ANSWER(NAK_UNKNOWN_SENSOR);
    if ((item->Decimation && !newest && item->Decimation != SNS_SMGR_DECIMATION_FILTER_V01) ||
        item->Calibration > SNS_SMGR_CAL_SEL_FACTORY_CAL_V01 ||
        item->SamplingRate > SMGR_MAX_PERIOD_MS ||
        count_items(asked, item->SensorId, item->DataType) > 1 ||
        (source->needs_primary &&
         !count_items(asked, item->SensorId, SNS_SMGR_DATA_TYPE_PRIMARY_V01)))
        return ANSWER(NAK_ITEM);
    rate_hz =
        rate_from_encoded(item->SamplingRate ? item->SamplingRate : smgr_top_rate(source->sensor));
    top_hz = source->sensor->max_rate_hz > 0 ? source->sensor->max_rate_hz : rate_hz;
    *spec = (struct item_spec){
        .sensor_id = item->SensorId,
        .data_type = item->DataType,
        .suid = source->sensor->suid,
        .form = source->form,
        .continuous = source->sensor->mode == SENSORHUB_MODE_CONTINUOUS,
        .request.rate_hz = fmin(rate_hz, top_hz),
        .request.calibration =
            item->Calibration ? SENSORHUB_CALIBRATION_FACTORY : SENSORHUB_CALIBRATION_FULL,
        .request.flags = newest ? SENSORHUB_UNFILTERED : 0,
    };
    return spec->continuous && rate_hz > top_hz * (1 + SAME_RATE_TOLERANCE) ? ANSWER(ACK_MODIFIED)
                                                                            : ANSWER(ACK_SUCCESS);
}

/* A client that derives both rates from one interval loses the sampling rate's fraction. */
static bool reports_faster_than_it_samples(const sns_smgr_buffering_req_msg_v01 *asked,
                                           const struct report_spec *spec)
{
    bool streams = false;

    for (size_t i = 0; i < spec->item_count; i++) {
        double rate_hz =
            fmax(rate_from_encoded(asked->Item[i].SamplingRate), spec->items[i].request.rate_hz);

        if (spec->rate_hz < (rate_hz >= 1 ? rate_hz + 1 : rate_hz * (1 + SAME_RATE_TOLERANCE)))
            return false;
        streams |= spec->items[i].continuous;
    }
    return streams;
}

static void plan_pace(struct report_spec *spec)
{
    double fastest_hz = 0;
    bool streams = false;

    for (size_t i = 0; i < spec->item_count; i++)
        streams |= spec->items[i].continuous;
    for (size_t i = 0; i < spec->item_count; i++)
        if (spec->items[i].continuous == streams)
            fastest_hz = fmax(fastest_hz, spec->items[i].request.rate_hz);
    if (spec->rate_hz == 0 || spec->rate_hz > fastest_hz)
        spec->rate_hz = fastest_hz;
    for (size_t i = 0; i < spec->item_count; i++) {
        struct item_spec *item = &spec->items[i];

        /* Only at once does the hub space an on-change sensor's values by the sampling rate. */
        if (item->continuous && item->request.rate_hz >= 2 * PARTS_PER_REPORT * spec->rate_hz)
            item->request.latency_ns = llround(NS_PER_S / spec->rate_hz / PARTS_PER_REPORT);
    }
}

static uint8_t plan_report(const struct order *order, const struct smgr_ids *ids,
                           struct report_spec *spec)
{
    const sns_smgr_buffering_req_msg_v01 *asked = &order->asked;
    uint8_t answer = ANSWER(ACK_SUCCESS);

    if (asked->Item_len == 0 || asked->Item_len > ARRAY_SIZE(asked->Item))
        return ANSWER(NAK_ITEM);
    if (asked->ReportRate > INT32_MAX)
        return ANSWER(NAK_REPORT_RATE);
    spec->periodic = order->periodic;
    spec->rate_hz = asked->ReportRate == INT32_MAX ? 0 : (double)asked->ReportRate / Q16_ONE;
    spec->item_count = asked->Item_len;
    for (size_t i = 0; i < spec->item_count; i++) {
        uint8_t item_answer = plan_item(asked, i, ids, &spec->items[i]);

        if (item_answer > ANSWER(ACK_MODIFIED))
            return item_answer;
        answer = MAX(answer, item_answer);
    }
    if (reports_faster_than_it_samples(asked, spec))
        return ANSWER(NAK_REPORT_RATE);
    plan_pace(spec);
    return answer;
}

/* The report's place for the item that already streams this, or NULL. */
static struct item **find_running(struct report *report, const struct item_spec *spec)
{
    for (size_t i = 0; i < report->item_count; i++) {
        const struct item *item = report->items[i];

        if (item && !item->tap.ended && is_same_sensor(item->spec.suid, spec->suid) &&
            item->spec.sensor_id == spec->sensor_id)
            return &report->items[i];
    }
    return NULL;
}

static int change_request(struct item *item, const struct sensorhub_request *from,
                          const struct sensorhub_request *to)
{
    if (from->rate_hz == to->rate_hz && from->latency_ns == to->latency_ns &&
        from->calibration == to->calibration && from->flags == to->flags)
        return 0;
    return sensorhub_stream_change(item->tap.stream, to);
}

/* Changes the stream that the report has for this, or else makes a new item. */
static sensor1_error_e start_item(struct report *report, const struct item_spec *spec,
                                  struct item **added)
{
    struct item **running = find_running(report, spec);

    if (running)
        return change_request(*running, &(*running)->spec.request, &spec->request) < 0
                   ? error_from_hub()
                   : SENSOR1_SUCCESS;
    if (!(*added = calloc(1, sizeof(**added))))
        return SENSOR1_ENOMEM;
    (*added)->report = report;
    (*added)->tap.receive = report_receive;
    (*added)->tap.stream =
        sensorhub_subscribe(report->session->hub, spec->suid, &spec->request, &(*added)->tap);
    return (*added)->tap.stream ? SENSOR1_SUCCESS : error_from_hub();
}

/* Streams that the report keeps go on without a break. On failure it is as it was. */
static sensor1_error_e apply(struct report *report, const struct report_spec *spec)
{
    struct item *items[SNS_SMGR_MAX_ITEMS_PER_REPORT_V01] = {NULL}, **running;
    sensor1_error_e error = SENSOR1_SUCCESS;
    size_t tried = 0;

    for (; tried < spec->item_count && !error; tried++)
        error = start_item(report, &spec->items[tried], &items[tried]);
    for (size_t i = 0; i < tried; i++) {
        running = find_running(report, &spec->items[i]);
        if (error && running) {
            change_request(*running, &spec->items[i].request, &(*running)->spec.request);
        } else if (error) {
            free_item(items[i]);
        } else if (running) {
            items[i] = *running;
            *running = NULL;
        }
    }
    if (error)
        return error;
    for (size_t i = 0; i < ARRAY_SIZE(items); i++) {
        free_item(report->items[i]);
        if ((report->items[i] = items[i]))
            items[i]->spec = spec->items[i];
    }
    report->item_count = spec->item_count;
    report->periodic = spec->periodic;
    report->rate_hz = spec->rate_hz;
    report->carried_samples = 0;
    return SENSOR1_SUCCESS;
}

/* NULL at the limit, or if memory ran out. */
static struct report *new_report(struct session *session, uint8_t id)
{
    struct report *report;
    size_t count = 0;

    list_for_each (struct report, other, &session->reports, node)
        count++;
    if (count == SNS_SMGR_MAX_REPORTS_V01 || !(report = calloc(1, sizeof(*report))))
        return NULL;
    *report = (struct report){.session = session, .id = id, .overdue_ns = NEVER};
    list_append(&session->reports, &report->node);
    return report;
}

/* `report` is the one that has the id already, or NULL. */
static sensor1_error_e add(struct session *session, struct report *report, struct order *order)
{
    struct report_spec spec;
    struct smgr_ids ids;
    sensor1_error_e error = smgr_ids_load(&ids, session);
    uint8_t answer;

    order->answer = ANSWER(NAK_RESOURCES);
    if (error)
        return error;
    answer = plan_report(order, &ids, &spec);
    sensorhub_sensor_list_free(ids.list);
    if (answer > ANSWER(ACK_MODIFIED)) {
        order->answer = answer;
        return SENSOR1_EBAD_PARAM;
    }
    if (report)
        flush_report(report);
    else if (!(report = new_report(session, order->asked.ReportId)))
        return SENSOR1_ENOMEM;
    error = apply(report, &spec);
    if (!error)
        order->answer = answer;
    else if (!report->item_count)
        free_report(report);
    return error;
}

static sensor1_error_e carry_out(struct session *session, struct order *order)
{
    struct report *report = find_report(session, order->asked.ReportId);

    if (order->asked.Action == SNS_SMGR_BUFFERING_ACTION_ADD_V01)
        return add(session, report, order);
    if (order->asked.Action != SNS_SMGR_BUFFERING_ACTION_DELETE_V01 || !report) {
        order->answer = order->asked.Action == SNS_SMGR_BUFFERING_ACTION_DELETE_V01
                            ? ANSWER(NAK_REPORT_ID)
                            : ANSWER(NAK_ACTION);
        return SENSOR1_EBAD_PARAM;
    }
    free_report(report);
    order->answer = ANSWER(ACK_SUCCESS);
    return SENSOR1_SUCCESS;
}

static void acknowledge(sns_smgr_buffering_resp_msg_v01 *response, uint8_t id, uint8_t answer)
{
    response->ReportId_valid = response->AckNak_valid = true;
    response->ReportId = id;
    response->AckNak = answer;
}

sensor1_error_e smgr_serve_buffering(const struct request *request)
{
    struct order order = {.asked = *(const sns_smgr_buffering_req_msg_v01 *)request->body};
    sensor1_error_e error = carry_out(request->session, &order);

    acknowledge(request->response, order.asked.ReportId, order.answer);
    return error;
}

sensor1_error_e smgr_serve_buffering_query(const struct request *request)
{
    const sns_smgr_buffering_query_req_msg_v01 *asked = request->body;
    struct report *report = find_report(request->session, asked->ReportId);

    acknowledge(request->response, asked->ReportId,
                report ? ANSWER(ACK_SUCCESS) : ANSWER(NAK_REPORT_ID));
    if (!report)
        return SENSOR1_EBAD_PARAM;
    flush_report(report);
    return SENSOR1_SUCCESS;
}

sensor1_error_e smgr_serve_periodic_report(const struct request *request)
{
    const sns_smgr_periodic_report_req_msg_v01 *asked = request->body;
    sns_smgr_periodic_report_resp_msg_v01 *response = request->response;
    struct order order = {
        .asked = {.ReportId = asked->ReportId,
                  .Action = asked->Action,
                  .Item_len = asked->Item_len},
        .periodic = true,
    };
    sensor1_error_e error;

    if (asked->ReportRate > SMGR_MAX_PERIOD_MS)
        order.asked.ReportRate = UINT32_MAX; /* refused as a report rate, which it is */
    for (size_t i = 0; i < ARRAY_SIZE(asked->Item); i++)
        order.asked.Item[i] = (sns_smgr_buffering_req_item_s_v01){
            .SensorId = asked->Item[i].SensorId,
            .DataType = asked->Item[i].DataType,
            .Decimation = asked->Item[i].Decimation,
            .SamplingRate = asked->ReportRate,
        };
    error = carry_out(request->session, &order);
    response->ReportId = asked->ReportId;
    response->AckNak = order.answer;
    return error;
}

void smgr_cancel_reports(struct session *session)
{
    list_for_each (struct report, report, &session->reports, node)
        free_report(report);
}

int64_t smgr_send_overdue_reports(struct session *session, bool has_caught_up)
{
    int64_t now_ns = clock_now_ns(), next_ns = NEVER;

    list_for_each (struct report, report, &session->reports, node) {
        if (has_caught_up && report->overdue_ns <= now_ns)
            report_send_all_pending(report);
        next_ns = MIN(next_ns, report->overdue_ns);
    }
    return next_ns;
}

size_t smgr_count_streams(const struct session *session, struct sensorhub_suid suid)
{
    size_t count = 0;

    list_for_each (struct report, report, &session->reports, node)
        for (size_t i = 0; i < report->item_count; i++)
            count +=
                !report->items[i]->tap.ended && is_same_sensor(report->items[i]->spec.suid, suid);
    return count;
}
