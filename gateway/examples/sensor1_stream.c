/*
 * Does what a sensors HAL does at start-up, then prints a second of the accelerometer at 50 Hz.
 * It compiles as C and as C++:
 *
 *     cc -pthread -Ibuild/include gateway/examples/sensor1_stream.c -Lbuild/lib -lsensor1
 */
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <sensor1.h>
#include <sns_smgr_api_v01.h>

#define RATE_HZ 50

/* What the callback, on the library's thread, hands to main(). */
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
static sensor1_handle_s *handle;
static void *response;
static int samples_wanted = RATE_HZ;

static void check(int error, const char *what)
{
    if (error == SENSOR1_SUCCESS)
        return;
    fprintf(stderr, "%s: sensor1 error %d\n", what, error);
    exit(1);
}

static void print_samples(const sns_smgr_buffering_ind_msg_v01 *report)
{
    const sns_smgr_buffering_sample_index_s_v01 *index = &report->Indices[0];
    uint32_t ticks = index->FirstSampleTimestamp;

    for (int i = 0; i < index->SampleCount && samples_wanted > 0; i++, samples_wanted--) {
        const sns_smgr_buffering_sample_s_v01 *sample = &report->Samples[index->FirstSampleIdx + i];

        ticks += sample->TimeStampOffset;
        printf("ticks %u north %.4f east %.4f down %.4f\n", (unsigned)ticks,
               sample->Data[0] / 65536.0, sample->Data[1] / 65536.0, sample->Data[2] / 65536.0);
    }
}

static void on_message(intptr_t data, sensor1_msg_header_s *header, sensor1_msg_type_e type,
                       void *body)
{
    (void)data;
    if (!body)
        check(type == SENSOR1_MSG_TYPE_RETRY_OPEN ? SENSOR1_SUCCESS : SENSOR1_EFAILED, "the hub");
    pthread_mutex_lock(&lock);
    if (type == SENSOR1_MSG_TYPE_RESP) {
        response = body;
    } else if (body) {
        if (header->msg_id == SNS_SMGR_BUFFERING_IND_V01)
            print_samples((const sns_smgr_buffering_ind_msg_v01 *)body);
        sensor1_free_msg_buf(handle, body);
    }
    pthread_cond_signal(&changed);
    pthread_mutex_unlock(&lock);
}

/* Sends a copy of `request` to SMGR, and waits for a response of `answer_size` bytes. */
static void ask(int id, const void *request, uint16_t size, void *answer, size_t answer_size)
{
    sensor1_msg_header_s header;
    void *body;

    header.service_number = SNS_SMGR_SVC_ID_V01;
    header.msg_id = id;
    header.msg_size = size;
    header.txn_id = 0;
    check(sensor1_alloc_msg_buf(handle, size, &body), "allocating");
    if (request)
        memcpy(body, request, size);
    pthread_mutex_lock(&lock);
    check(sensor1_write(handle, &header, body), "writing");
    while (!response)
        pthread_cond_wait(&changed, &lock);
    check(((sns_common_resp_s_v01 *)response)->sns_err_t, "the response");
    memcpy(answer, response, answer_size);
    sensor1_free_msg_buf(handle, response);
    response = NULL;
    pthread_mutex_unlock(&lock);
}

static void describe(uint8_t sensor_id)
{
    sns_smgr_single_sensor_info_req_msg_v01 request = {sensor_id};
    sns_smgr_single_sensor_info_resp_msg_v01 answer;

    ask(SNS_SMGR_SINGLE_SENSOR_INFO_REQ_V01, &request, sizeof(request), &answer, sizeof(answer));
    for (uint32_t i = 0; i < answer.SensorInfo.data_type_info_len; i++) {
        const sns_smgr_sensor_datatype_info_s_v01 *info = &answer.SensorInfo.data_type_info[i];

        printf("sensor %d.%d rate %d range %.2f: %s by %s\n", info->SensorID, info->DataType,
               info->MaxSampleRate, info->MaxRange / 65536.0, info->SensorName, info->VendorName);
    }
}

int main(void)
{
    sns_common_version_resp_msg_v01 version;
    sns_smgr_all_sensor_info_resp_msg_v01 all;
    sns_smgr_buffering_req_msg_v01 request;
    sns_smgr_buffering_resp_msg_v01 answer;

    check(sensor1_init(), "starting");
    check(sensor1_open(&handle, on_message, 0), "opening (is 'sensorhub up' running?)");
    ask(SNS_SMGR_VERSION_REQ_V01, NULL, 0, &version, sizeof(version));
    printf("version %u\n", (unsigned)version.interface_version_number);
    ask(SNS_SMGR_ALL_SENSOR_INFO_REQ_V01, NULL, 0, &all, sizeof(all));
    for (uint32_t i = 0; i < all.SensorInfo_len; i++)
        describe(all.SensorInfo[i].SensorID);

    memset(&request, 0, sizeof(request));
    request.ReportId = 1;
    request.Action = SNS_SMGR_BUFFERING_ACTION_ADD_V01;
    request.ReportRate = RATE_HZ * 65536;
    request.Item_len = 1;
    request.Item[0].SensorId = SNS_SMGR_ID_ACCEL_V01;
    request.Item[0].DataType = SNS_SMGR_DATA_TYPE_PRIMARY_V01;
    request.Item[0].SamplingRate = RATE_HZ;
    ask(SNS_SMGR_BUFFERING_REQ_V01, &request, sizeof(request), &answer, sizeof(answer));

    pthread_mutex_lock(&lock);
    while (samples_wanted > 0)
        pthread_cond_wait(&changed, &lock);
    pthread_mutex_unlock(&lock);
    check(sensor1_close(handle), "closing");
    return 0;
}
