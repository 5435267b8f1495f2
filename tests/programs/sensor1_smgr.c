// links: libsensor1 pthread
/* The sensor manager. The values expected are those of clients.py's recording. */
#include <sns_smgr_internal_api_v02.h>

#include "tests/programs/sensor1_client.h"

#define GYRO SNS_SMGR_ID_GYRO_V01
#define PROX_LIGHT SNS_SMGR_ID_PROX_LIGHT_V01
#define SECONDARY SNS_SMGR_DATA_TYPE_SECONDARY_V01
#define NAK(name) SNS_SMGR_RESPONSE_NAK_##name##_V01

static void add_item(sns_smgr_buffering_req_msg_v01 *request, uint8_t sensor_id, uint8_t data_type,
                     uint16_t rate)
{
    request->Item[request->Item_len++] = (sns_smgr_buffering_req_item_s_v01){
        .SensorId = sensor_id, .DataType = data_type, .SamplingRate = rate};
}

static void assert_data(const int32_t data[3], double north, double east, double down)
{
    assert_near(data[0], Q16(north), 8);
    assert_near(data[1], Q16(east), 8);
    assert_near(data[2], Q16(down), 8);
}

static const sns_smgr_single_sensor_info_resp_msg_v01 *describe(struct client *client, uint8_t id,
                                                                sensor1_error_e expected)
{
    return ASK(client, SMGR, SNS_SMGR_SINGLE_SENSOR_INFO_REQ_V01, id, expected);
}

static void data_sensors_are_described(void **state)
{
    static const char *const names[] = {"ACCEL",    "GYRO",       "MAG",
                                        "PRESSURE", "PROX_LIGHT", "HUMIDITY"};
    struct client *client = client_open();
    const sns_smgr_all_sensor_info_resp_msg_v01 *all =
        ask(client, SMGR, SNS_SMGR_ALL_SENSOR_INFO_REQ_V01, NULL, 0, SENSOR1_SUCCESS);
    const sns_smgr_single_sensor_info_resp_msg_v01 *one;

    (void)state;
    for (size_t i = 0; i < ARRAY_SIZE(names); i++) {
        assert_int_equal(all->SensorInfo[i].SensorID, 10 * i);
        assert_string_equal(all->SensorInfo[i].SensorShortName, names[i]);
        assert_int_equal(all->SensorInfo[i].SensorShortName_len, strlen(names[i]));
    }
    for (size_t i = 0; i < all->SensorInfo_len; i++) {
        one = describe(client, all->SensorInfo[i].SensorID, SENSOR1_SUCCESS);
        assert_in_range(one->SensorInfo.data_type_info[0].MaxSampleRate, 1, 500);
    }
    one = describe(client, SNS_SMGR_ID_MAG_V01, SENSOR1_SUCCESS);
    assert_int_equal(one->SensorInfo.data_type_info_len, 2);
    assert_string_equal(one->SensorInfo.data_type_info[0].SensorName, "Recorded mag");
    assert_int_equal(one->SensorInfo.data_type_info[0].MaxSampleRate, 400);
    assert_int_equal(one->SensorInfo.data_type_info[0].MaxRange, Q16(0.8));
    assert_int_equal(one->SensorInfo.data_type_info[1].DataType, SECONDARY);
    assert_true(one->num_buffered_reports_valid && one->num_buffered_reports[0] >= 3000);
    assert_int_equal(one->supported_odr_list[0].odrs[0], 400);
    describe(client, ACCEL + 1, SENSOR1_EBAD_PARAM);
    client_close(client);
}

