// links: libsensor1 pthread
/* The seven functions: ownership, threads, would-block, and a hub that comes and goes. */
#include <dirent.h>
#include <sys/resource.h>

#include <sns_time_api_v02.h>

#include "tests/programs/sensor1_client.h"

static size_t count_entries(const char *folder)
{
    DIR *listing = opendir(folder);
    size_t count = 0;

    assert_non_null(listing);
    while (readdir(listing))
        count++;
    closedir(listing);
    return count;
}

static void api_refuses_bad_handles_and_pointers(void **state)
{
    struct client *client = client_open(), *closed = client_open();
    sensor1_msg_header_s header = {SMGR, SNS_SMGR_VERSION_REQ_V01, 0, 0};
    sensor1_handle_s *handle, *bad_handles[] = {NULL, closed->handle, (void *)state};
    void *body, *other;

    assert_int_equal(sensor1_init(), SENSOR1_SUCCESS);
    assert_int_equal(sensor1_init(), SENSOR1_SUCCESS);
    assert_int_equal(sensor1_open(NULL, client_callback, 0), SENSOR1_EBAD_PTR);
    assert_int_equal(sensor1_open(&handle, NULL, 0), SENSOR1_EBAD_PTR);
    assert_int_equal(sensor1_alloc_msg_buf(client->handle, 8, &body), SENSOR1_SUCCESS);
    client_close(closed);
    closed = client_open(); /* takes the closed one's place in the table */
    for (size_t i = 0; i < ARRAY_SIZE(bad_handles); i++) {
        assert_int_equal(sensor1_close(bad_handles[i]), SENSOR1_EINVALID_CLIENT);
        assert_int_equal(sensor1_write(bad_handles[i], &header, body), SENSOR1_EINVALID_CLIENT);
        assert_int_equal(sensor1_writable(bad_handles[i], NULL, 0, 0), SENSOR1_EINVALID_CLIENT);
        assert_int_equal(sensor1_alloc_msg_buf(bad_handles[i], 1, &other), SENSOR1_EINVALID_CLIENT);
        assert_int_equal(sensor1_free_msg_buf(bad_handles[i], body), SENSOR1_EINVALID_CLIENT);
    }
    assert_int_equal(sensor1_alloc_msg_buf(client->handle, 1, NULL), SENSOR1_EBAD_PTR);
    assert_int_equal(sensor1_writable(client->handle, NULL, 0, SMGR), SENSOR1_EBAD_PTR);
    assert_int_equal(sensor1_write(client->handle, NULL, body), SENSOR1_EBAD_PTR);
    assert_int_equal(sensor1_write(client->handle, &header, &header), SENSOR1_EBAD_PTR);
    assert_int_equal(sensor1_free_msg_buf(client->handle, NULL), SENSOR1_EBAD_PTR);
    assert_int_equal(sensor1_free_msg_buf(client->handle, &header), SENSOR1_EBAD_PTR);
    assert_int_equal(sensor1_free_msg_buf(client->handle, body), SENSOR1_SUCCESS);
    assert_int_equal(sensor1_free_msg_buf(client->handle, body), SENSOR1_EBAD_PTR);
    client_close(closed);
    client_close(client);
}

static void api_leaves_a_refused_body_with_the_client(void **state)
{
    const uint16_t big = sizeof(sns_smgr_buffering_req_msg_v01);
    const struct {
        sensor1_msg_header_s header;
        sensor1_error_e error;
    } writes[] = {
        {{59, SNS_SMGR_VERSION_REQ_V01, 0, 0}, SENSOR1_EBAD_SVC_ID},
        {{SMGR, 0x7F, 0, 0}, SENSOR1_EBAD_MSG_ID},
        {{SMGR, -1, 0, 0}, SENSOR1_EBAD_MSG_ID},
        {{SMGR, SNS_SMGR_BUFFERING_IND_V01, 0, 0}, SENSOR1_EBAD_MSG_ID},
        {{SMGR, SNS_SMGR_VERSION_REQ_V01, 4, 0}, SENSOR1_EBAD_MSG_SZ},
        {{SMGR, SNS_SMGR_BUFFERING_REQ_V01, big - 1, 0}, SENSOR1_EBAD_MSG_SZ},
        {{SMGR, SNS_SMGR_SINGLE_SENSOR_INFO_REQ_V01, 0, 0}, SENSOR1_EBAD_MSG_SZ},
        {{SMGR, SNS_SMGR_BUFFERING_REQ_V01, big, 0}, SENSOR1_EBUFFER},
        {{SMGR, SNS_SMGR_VERSION_REQ_V01, sizeof(sns_common_version_req_msg_v01), 255}, 0},
    };
    sensor1_msg_header_s header = {SMGR, SNS_SMGR_VERSION_REQ_V01, 0, 3};
    struct client *client = client_open();
    const struct message *response;
    uint64_t *body;

    (void)state;
    assert_int_equal(sensor1_alloc_msg_buf(client->handle, 8, (void **)&body), SENSOR1_SUCCESS);
    assert_int_equal(*body, 0);
    pthread_mutex_lock(&client->gate); /* a callback from inside the write would deadlock */
    for (size_t i = 0; i < ARRAY_SIZE(writes); i++) {
        sensor1_msg_header_s copy = writes[i].header;

        assert_int_equal(sensor1_write(client->handle, &copy, body), writes[i].error);
        memset(&copy, 0xEE, sizeof(copy));
    }
    assert_int_equal(sensor1_write(client->handle, &header, NULL), SENSOR1_SUCCESS);
    pthread_mutex_unlock(&client->gate);
    response = next_message(client);
    assert_int_equal(response->header.txn_id, 255);
    assert_int_equal(response->header.msg_size, sizeof(sns_common_version_resp_msg_v01));
    assert_int_equal(next_message(client)->header.txn_id, 3);
    client_close(client);
}

