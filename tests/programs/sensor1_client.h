/* A sensor1 client for tests: its callback queues what comes, and the case takes it in order. */
#pragma once

#include <pthread.h>
#include <stdatomic.h>

#include <sensor1.h>
#include <sns_smgr_api_v01.h>

#include "tests/programs/cases.h"

#define INBOX_SIZE 32768
#define SMGR SNS_SMGR_SVC_ID_V01
#define ACCEL SNS_SMGR_ID_ACCEL_V01
#define Q16(value) ((int32_t)lround((value)*65536.0))

struct message {
    sensor1_msg_header_s header;
    sensor1_msg_type_e type;
    void *body;
};

struct client {
    sensor1_handle_s *handle;
    pthread_mutex_t gate; /* the callback takes it, so holding it stalls the connection */
    atomic_size_t entered, received;
    size_t taken;
    size_t answered_at; /* the place after the last response */
    struct message inbox[INBOX_SIZE];
};

static inline void client_callback(intptr_t data, sensor1_msg_header_s *header,
                                   sensor1_msg_type_e type, void *body)
{
    struct client *client = (struct client *)data;

    client->entered++;
    pthread_mutex_lock(&client->gate);
    if (client->received == INBOX_SIZE)
        abort();
    client->inbox[client->received] = (struct message){*header, type, body};
    client->received++;
    pthread_mutex_unlock(&client->gate);
}

static inline struct client *client_new(void)
{
    struct client *client = calloc(1, sizeof(*client));

    pthread_mutex_init(&client->gate, NULL);
    return client;
}

static inline struct client *client_open(void)
{
    struct client *client = client_new();

    assert_int_equal(sensor1_open(&client->handle, client_callback, (intptr_t)client),
                     SENSOR1_SUCCESS);
    return client;
}

/* The client itself is kept: on a loaded machine a last callback can outlast the close. */
static inline void client_close(struct client *client)
{
    static struct client *kept[64];
    static size_t kept_count;

    assert_int_equal(sensor1_close(client->handle), SENSOR1_SUCCESS);
    for (size_t i = 0; i < client->received; i++)
        if (client->inbox[i].body)
            assert_int_equal(sensor1_free_msg_buf(client->handle, client->inbox[i].body),
                             SENSOR1_SUCCESS);
    assert_null(kept[kept_count]);
    kept[kept_count++] = client;
}

static inline sensor1_error_e write_copy(sensor1_handle_s *handle, sensor1_msg_header_s header,
                                         const void *request)
{
    void *body;
    sensor1_error_e error = sensor1_alloc_msg_buf(handle, header.msg_size, &body);

    if (error)
        return error;
    if (request)
        memcpy(body, request, header.msg_size);
    if ((error = sensor1_write(handle, &header, body)))
        sensor1_free_msg_buf(handle, body);
    return error;
}

static inline sensor1_error_e write_version_request(sensor1_handle_s *handle, uint8_t txn_id)
{
    return write_copy(handle, (sensor1_msg_header_s){SMGR, SNS_SMGR_VERSION_REQ_V01, 0, txn_id},
                      NULL);
}

static inline const struct message *next_message(struct client *client)
{
    WAIT_UNTIL(client->received > client->taken);
    return &client->inbox[client->taken++];
}

static inline const void *next_indication(struct client *client, uint32_t service, int32_t msg_id)
{
    const struct message *message = next_message(client);

    assert_int_equal(message->type, SENSOR1_MSG_TYPE_IND);
    assert_int_equal(message->header.service_number, service);
    assert_int_equal(message->header.msg_id, msg_id);
    return message->body;
}

