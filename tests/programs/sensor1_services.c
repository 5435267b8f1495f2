// links: libsensor1 pthread
/* The algorithm, registry and time services. */
#include <sns_reg_api_v02.h>
#include <sns_sam_v01.h>
#include <sns_time_api_v02.h>

#include "tests/programs/sensor1_client.h"

#define GAME_RV SNS_SAM_GAME_RV_SVC_ID_V01
#define PED SNS_SAM_PED_SVC_ID_V01
#define REGISTRY SNS_REG2_SVC_ID_V01

static uint8_t enable(struct client *client, uint32_t service, double rate_hz, uint32_t batch_ms)
{
    sns_sam_enable_req_msg_v01 request = {(uint32_t)Q16(rate_hz), batch_ms};
    const sns_sam_enable_resp_msg_v01 *response =
        ASK(client, service, SNS_SAM_ENABLE_REQ_V01, request, SENSOR1_SUCCESS);

    return response->instance_id;
}

static void demo_has_every_algorithm(void **state)
{
    struct client *client = client_open();

    (void)state;
    for (uint32_t service = PED; service <= SNS_SAM_MAG_CAL_SVC_ID_V01; service++) {
        const sns_common_version_resp_msg_v01 *version =
            ask(client, service, SNS_COMMON_VERSION_REQ_V01, NULL, 0, SENSOR1_SUCCESS);
        const sns_sam_ped_get_attributes_resp_msg_v01 *attributes =
            ask(client, service, SNS_SAM_PED_GET_ATTRIBUTES_REQ_V01, NULL, 0, SENSOR1_SUCCESS);

        assert_int_equal(version->max_message_id, 0x24);
        assert_int_equal(attributes->min_report_rate, 18);
        assert_true(attributes->max_report_rate >= 65536);
        enable(client, service, 0, 0);
        ask(client, service, SNS_COMMON_CANCEL_REQ_V01, NULL, 0, SENSOR1_SUCCESS);
    }
    skip_to_response(client);
    assert_quiet(client, 100);
    client_close(client);
}

static void check_rotation(const sns_sam_report_s_v01 *report, uint32_t *last_ticks)
{
    const float *q = report->data;

    assert_int_equal(report->data_len, 4);
    assert_near(q[0] * q[0] + q[1] * q[1] + q[2] * q[2] + q[3] * q[3], 1, 1e-4);
    /* The recording's accelerometer leans by 13.2 degrees. */
    assert_near(1 - 2 * (q[0] * q[0] + q[1] * q[1]), 9.55 / 9.808, 0.01);
    if (*last_ticks)
        assert_near(report->timestamp - *last_ticks, 32768 / 50.0, 1);
    *last_ticks = report->timestamp;
}

/* Returns how many reports the next indication has. */
static size_t check_next_rotations(struct client *client, uint32_t *last_ticks)
{
    const struct message *message = next_message(client);
    const sns_sam_game_rv_report_ind_msg_v01 *single = message->body;
    const sns_sam_game_rv_batch_ind_msg_v01 *batch = message->body;

    if (message->header.msg_id == SNS_SAM_GAME_RV_REPORT_IND_V01) {
        check_rotation(&single->report, last_ticks);
        return 1;
    }
    assert_int_equal(message->header.msg_id, SNS_SAM_GAME_RV_BATCH_IND_V01);
    for (size_t i = 0; i < batch->reports_len; i++)
        check_rotation(&batch->reports[i], last_ticks);
    return batch->reports_len;
}

static void plain_rotation_is_reported_and_batched(void **state)
{
    struct client *client = client_open(), *witness = client_open();
    sns_sam_batch_req_msg_v01 batch = {enable(client, GAME_RV, 50, 0), 600000};
    const sns_sam_get_report_resp_msg_v01 *newest;
    uint32_t last_ticks = 0, witness_ticks = 0;

    (void)state;
    for (int i = 0; i < 5; i++)
        assert_int_equal(check_next_rotations(client, &last_ticks), 1);
    ASK(client, GAME_RV, SNS_SAM_BATCH_REQ_V01, batch, SENSOR1_SUCCESS);
    enable(witness, GAME_RV, 50, 0);
    for (int i = 0; i < 30; i++)
        check_next_rotations(witness, &witness_ticks);
    newest = ASK(client, GAME_RV, SNS_SAM_GET_REPORT_REQ_V01, batch.instance_id, SENSOR1_SUCCESS);
    assert_int_equal(client->inbox[client->answered_at - 1].header.msg_id, SNS_SAM_BATCH_IND_V01);
    while (client->taken < client->answered_at)
        check_next_rotations(client, &last_ticks);
    assert_true(newest->report_valid);
    assert_int_equal(newest->report.timestamp, last_ticks);
    assert_true((int32_t)(last_ticks - witness_ticks) >= 0);

    ASK(client, PED, SNS_SAM_DISABLE_REQ_V01, batch.instance_id, SENSOR1_EBAD_PARAM);
    ASK(client, GAME_RV, SNS_SAM_DISABLE_REQ_V01, batch.instance_id, SENSOR1_SUCCESS);
    ASK(client, GAME_RV, SNS_SAM_BATCH_REQ_V01, batch, SENSOR1_EBAD_PARAM);
    /* A recording has no chip to detect motion. */
    ask(client, SNS_SAM_MOTION_DETECT_SVC_ID_V01, SNS_COMMON_VERSION_REQ_V01, NULL, 0,
        SENSOR1_EBAD_SVC_ID);
    client_close(witness);
    client_close(client);
}

