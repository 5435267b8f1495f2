#include "gateway/server/see_events.h"

#include <math.h>
#include <string.h>

#define MAX_PAYLOAD_BYTES 96

struct sample {
    float *values;
    size_t value_count;
    SnsStdSensorSampleStatus status;
};

static uint32_t to_count(float value)
{
    return value > 0 ? (uint32_t)fminf(value, 4294967040.0F) : 0;
}

static size_t pack_values(const struct sample *sample, uint8_t *out)
{
    SnsStdSensorEvent event = SNS_STD_SENSOR_EVENT__INIT;

    event.n_data = sample->value_count;
    event.data = sample->values;
    event.status = sample->status;
    return sns_std_sensor_event__pack(&event, out);
}

static size_t pack_quaternion(const struct sample *sample, uint8_t *out)
{
    return pack_values(
        &(struct sample){sample->values, MIN(sample->value_count, 4), sample->status}, out);
}

static size_t pack_proximity(const struct sample *sample, uint8_t *out)
{
    SnsProximityEvent event = SNS_PROXIMITY_EVENT__INIT;

    event.proximity_event_type = sample->values[0] == 0
                                     ? SEE_CONSTANT(SNS_PROXIMITY_EVENT_TYPE, NEAR)
                                     : SEE_CONSTANT(SNS_PROXIMITY_EVENT_TYPE, FAR);
    event.raw_adc = to_count(sample->values[sample->value_count - 1]);
    event.status = sample->status;
    return sns_proximity_event__pack(&event, out);
}

static size_t pack_amd(const struct sample *sample, uint8_t *out)
{
    SnsAmdEvent event = SNS_AMD_EVENT__INIT;

    event.state = (SnsAmdEventType)to_count(sample->values[0]);
    return sns_amd_event__pack(&event, out);
}

static size_t pack_device_orient(const struct sample *sample, uint8_t *out)
{
    SnsDeviceOrientEvent event = SNS_DEVICE_ORIENT_EVENT__INIT;

    event.state = (SnsDeviceOrientState)lroundf(sample->values[0]);
    return sns_device_orient_event__pack(&event, out);
}

static size_t pack_steps(const struct sample *sample, uint8_t *out)
{
    SnsStepEvent event = SNS_STEP_EVENT__INIT;

    event.step_count = to_count(sample->values[0]);
    return sns_step_event__pack(&event, out);
}

static size_t pack_motion(const struct sample *sample, uint8_t *out)
{
    SnsMotionDetectEvent event = SNS_MOTION_DETECT_EVENT__INIT;

    (void)sample;
    event.motion_detect_event_type = SEE_CONSTANT(SNS_MOTION_DETECT_EVENT_TYPE, FIRED);
    return sns_motion_detect_event__pack(&event, out);
}

static size_t pack_calibration(const struct sample *sample, uint8_t *out)
{
    SnsCalEvent event = SNS_CAL_EVENT__INIT;

    event.n_bias = MIN(sample->value_count, 3);
    event.bias = sample->values;
    event.n_comp_matrix = sample->value_count - event.n_bias;
    event.comp_matrix = sample->values + event.n_bias;
    event.status = sample->status;
    return sns_cal_event__pack(&event, out);
}

static const struct see_form {
    const char *type;
    size_t (*pack)(const struct sample *sample, uint8_t *out); /* NULL: no payload */
    uint32_t msg_id;
    uint32_t first_msg_id; /* where the value given on connecting has an id of its own */
} forms[] = {
    {"rotv", pack_quaternion, MSG_SENSOR_EVENT, 0},
    {"geomag_rv", pack_quaternion, MSG_SENSOR_EVENT, 0},
    {"proximity", pack_proximity, SEE_CONSTANT(SNS_PROXIMITY_MSGID, SNS_PROXIMITY_EVENT), 0},
    {"amd", pack_amd, SEE_CONSTANT(SNS_AMD_MSGID, SNS_AMD_EVENT), 0},
    {"sig_motion", NULL, SEE_CONSTANT(SNS_SIG_MOTION_MSGID, SNS_SIG_MOTION_EVENT), 0},
    {"tilt", NULL, SEE_CONSTANT(SNS_TILT_MSGID, SNS_TILT_EVENT), 0},
    {"pedometer", pack_steps, SEE_CONSTANT(SNS_PEDOMETER_MSGID, SNS_STEP_EVENT),
     SEE_CONSTANT(SNS_PEDOMETER_MSGID, SNS_STEP_EVENT_CONFIG)},
    {"device_orient", pack_device_orient,
     SEE_CONSTANT(SNS_DEVICE_ORIENT_MSGID, SNS_DEVICE_ORIENT_EVENT), 0},
    {"motion_detect", pack_motion, MSG_MOTION_DETECT_EVENT, 0},
    {"gyro_cal", pack_calibration, MSG_CAL_EVENT, 0},
    {"mag_cal", pack_calibration, MSG_CAL_EVENT, 0},
    {NULL, pack_values, MSG_SENSOR_EVENT, 0},
};

size_t see_pack_samples(const char *type, struct suid suid, const struct feed_message *message,
                        bool is_first, uint8_t out[WIRE_MAX_PACKET_BYTES])
{
    static struct wire_event events[WIRE_MAX_BATCH_SAMPLES + 1];
    static uint8_t payloads[WIRE_MAX_BATCH_SAMPLES][MAX_PAYLOAD_BYTES];
    const ShBatchEvent *batch = message->batch;
    const struct see_form *form = forms;
    ShGapEvent gap = SH_GAP_EVENT__INIT;
    size_t count = 0;

    while (form->type && strcmp(form->type, type) != 0)
        form++;
    gap.lost_count = message->lost_count;
    if (gap.lost_count)
        events[count++] = (struct wire_event){.msg_id = MSG(GAP_EVENT),
                                              .t_ns = batch ? batch->t_ns[0] - 1 : message->t_ns,
                                              .message = &gap};
    for (size_t i = 0; batch && i < MIN(batch->n_t_ns, WIRE_MAX_BATCH_SAMPLES); i++) {
        size_t value_count = batch->n_values / batch->n_t_ns;
        struct sample sample = {batch->values + i * value_count, value_count,
                                (SnsStdSensorSampleStatus)batch->accuracy};

        events[count++] = (struct wire_event){
            .msg_id = is_first && i == 0 && form->first_msg_id ? form->first_msg_id : form->msg_id,
            .t_ns = batch->t_ns[i],
            .payload = {form->pack ? form->pack(&sample, payloads[i]) : 0, payloads[i]},
        };
    }
    return wire_pack_events(&(struct wire_route){.suid = suid}, events, count, out,
                            WIRE_MAX_PACKET_BYTES - WIRE_STREAM_SUFFIX_BYTES);
}

bool see_knows_event(uint32_t msg_id)
{
    return !protobuf_c_enum_descriptor_get_value(&sh_msgid__descriptor, (int)msg_id);
}