static void data_items_share_reports_each_at_its_rate(void **state)
{
    sns_smgr_buffering_req_msg_v01 request = buffering(ACCEL, 100, 10);
    struct track tracks[] = {{0, .rate_hz = 100},
                             {1, .rate_hz = 50},
                             {2, .rate_hz = 20},
                             {3, .rate_hz = 10},
                             {4, .rate_hz = 25}};
    struct client *client = client_open();
    size_t full_reports = 0;

    (void)state;
    add_item(&request, GYRO, 0, 50);
    add_item(&request, SNS_SMGR_ID_MAG_V01, 0, 20);
    add_item(&request, ACCEL, SECONDARY, 10);
    add_item(&request, SNS_SMGR_ID_PRESSURE_V01, 0, 25);
    start_buffering(client, request);
    while (tracks[3].count < 8 || full_reports < 5) {
        const sns_smgr_buffering_ind_msg_v01 *report = next_report(client);

        assert_int_equal(report->ReportId, request.ReportId);
        assert_int_equal(report->Indices_len, ARRAY_SIZE(tracks));
        for (size_t i = 0; i < ARRAY_SIZE(tracks); i++) {
            assert_int_equal(report->Indices[i].SensorId, request.Item[i].SensorId);
            assert_int_equal(report->Indices[i].DataType, request.Item[i].DataType);
            track_report(&tracks[i], report);
        }
        full_reports += report->Indices[0].SampleCount == 10 && report->Indices[1].SampleCount;
        assert_in_range(tracks[0].count, 0, 3000);
    }
    assert_data(tracks[0].newest->Data, 2, 1, -9.55);
    assert_data(tracks[1].newest->Data, 0.02, 0.01, -0.03);
    assert_data(tracks[2].newest->Data, 0.2, 0.1, 0.4);
    assert_data(tracks[3].newest->Data, 31.5, 0, 0);
    assert_near(tracks[4].newest->Data[0] / 65536.0, 1000, 0.01);
    assert_near(
        (int32_t)((uint32_t)(clock_now_ns() / 1000 * 32768 / 1000000) - tracks[0].last_ticks),
        15 * 32768, 15 * 32768);
    client_close(client);
}

static void data_slow_rates_are_periods(void **state)
{
    sns_smgr_buffering_req_msg_v01 request = buffering(ACCEL, 1250, 0.8);
    struct client *client = client_open();
    struct track track = {.rate_hz = 0.8};

    (void)state;
    request.Item[0].Decimation = SNS_SMGR_DECIMATION_RECENT_SAMPLE_V01;
    start_buffering(client, request);
    track_until(client, &track, 2);
    assert_int_equal(track.lost_count, 0);
    client_close(client);
}

static void data_light_saturates_and_proximity_is_near_or_far(void **state)
{
    sns_smgr_buffering_req_msg_v01 request = buffering(PROX_LIGHT, 0, 0);
    struct client *client = client_open();
    unsigned seen = 0;

    (void)state;
    request.Item[0].DataType = SECONDARY;
    start_buffering(client, request); /* light needs no primary */
    add_item(&request, PROX_LIGHT, 0, 0);
    start_buffering(client, request);
    while (seen != 15) {
        const sns_smgr_buffering_ind_msg_v01 *report = next_report(client);

        for (size_t i = 0; i < report->Indices_len; i++) {
            const sns_smgr_buffering_sample_s_v01 *sample =
                &report->Samples[report->Indices[i].FirstSampleIdx];
            bool is_high = sample->Data[0] == (i == 0 ? INT32_MAX : 65536);

            if (!report->Indices[i].SampleCount)
                continue;
            assert_true(is_high || sample->Data[0] == (i == 0 ? Q16(120) : 0));
            assert_int_equal(sample->Flags,
                             i == 0 && is_high ? SNS_SMGR_ITEM_FLAG_SATURATED_V01 : 0);
            seen |= 1U << (2 * i + is_high);
        }
    }
    client_close(client);
}

static void data_periodic_reports_have_a_sample_of_each_item(void **state)
{
    sns_smgr_periodic_report_req_msg_v01 request = {
        .ReportId = 3,
        .Action = SNS_SMGR_REPORT_ACTION_ADD_V01,
        .ReportRate = 40,
        .Item_len = 2,
        .Item = {{ACCEL, 0, SNS_SMGR_DECIMATION_FILTER_V01}, {GYRO, 0, 0}}};
    const sns_smgr_periodic_report_resp_msg_v01 *response;
    struct client *client = client_open();
    uint32_t last_ticks = 0;

    (void)state;
    ASK(client, SMGR, SNS_SMGR_REPORT_REQ_V01, request, SENSOR1_SUCCESS);
    for (int complete = 0; complete < 10;) {
        const sns_smgr_periodic_report_ind_msg_v01 *report =
            next_indication(client, SMGR, SNS_SMGR_REPORT_IND_V01);

        assert_int_equal(report->ReportId, 3);
        if (report->Item_len < 2 || report->Item[0].Flags)
            continue;
        assert_data(report->Item[0].ItemData, 2, 1, -9.55);
        assert_data(report->Item[1].ItemData, 0.02, 0.01, -0.03);
        if (complete++)
            assert_near(report->Item[0].TimeStamp - last_ticks, 32768 / 40.0, 1);
        last_ticks = report->Item[0].TimeStamp;
    }
    request.ReportRate = 40000;
    response = ASK(client, SMGR, SNS_SMGR_REPORT_REQ_V01, request, SENSOR1_EBAD_PARAM);
    assert_int_equal(response->AckNak, NAK(REPORT_RATE));
    request.Action = SNS_SMGR_REPORT_ACTION_DELETE_V01;
    ASK(client, SMGR, SNS_SMGR_REPORT_REQ_V01, request, SENSOR1_SUCCESS);
    skip_to_response(client);
    assert_quiet(client, 100);
    client_close(client);
}