static atomic_int room_notices[2];

static void note_room(intptr_t data, uint32_t service_number)
{
    room_notices[data] += service_number == SNS_TIME2_SVC_ID_V01;
}

static void api_would_block_until_it_says_there_is_room(void **state)
{
    struct client *client = client_open();

    (void)state;
    pthread_mutex_lock(&client->gate);
    assert_int_equal(write_version_request(client->handle, 0), SENSOR1_SUCCESS);
    WAIT_UNTIL(client->entered == 1);
    for (uint8_t i = 1; i <= SENSOR1_MAX_QUEUED_REQUESTS; i++)
        assert_int_equal(write_version_request(client->handle, i), SENSOR1_SUCCESS);
    assert_int_equal(write_version_request(client->handle, 0), SENSOR1_EWOULDBLOCK);
    assert_int_equal(sensor1_writable(client->handle, note_room, 0, 59), SENSOR1_EBAD_SVC_ID);
    for (intptr_t i = 0; i < 2; i++)
        assert_int_equal(sensor1_writable(client->handle, note_room, i, SNS_TIME2_SVC_ID_V01),
                         SENSOR1_SUCCESS);
    assert_int_equal(room_notices[1], 0);
    pthread_mutex_unlock(&client->gate);
    for (int i = 0; i <= SENSOR1_MAX_QUEUED_REQUESTS; i++)
        assert_int_equal(next_message(client)->header.txn_id, i);
    assert_int_equal(room_notices[0], 0);
    assert_int_equal(room_notices[1], 1);

    sensor1_writable(client->handle, note_room, 0, SNS_TIME2_SVC_ID_V01);
    WAIT_UNTIL(room_notices[0] == 1);
    client_close(client);
}

/* Each response is answered with the next request, and the last with a close. */
static struct {
    sensor1_handle_s *handle;
    pthread_t thread;
    int count; /* not atomic: ThreadSanitizer objects if callbacks overlap */
    atomic_int failures, late_calls;
    atomic_bool closed;
} chain;

static void continue_chain(intptr_t data, sensor1_msg_header_s *header, sensor1_msg_type_e type,
                           void *body)
{
    (void)data;
    chain.late_calls += chain.closed;
    if (chain.count == 0)
        chain.thread = pthread_self();
    chain.failures += type != SENSOR1_MSG_TYPE_RESP || header->txn_id != chain.count++ ||
                      !pthread_equal(chain.thread, pthread_self());
    chain.failures += write_version_request(chain.handle, (uint8_t)chain.count) != SENSOR1_SUCCESS;
    if (chain.count == 200)
        chain.failures += sensor1_close(chain.handle) != SENSOR1_SUCCESS;
    chain.failures += sensor1_free_msg_buf(chain.handle, body) != SENSOR1_SUCCESS;
    chain.closed = chain.count >= 200;
}

static void api_may_be_called_from_a_callback(void **state)
{
    size_t descriptors = count_entries("/proc/self/fd");

    (void)state;
    assert_int_equal(sensor1_open(&chain.handle, continue_chain, 0), SENSOR1_SUCCESS);
    assert_int_equal(write_version_request(chain.handle, 0), SENSOR1_SUCCESS);
    WAIT_UNTIL(chain.closed && count_entries("/proc/self/fd") <= descriptors);
    assert_false(pthread_equal(chain.thread, pthread_self()));
    assert_int_equal(chain.failures, 0);
    assert_int_equal(chain.late_calls, 0);
}

static void api_closes_under_the_lock_its_callback_wants(void **state)
{
    size_t descriptors = count_entries("/proc/self/fd");
    struct client *client = client_open();

    (void)state;
    pthread_mutex_lock(&client->gate);
    for (uint8_t i = 0; i < 10; i++)
        assert_int_equal(write_version_request(client->handle, i), SENSOR1_SUCCESS);
    WAIT_UNTIL(client->entered == 1);
    client_close(client);
    pthread_mutex_unlock(&client->gate);
    WAIT_UNTIL(client->received == 1 && count_entries("/proc/self/fd") <= descriptors);
    assert_int_equal(client->entered, 1);
    assert_int_equal(sensor1_free_msg_buf(client->handle, client->inbox[0].body), SENSOR1_SUCCESS);
}