/* Prints the last count, for the caller to compare with the recording's. */
static void walk_is_counted_and_fires_once(void **state)
{
    struct client *client = client_open();
    const struct message *message;
    uint32_t steps = 0, firings = 0;
    uint8_t one_shot;

    (void)state;
    enable(client, PED, 0, 0);
    one_shot = enable(client, SNS_SAM_SMD_SVC_ID_V01, 0, 0);
    while ((message = next_message(client))->header.msg_id == SNS_SAM_REPORT_IND_V01) {
        const sns_sam_ped_report_ind_msg_v01 *indication = message->body;

        if (message->header.service_number == PED) {
            assert_true(indication->report.count >= steps);
            steps = indication->report.count;
        } else {
            assert_int_equal(indication->instance_id, one_shot);
            firings += indication->report.count;
        }
    }
    assert_int_equal(message->header.msg_id, SNS_SAM_PED_ERROR_IND_V01);
    assert_int_equal(firings, 1);
    ASK(client, SNS_SAM_SMD_SVC_ID_V01, SNS_SAM_DISABLE_REQ_V01, one_shot, SENSOR1_EBAD_PARAM);
    printf("steps %u\n", steps);
    client_close(client);
}

static void plain_registry_keeps_named_items(void **state)
{
    static sns_reg_item_write_req_msg_v02 write;
    sns_reg_item_read_req_msg_v02 read = {.group = "cases"};
    const sns_reg_item_read_resp_msg_v02 *page;
    struct client *client = client_open();

    (void)state;
    ASK(client, REGISTRY, SNS_REG_ITEM_READ_REQ_V02, read, SENSOR1_EBAD_PARAM);
    write.items_len = 1;
    for (int i = 0; i < 10; i++) {
        write.items[0] = (sns_reg_item_s_v02){"cases.sub", {(char)('a' + i)}, "int", {'4', '2'}};
        ASK(client, REGISTRY, SNS_REG_ITEM_WRITE_REQ_V02, write, SENSOR1_SUCCESS);
    }
    strcpy(write.items[0].value, "not a number");
    ASK(client, REGISTRY, SNS_REG_ITEM_WRITE_REQ_V02, write, SENSOR1_EBAD_PARAM);
    memset(write.items[0].name, 'x', sizeof(write.items[0].name));
    ASK(client, REGISTRY, SNS_REG_ITEM_WRITE_REQ_V02, write, SENSOR1_EBAD_PARAM);

    read.first_index = 8;
    page = ASK(client, REGISTRY, SNS_REG_ITEM_READ_REQ_V02, read, SENSOR1_SUCCESS);
    assert_int_equal(page->total_count, 10);
    assert_int_equal(page->items_len, 2);
    assert_string_equal(page->items[1].group, "cases.sub");
    assert_string_equal(page->items[1].name, "j");
    assert_string_equal(page->items[1].value, "42");
    client_close(client);
}

static void plain_registry_keeps_numbered_groups(void **state)
{
    sns_reg_group_write_req_msg_v02 write = {.group_id = 2690, .data_len = 256};
    const sns_reg_group_read_resp_msg_v02 *group;
    struct client *client = client_open();

    (void)state;
    group = ASK(client, REGISTRY, SNS_REG_GROUP_READ_REQ_V02, write.group_id, SENSOR1_EBAD_PARAM);
    assert_int_equal(group->data_len, 0);
    for (size_t i = 0; i < sizeof(write.data); i++)
        write.data[i] = (uint8_t)i;
    ASK(client, REGISTRY, SNS_REG_GROUP_WRITE_REQ_V02, write, SENSOR1_SUCCESS);
    group = ASK(client, REGISTRY, SNS_REG_GROUP_READ_REQ_V02, write.group_id, SENSOR1_SUCCESS);
    assert_int_equal(group->group_id, 2690);
    assert_int_equal(group->data_len, 256);
    assert_memory_equal(group->data, write.data, 256);
    write.data_len++;
    ASK(client, REGISTRY, SNS_REG_GROUP_WRITE_REQ_V02, write, SENSOR1_EBAD_PARAM);
    client_close(client);
}

static void plain_time_relates_ticks_to_the_clocks(void **state)
{
    struct client *client = client_open();
    int64_t before_ns = clock_now_ns(), wall_before_ns = clock_read_ns(CLOCK_REALTIME);
    const sns_time_timestamp_resp_msg_v02 *time =
        ask(client, SNS_TIME2_SVC_ID_V01, SNS_TIME_TIMESTAMP_REQ_V02, NULL, 0, SENSOR1_SUCCESS);

    (void)state;
    assert_in_range(time->boottime_ns, before_ns, clock_now_ns());
    assert_in_range(time->realtime_ns, wall_before_ns, clock_read_ns(CLOCK_REALTIME));
    assert_near(time->wrap_count * 4294967296.0 + time->ticks, time->boottime_ns * 32768e-9, 1);
    assert_near(time->local_boottime_ns, time->boottime_ns, time->uncertainty_ns + 1.0);
    client_close(client);
}

static void reader_may_stream_but_not_write(void **state)
{
    sns_reg_group_write_req_msg_v02 write = {.group_id = 1};
    struct client *client = client_open();

    (void)state;
    ASK(client, REGISTRY, SNS_REG_GROUP_WRITE_REQ_V02, write, SENSOR1_ENOTALLOWED);
    start_buffering(client, buffering(ACCEL, 100, 100));
    track_until(client, &(struct track){.rate_hz = 100}, 10);
    client_close(client);
}

CASES_MAIN(CASE(reader_may_stream_but_not_write), CASE(demo_has_every_algorithm),
           CASE(plain_rotation_is_reported_and_batched), CASE(walk_is_counted_and_fires_once),
           CASE(plain_registry_keeps_named_items), CASE(plain_registry_keeps_numbered_groups),
           CASE(plain_time_relates_ticks_to_the_clocks))