static void requests_that_are_wrong_are_refused(void **state)
{
    sns_smgr_buffering_req_msg_v01 good = buffering(ACCEL, 50, 50), request = good;
    struct client *client = client_open();
    struct track track = {.rate_hz = 50};

    (void)state;
    request.Action = SNS_SMGR_BUFFERING_ACTION_DELETE_V01;
    request_buffering(client, request, NAK(REPORT_ID));
    start_buffering(client, good);
    request.Action = 0;
    request_buffering(client, request, NAK(ACTION));
    request_buffering(client, buffering(ACCEL + 1, 50, 50), NAK(UNKNOWN_SENSOR));
    request_buffering(client, buffering(ACCEL, 50, 51), NAK(REPORT_RATE));
    request_buffering(client, buffering(ACCEL, 2000, 1), NAK(REPORT_RATE));
    request_buffering(client, buffering(ACCEL, 32768, 0), NAK(ITEM));
    for (int fault = 0; fault < 6; fault++) {
        request = good;
        request.Item_len = fault == 0 ? 0 : fault == 1 ? UINT32_MAX : 1;
        request.Item[0].DataType = fault == 2; /* temperature without its sensor */
        request.Item[0].Decimation = fault == 3 ? 9 : 0;
        request.Item[0].Calibration = fault == 4 ? 9 : 0;
        if (fault == 5)
            add_item(&request, ACCEL, 0, 10);
        request_buffering(client, request, NAK(ITEM));
    }
    track_until(client, &track, client->received - client->taken + 5);

    request = buffering(GYRO, 1000, 0);
    request.ReportRate = INT32_MAX;
    request_buffering(client, request, SNS_SMGR_RESPONSE_ACK_MODIFIED_V01);
    skip_to_response(client);
    track = (struct track){.rate_hz = 400};
    track_until(client, &track, 20);
    client_close(client);
}

static void track_to_response(struct client *client, struct track *track)
{
    while (client->taken < client->answered_at)
        track_report(track, next_report(client));
}

static void requests_repeated_flush_and_lose_nothing(void **state)
{
    sns_smgr_buffering_req_msg_v01 request = buffering(ACCEL, 400, 0.005);
    struct client *client = client_open(), *witness = client_open();
    struct track track = {.rate_hz = 400}, elapsed = {.rate_hz = 400};

    (void)state;
    start_buffering(client, request);
    start_buffering(witness, buffering(ACCEL, 400, 20));
    track_until(witness, &elapsed, 300); /* more than one indication holds */
    assert_quiet(client, 0);
    start_buffering(client, request);
    track_to_response(client, &track);
    assert_true(track.count >= 300);

    track_until(witness, &elapsed, track.count + 40);
    ASK(client, SMGR, SNS_SMGR_BUFFERING_QUERY_REQ_V01, request.ReportId, SENSOR1_SUCCESS);
    track_to_response(client, &track);
    assert_true((int32_t)(track.last_ticks - elapsed.last_ticks) >= 0);

    start_buffering(client, buffering(ACCEL, 400, 400));
    track_until(client, &track, track.count + 100);
    assert_int_equal(track.lost_count, 0);
    client_close(witness);
    client_close(client);
}

static void requests_have_a_limit_and_cancel_ends_them(void **state)
{
    sns_smgr_buffering_req_msg_v01 request = buffering(ACCEL, 5, 5);
    struct client *client = client_open();

    (void)state;
    for (request.ReportId = 0; request.ReportId < SNS_SMGR_MAX_REPORTS_V01; request.ReportId++)
        start_buffering(client, request);
    ASK(client, SMGR, SNS_SMGR_BUFFERING_REQ_V01, request, SENSOR1_ENOMEM);
    next_report(client);
    ask(client, SMGR, SNS_SMGR_CANCEL_REQ_V01, NULL, 0, SENSOR1_SUCCESS);
    skip_to_response(client);
    assert_quiet(client, 300);
    request.ReportId = 0;
    ASK(client, SMGR, SNS_SMGR_BUFFERING_QUERY_REQ_V01, request.ReportId, SENSOR1_EBAD_PARAM);
    client_close(client);
}

