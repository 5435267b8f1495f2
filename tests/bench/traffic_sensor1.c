// links: libsensor1 hub_client pthread
/*
 * One sensor1 client. As "sensor1" it times samples, as "sensor1-requests" the round trip of
 * all-sensor info, and as "list-requests" that of sensorhub_list(), for comparison.
 */
#include <semaphore.h>
#include <string.h>
#include <unistd.h>

#include <sensor1.h>
#include <sns_smgr_api_v01.h>

#include "gateway/client/sensorhub.h"
#include "tests/bench/traffic.h"

static sensor1_handle_s *handle;
static sem_t answered, finished;
static int64_t timed_ns[20000];
static int64_t timed_count, wanted_count;

static void note(int64_t elapsed_ns)
{
    if (timed_count < wanted_count)
        timed_ns[timed_count++] = elapsed_ns;
    if (timed_count == wanted_count)
        sem_post(&finished);
}

static void on_message(intptr_t data, sensor1_msg_header_s *header, sensor1_msg_type_e type,
                       void *body)
{
    const sns_smgr_buffering_ind_msg_v01 *report = body;
    int64_t now_ns = clock_now_ns();

    (void)data;
    if (type == SENSOR1_MSG_TYPE_IND && header->msg_id == SNS_SMGR_BUFFERING_IND_V01)
        for (uint32_t i = 0; i < report->Samples_len; i++)
            note((now_ns - (int64_t)(report->Samples[i].Data[1] / 65.536)) % TRAFFIC_STAMP_WRAP_NS);
    if (type == SENSOR1_MSG_TYPE_RESP)
        sem_post(&answered);
    if (body)
        sensor1_free_msg_buf(handle, body);
}

static void ask(int msg_id, const void *request, uint16_t size)
{
    sensor1_msg_header_s header = {
        .service_number = SNS_SMGR_SVC_ID_V01, .msg_id = msg_id, .msg_size = size};
    void *body;

    traffic_require(sensor1_alloc_msg_buf(handle, size, &body) == SENSOR1_SUCCESS, "allocate");
    if (size)
        memcpy(body, request, size);
    traffic_require(sensor1_write(handle, &header, body) == SENSOR1_SUCCESS, "write");
    sem_wait(&answered);
}

static void time_requests(bool through_sensor1)
{
    struct sensorhub *hub = sensorhub_open(NULL);

    traffic_require(hub, "reach the hub");
    while (timed_count < wanted_count) {
        int64_t asked_ns = clock_now_ns();

        if (through_sensor1)
            ask(SNS_SMGR_ALL_SENSOR_INFO_REQ_V01, NULL, 0);
        else
            sensorhub_sensor_list_free(sensorhub_list(hub));
        note(clock_now_ns() - asked_ns);
        usleep(1000); /* within the gateway's limit on requests */
    }
}

int main(int argc, char **argv)
{
    struct traffic traffic = traffic_from_arguments(argc, argv);
    sns_smgr_buffering_req_msg_v01 stream = {
        .Action = SNS_SMGR_BUFFERING_ACTION_ADD_V01,
        .ReportRate = (uint32_t)traffic.rate_hz << 16,
        .Item_len = 1,
        .Item = {{.SensorId = SNS_SMGR_ID_ACCEL_V01, .SamplingRate = (uint16_t)traffic.rate_hz}},
    };
    bool streams = strcmp(traffic.system, "sensor1") == 0;

    wanted_count = MIN(traffic.tick_count, (int64_t)ARRAY_SIZE(timed_ns));
    sem_init(&answered, 0, 0);
    sem_init(&finished, 0, 0);
    traffic_require(sensor1_open(&handle, on_message, 0) == SENSOR1_SUCCESS, "open sensor1");
    ask(SNS_SMGR_ALL_SENSOR_INFO_REQ_V01, NULL, 0);
    if (streams)
        ask(SNS_SMGR_BUFFERING_REQ_V01, &stream, sizeof(stream));
    traffic_say("ready");
    if (!streams)
        time_requests(strcmp(traffic.system, "sensor1-requests") == 0);
    sem_timedwait(&finished, &(struct timespec){.tv_sec = time(NULL) + 10});
    traffic_report(timed_count, 0, timed_ns, (size_t)timed_count);
    return EXIT_SUCCESS;
}
