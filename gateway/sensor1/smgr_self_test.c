/* A self-test can take seconds, so it has a thread and a hub connection of its own. */
#include <stdio.h>
#include <stdlib.h>

#include "bus/base/thread.h"
#include "gateway/sensor1/bodies.h"
#include "gateway/sensor1/smgr.h"
#include "proto/ids.h"

struct self_test {
    sensor1_handle_s *handle;
    struct sensorhub_suid suid;
    SnsPhysicalSensorTestType type;
    sns_smgr_self_test_ind_msg_v01 *result;
};

static void take_verdict(void *user_data, uint32_t msg_id, const uint8_t *payload, size_t size)
{
    sns_smgr_self_test_ind_msg_v01 *result = user_data;
    SnsPhysicalSensorTestEvent *event =
        msg_id == MSG_TEST_EVENT ? sns_physical_sensor_test_event__unpack(NULL, size, payload)
                                 : NULL;
    char detail[2 * sizeof(result->Detail)] = "";

    if (!event)
        return;
    if (event->test_data.len)
        snprintf(detail, sizeof(detail), "%.*s", (int)event->test_data.len, event->test_data.data);
    result->Passed = event->test_passed != 0;
    result->Detail_len = put_text(result->Detail, sizeof(result->Detail), detail);
    sns_physical_sensor_test_event__free_unpacked(event, NULL);
}

static void *run_test(void *argument)
{
    struct self_test *test = argument;
    sns_smgr_self_test_ind_msg_v01 *result = test->result;
    struct job job = {SENSOR1_MSG_TYPE_IND,
                      INDICATION(SNS_SMGR_SVC_ID_V01, SNS_SMGR_SELF_TEST_IND_V01, *result), result};
    SnsPhysicalSensorTestConfig config = SNS_PHYSICAL_SENSOR_TEST_CONFIG__INIT;
    struct sensorhub *hub = sensorhub_open(NULL);
    uint8_t payload[16];

    config.test_type = test->type;
    if (!hub || sensorhub_call(hub, test->suid, MSG_TEST_CONFIG, payload,
                               sns_physical_sensor_test_config__pack(&config, payload),
                               take_verdict, result) < 0) {
        result->Passed = false;
        result->Error = error_from_hub();
        result->Detail_len =
            put_text(result->Detail, sizeof(result->Detail), sensorhub_last_error());
    }
    sensorhub_close(hub);
    if (connection_post(test->handle, &job, sizeof(*result)) != SENSOR1_SUCCESS)
        body_free(result);
    free(test);
    return NULL;
}

static sensor1_error_e start_test(const struct request *request, const struct smgr_ids *ids)
{
    static const SnsPhysicalSensorTestType types[] = {
        [SNS_SMGR_TEST_CONNECTIVITY_V01] = SEE_CONSTANT(SNS_PHYSICAL_SENSOR_TEST_TYPE, COM),
        [SNS_SMGR_TEST_HARDWARE_V01] = SEE_CONSTANT(SNS_PHYSICAL_SENSOR_TEST_TYPE, HW),
        [SNS_SMGR_TEST_SOFTWARE_V01] = SEE_CONSTANT(SNS_PHYSICAL_SENSOR_TEST_TYPE, SW),
        [SNS_SMGR_TEST_FACTORY_V01] = SEE_CONSTANT(SNS_PHYSICAL_SENSOR_TEST_TYPE, FACTORY),
    };
    const sns_smgr_self_test_req_msg_v01 *asked = request->body;
    const struct smgr_source *source = smgr_find_source(ids, asked->SensorID, asked->DataType);
    struct session *session = request->session;
    sns_smgr_self_test_ind_msg_v01 *result;
    struct self_test *test;

    if (!source || asked->TestType >= ARRAY_SIZE(types))
        return SENSOR1_EBAD_PARAM;
    if (!(source->sensor->self_tests >> types[asked->TestType] & 1))
        return SENSOR1_ENOTALLOWED;
    if (session->self_test_running)
        return SENSOR1_EWOULDBLOCK;
    test = malloc(sizeof(*test));
    result = body_new(session->handle, sizeof(*result));
    if (test && result) {
        result->SensorID = asked->SensorID;
        result->DataType = asked->DataType;
        result->TestType = asked->TestType;
        *test = (struct self_test){session->handle, source->sensor->suid, types[asked->TestType],
                                   result};
        if ((session->self_test_running = thread_start(NULL, run_test, test)))
            return SENSOR1_SUCCESS;
    }
    body_free(result);
    free(test);
    return SENSOR1_ENOMEM;
}

sensor1_error_e smgr_serve_self_test(const struct request *request)
{
    return smgr_with_ids(request, start_test);
}