static bool other_is_present(struct client *client, uint8_t id)
{
    const sns_smgr_client_request_info_resp_msg_v01 *response =
        ASK(client, SMGR, SNS_SMGR_CLIENT_REQUEST_INFO_REQ_V01, id, SENSOR1_SUCCESS);

    return response->other_client_present;
}

static void expect_clients(struct client *monitor, uint32_t count)
{
    const sns_smgr_sensor_status_monitor_ind_msg_v02 *news = next_indication(
        monitor, SNS_SMGR_INTERNAL_SVC_ID_V02, SNS_SMGR_SENSOR_STATUS_MONITOR_IND_V02);

    assert_int_equal(news->sensor_id, SNS_SMGR_ID_HUMIDITY_V01);
    assert_int_equal(news->num_clients, count);
}

static void requests_of_others_can_be_monitored(void **state)
{
    sns_smgr_sensor_status_monitor_req_msg_v02 watch = {SNS_SMGR_ID_HUMIDITY_V01, true};
    sns_smgr_buffering_req_msg_v01 request = buffering(watch.sensor_id, 1, 1);
    struct client *monitor = client_open(), *first = client_open(), *second = client_open();

    (void)state;
    ASK(monitor, SNS_SMGR_INTERNAL_SVC_ID_V02, SNS_SMGR_SENSOR_STATUS_MONITOR_REQ_V02, watch, 0);
    expect_clients(monitor, 0);
    start_buffering(first, request);
    request.ReportId++;
    start_buffering(first, request);
    expect_clients(monitor, 1);
    assert_false(other_is_present(first, watch.sensor_id));
    assert_true(other_is_present(second, watch.sensor_id));
    start_buffering(second, request);
    expect_clients(monitor, 2);
    assert_true(other_is_present(first, watch.sensor_id));
    client_close(second);
    expect_clients(monitor, 1);
    watch.registering = false;
    ASK(monitor, SNS_SMGR_INTERNAL_SVC_ID_V02, SNS_SMGR_SENSOR_STATUS_MONITOR_REQ_V02, watch, 0);
    client_close(first);
    assert_quiet(monitor, 400);
    client_close(monitor);
}

static void expect_availability(struct client *watcher, bool available)
{
    const sns_smgr_sensor_status_ind_msg_v01 *news =
        next_indication(watcher, SMGR, SNS_SMGR_SENSOR_STATUS_IND_V01);

    assert_int_equal(news->Status.Available, available);
    assert_int_equal(news->Status.Cause_len > 0, !available);
}

static void outage_of_the_driver_is_one_counted_gap(void **state)
{
    sns_smgr_sensor_status_req_msg_v01 watch = {ACCEL, 0, true};
    struct client *client = client_open(), *watcher = client_open();
    uint64_t suid = describe(client, ACCEL, SENSOR1_SUCCESS)->SensorSUID[0];
    struct track track = {.rate_hz = 100};

    (void)state;
    ASK(watcher, SMGR, SNS_SMGR_SENSOR_STATUS_REQ_V01, watch, SENSOR1_SUCCESS);
    start_buffering(client, buffering(ACCEL, 100, 20));
    track_until(client, &track, 20);
    checkpoint("kill-driver");
    expect_availability(watcher, false);
    assert_int_equal(describe(client, ACCEL, SENSOR1_SUCCESS)->SensorSUID[0], suid);
    checkpoint("start-driver");
    expect_availability(watcher, true);
    while (!track.gap_count)
        track_report(&track, next_report(client));
    track_until(client, &track, track.count + 20);
    assert_int_equal(track.gap_count, 1);
    assert_int_equal(describe(client, ACCEL, SENSOR1_SUCCESS)->SensorSUID[0], suid);
    client_close(watcher);
    client_close(client);
}

/* The mean of fresh samples, which on simulated chips have noise. */
static void measure(uint8_t sensor_id, uint8_t calibration, double mean[3])
{
    sns_smgr_buffering_req_msg_v01 request = buffering(sensor_id, 50, 50);
    struct client *client = client_open();

    request.Item[0].Calibration = calibration;
    start_buffering(client, request);
    mean[0] = mean[1] = mean[2] = 0;
    for (int count = 0; count < 10; count++) {
        const sns_smgr_buffering_ind_msg_v01 *report = next_report(client);

        for (int i = 0; i < 3; i++)
            mean[i] += report->Samples[0].Data[i] / 65536.0 / 10;
    }
    client_close(client);
}

static bool is_near(uint8_t calibration, const double expected[3])
{
    double mean[3];

    measure(ACCEL, calibration, mean);
    return fabs(mean[0] - expected[0]) + fabs(mean[1] - expected[1]) + fabs(mean[2] - expected[2]) <
           0.2;
}