/* Returns the response and takes it out of the inbox, where indications stay. */
static inline const void *ask(struct client *client, uint32_t service, int32_t msg_id,
                              const void *request, size_t size, sensor1_error_e expected)
{
    size_t place = client->taken;
    const sns_common_resp_s_v01 *result;
    struct message response;

    assert_int_equal(write_copy(client->handle,
                                (sensor1_msg_header_s){service, msg_id, (uint16_t)size, 0xA5},
                                request),
                     SENSOR1_SUCCESS);
    do {
        WAIT_UNTIL(client->received > place);
        response = client->inbox[place++];
    } while (response.type == SENSOR1_MSG_TYPE_IND);
    memmove(&client->inbox[client->taken + 1], &client->inbox[client->taken],
            (place - 1 - client->taken) * sizeof(response));
    client->inbox[client->taken++] = response;
    client->answered_at = place;
    result = response.body;
    assert_int_equal(response.type, SENSOR1_MSG_TYPE_RESP);
    assert_int_equal(response.header.service_number, service);
    assert_int_equal(response.header.msg_id, msg_id);
    assert_int_equal(response.header.txn_id, 0xA5);
    assert_int_equal(result->sns_err_t, expected);
    assert_int_equal(result->sns_result_t != SNS_RESULT_SUCCESS_V01, expected != SENSOR1_SUCCESS);
    return result;
}

#define ASK(client, service, msg_id, request, expected)                                            \
    ask(client, service, msg_id, &(request), sizeof(request), expected)

/* Drops the indications that came before the last response. */
static inline void skip_to_response(struct client *client)
{
    client->taken = client->answered_at;
}

/* Nothing more has come by the time a later request is answered. */
static inline void assert_quiet(struct client *client, int wait_ms)
{
    poll(NULL, 0, wait_ms);
    ask(client, SMGR, SNS_SMGR_VERSION_REQ_V01, NULL, 0, SENSOR1_SUCCESS);
    assert_int_equal(client->received, client->taken);
}

static inline sns_smgr_buffering_req_msg_v01 buffering(uint8_t sensor_id, uint16_t sampling_rate,
                                                       double report_hz)
{
    return (sns_smgr_buffering_req_msg_v01){
        .ReportId = 7,
        .Action = SNS_SMGR_BUFFERING_ACTION_ADD_V01,
        .ReportRate = (uint32_t)Q16(report_hz),
        .Item_len = 1,
        .Item = {{.SensorId = sensor_id, .SamplingRate = sampling_rate}},
    };
}

static inline void request_buffering(struct client *client, sns_smgr_buffering_req_msg_v01 request,
                                     uint8_t expected_answer)
{
    const sns_smgr_buffering_resp_msg_v01 *response =
        ASK(client, SMGR, SNS_SMGR_BUFFERING_REQ_V01, request,
            expected_answer <= SNS_SMGR_RESPONSE_ACK_MODIFIED_V01 ? SENSOR1_SUCCESS
                                                                  : SENSOR1_EBAD_PARAM);

    assert_int_equal(response->ReportId, request.ReportId);
    assert_int_equal(response->AckNak, expected_answer);
}

static inline void start_buffering(struct client *client, sns_smgr_buffering_req_msg_v01 request)
{
    request_buffering(client, request, SNS_SMGR_RESPONSE_ACK_SUCCESS_V01);
}

static inline const sns_smgr_buffering_ind_msg_v01 *next_report(struct client *client)
{
    return next_indication(client, SMGR, SNS_SMGR_BUFFERING_IND_V01);
}

/* Follows one item through its reports: each sample is one period on, or says how many are lost. */
struct track {
    size_t item;
    double rate_hz;
    size_t count, lost_count, gap_count;
    uint32_t last_ticks;
    const sns_smgr_buffering_sample_s_v01 *newest;
};

static inline void track_report(struct track *track, const sns_smgr_buffering_ind_msg_v01 *report)
{
    const sns_smgr_buffering_sample_index_s_v01 *index = &report->Indices[track->item];
    uint32_t ticks = index->FirstSampleTimestamp;

    assert_true(index->FirstSampleIdx + index->SampleCount <= (int)report->Samples_len);
    track->lost_count += index->LostCount;
    track->gap_count += index->LostCount > 0;
    for (int i = 0; i < index->SampleCount; i++) {
        double periods = 1.0 + (i == 0 ? index->LostCount : 0);

        track->newest = &report->Samples[index->FirstSampleIdx + i];
        ticks += track->newest->TimeStampOffset;
        if (track->count++)
            assert_near(ticks - track->last_ticks, periods * 32768 / track->rate_hz,
                        2 + 0.01 * 32768 / track->rate_hz);
        track->last_ticks = ticks;
    }
}

static inline void track_until(struct client *client, struct track *track, size_t count)
{
    while (track->count < count)
        track_report(track, next_report(client));
}