static _Atomic(sensor1_handle_s *) many[SENSOR1_MAX_CONNECTIONS];
static atomic_int heard[SENSOR1_MAX_CONNECTIONS];

static void count_message(intptr_t index, sensor1_msg_header_s *header, sensor1_msg_type_e type,
                          void *body)
{
    (void)header;
    (void)type;
    sensor1_free_msg_buf(many[index], body);
    heard[index]++;
}

static sensor1_error_e open_one_of_many(intptr_t index)
{
    sensor1_handle_s *handle;
    sensor1_error_e error = sensor1_open(&handle, count_message, index);

    many[index] = handle;
    return error;
}

static void api_has_a_table_of_connections(void **state)
{
    size_t descriptors = count_entries("/proc/self/fd");
    struct rlimit limit;
    sensor1_handle_s *extra;

    (void)state;
    getrlimit(RLIMIT_NOFILE, &limit);
    setrlimit(RLIMIT_NOFILE, &(struct rlimit){limit.rlim_max, limit.rlim_max});
    for (intptr_t i = 0; i < SENSOR1_MAX_CONNECTIONS; i++) {
        assert_int_equal(open_one_of_many(i), SENSOR1_SUCCESS);
        assert_int_equal(write_version_request(many[i], 0), SENSOR1_SUCCESS);
    }
    assert_int_equal(sensor1_open(&extra, count_message, 0), SENSOR1_ENOMEM);
    assert_null(extra);
    for (size_t i = 0; i < SENSOR1_MAX_CONNECTIONS; i++) {
        WAIT_UNTIL(heard[i] == 1);
        assert_int_equal(sensor1_close(many[i]), SENSOR1_SUCCESS);
    }
    WAIT_UNTIL(count_entries("/proc/self/fd") <= descriptors);
}

#define CHURNERS 4

/* Opens, streams and closes, while also writing to a neighbour that may be closing. */
static void *churn(void *argument)
{
    sns_smgr_buffering_req_msg_v01 request = buffering(ACCEL, 400, 400);
    sensor1_msg_header_s header = {SMGR, SNS_SMGR_BUFFERING_REQ_V01, sizeof(request), 0};
    intptr_t index = (intptr_t)argument, failures = 0;

    for (int round = 0; round < 12; round++) {
        int heard_before = heard[index];

        failures += open_one_of_many(index) || write_copy(many[index], header, &request);
        while (!failures && heard[index] < heard_before + round % 6) {
            write_version_request(many[(index + 1) % CHURNERS], 0);
            poll(NULL, 0, 2);
        }
        failures += sensor1_close(many[index]) != SENSOR1_SUCCESS;
    }
    return (void *)failures;
}

static void api_bears_churn_from_many_threads(void **state)
{
    size_t descriptors = count_entries("/proc/self/fd");
    pthread_t threads[CHURNERS];
    void *failures;

    (void)state;
    for (intptr_t i = 0; i < CHURNERS; i++)
        assert_int_equal(pthread_create(&threads[i], NULL, churn, (void *)i), 0);
    for (size_t i = 0; i < CHURNERS; i++) {
        pthread_join(threads[i], &failures);
        assert_null(failures);
    }
    WAIT_UNTIL(count_entries("/proc/self/fd") <= descriptors);
}

static void lifetime_of_a_hub(void **state)
{
    struct client *client = client_new();
    struct track track = {.rate_hz = 100};
    const struct message *message;

    (void)state;
    for (int i = 0; i < 2; i++)
        assert_int_equal(sensor1_open(&client->handle, client_callback, (intptr_t)client),
                         SENSOR1_EWOULDBLOCK);
    assert_null(client->handle);
    checkpoint("start");
    message = next_message(client);
    assert_int_equal(message->type, SENSOR1_MSG_TYPE_RETRY_OPEN);
    assert_null(message->body);
    assert_int_equal(sensor1_open(&client->handle, client_callback, (intptr_t)client), 0);

    start_buffering(client, buffering(ACCEL, 100, 25));
    track_until(client, &track, 20);
    checkpoint("kill-gateway");
    track_until(client, &track, track.count + 4 * (client->received - client->taken) + 60);
    assert_int_equal(track.lost_count, 0);

    checkpoint("stop");
    while ((message = next_message(client))->type == SENSOR1_MSG_TYPE_IND)
        continue;
    assert_int_equal(message->type, SENSOR1_MSG_TYPE_BROKEN_PIPE);
    assert_null(message->body);
    assert_int_equal(write_version_request(client->handle, 0), SENSOR1_ENOTALLOWED);
    client_close(client);
    assert_int_equal(client->received, client->taken);
}

CASES_MAIN(CASE(api_refuses_bad_handles_and_pointers),
           CASE(api_leaves_a_refused_body_with_the_client),
           CASE(api_would_block_until_it_says_there_is_room),
           CASE(api_may_be_called_from_a_callback),
           CASE(api_closes_under_the_lock_its_callback_wants), CASE(api_has_a_table_of_connections),
           CASE(api_bears_churn_from_many_threads), CASE(lifetime_of_a_hub))