static void chips_take_a_calibration(void **state)
{
    sns_smgr_sensor_cal_req_msg_v01 request = {
        .usage = SNS_SMGR_CAL_DYNAMIC_V01,
        .ZeroBias_len = 3,
        .ZeroBias = {Q16(1), Q16(2), Q16(3)},
        .CompensationMatrix_valid = true,
        .CompensationMatrix_len = 9,
        .CompensationMatrix = {Q16(2), 0, Q16(0.5), 0, Q16(1), 0, 0, Q16(0.25), Q16(1)},
        .CalibrationAccuracy_valid = true,
        .CalibrationAccuracy = 3,
    };
    struct client *client = client_open();
    double plain[3], expected[3];

    (void)state;
    measure(ACCEL, SNS_SMGR_CAL_SEL_FULL_CAL_V01, plain);
    assert_near(plain[2], -9.81, 0.5);
    expected[0] = 2 * (plain[0] + 1) + 0.5 * (plain[2] + 3);
    expected[1] = plain[1] + 2;
    expected[2] = 0.25 * (plain[1] + 2) + plain[2] + 3;
    ASK(client, SMGR, SNS_SMGR_CAL_REQ_V01, request, SENSOR1_SUCCESS);
    WAIT_UNTIL(is_near(SNS_SMGR_CAL_SEL_FULL_CAL_V01, expected));
    assert_true(is_near(SNS_SMGR_CAL_SEL_FACTORY_CAL_V01, plain));

    request.usage = SNS_SMGR_CAL_FACTORY_V01;
    ASK(client, SMGR, SNS_SMGR_CAL_REQ_V01, request, SENSOR1_SUCCESS);
    WAIT_UNTIL(is_near(SNS_SMGR_CAL_SEL_FACTORY_CAL_V01, expected));

    memset(request.CompensationMatrix, 0, sizeof(request.CompensationMatrix));
    ASK(client, SMGR, SNS_SMGR_CAL_REQ_V01, request, SENSOR1_EBAD_PARAM);
    client_close(client);
}

static void chips_test_themselves(void **state)
{
    sns_smgr_self_test_req_msg_v01 request = {ACCEL, 0, SNS_SMGR_TEST_CONNECTIVITY_V01};
    struct client *client = client_open();

    (void)state;
    for (; request.TestType <= SNS_SMGR_TEST_HARDWARE_V01; request.TestType++) {
        const sns_smgr_self_test_ind_msg_v01 *result;

        ASK(client, SMGR, SNS_SMGR_SELF_TEST_REQ_V01, request, SENSOR1_SUCCESS);
        result = next_indication(client, SMGR, SNS_SMGR_SELF_TEST_IND_V01);
        assert_int_equal(result->TestType, request.TestType);
        assert_int_equal(result->Error, SENSOR1_SUCCESS);
        assert_true(result->Passed);
    }
    request.TestType = 9;
    ASK(client, SMGR, SNS_SMGR_SELF_TEST_REQ_V01, request, SENSOR1_EBAD_PARAM);
    assert_int_equal(describe(client, ACCEL, SENSOR1_SUCCESS)->SensorInfo.data_type_info_len, 2);
    client_close(client);
}

static void requests_that_a_recording_cannot_serve(void **state)
{
    sns_smgr_self_test_req_msg_v01 test = {ACCEL, 0, SNS_SMGR_TEST_HARDWARE_V01};
    sns_smgr_sensor_cal_req_msg_v01 calibration = {0};
    struct client *client = client_open();

    (void)state;
    ASK(client, SMGR, SNS_SMGR_SELF_TEST_REQ_V01, test, SENSOR1_ENOTALLOWED);
    ASK(client, SMGR, SNS_SMGR_CAL_REQ_V01, calibration, SENSOR1_ENOTALLOWED);
    client_close(client);
}

CASES_MAIN(CASE(data_sensors_are_described), CASE(data_items_share_reports_each_at_its_rate),
           CASE(data_slow_rates_are_periods),
           CASE(data_light_saturates_and_proximity_is_near_or_far),
           CASE(data_periodic_reports_have_a_sample_of_each_item),
           CASE(requests_that_are_wrong_are_refused),
           CASE(requests_repeated_flush_and_lose_nothing),
           CASE(requests_have_a_limit_and_cancel_ends_them),
           CASE(requests_of_others_can_be_monitored), CASE(requests_that_a_recording_cannot_serve),
           CASE(outage_of_the_driver_is_one_counted_gap), CASE(chips_test_themselves),
           CASE(chips_take_a_calibration))
