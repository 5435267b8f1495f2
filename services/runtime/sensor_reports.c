/* What a sensor tells its consumers about itself. */
#include <math.h>

#include "services/runtime/sensor_private.h"

void sensor_send_state(struct sensor *sensor, struct stream *stream)
{
    ShSensorStateEvent event = SH_SENSOR_STATE_EVENT__INIT;

    event.available = sensor->info.available;
    event.state = sensor->info.state;
    event.cause = sensor->info.cause;
    stream_send(stream, MSG(SENSOR_STATE_EVENT), &event);
}

void sensor_send_physical_config(struct sensor *sensor, struct stream *stream)
{
    SnsStdSensorPhysicalConfigEvent event = SNS_STD_SENSOR_PHYSICAL_CONFIG_EVENT__INIT;
    float range[] = {sensor->info.range_min, sensor->info.range_max};
    double burst_samples = sensor->config.rate_hz * (double)sensor->config.burst_period_ns / 1e9;

    if (!sensor->info.physical)
        return;
    event.has_sample_rate = event.has_water_mark = event.has_resolution = true;
    event.has_active_current = event.has_dri_enabled = true;
    event.sample_rate = sensor->config.rate_hz;
    event.water_mark = (uint32_t)lround(fmin(fmax(burst_samples, 1), INT32_MAX));
    event.n_range = 2;
    event.range = range;
    event.resolution = sensor->info.resolution;
    event.operation_mode = sensor->demand.active ? "NORMAL" : "OFF";
    event.active_current = sensor->info.active_current_ua;
    event.dri_enabled = sensor->info.interrupt_driven;
    stream_send(stream, MSG_PHYSICAL_CONFIG_EVENT, &event);
}

void sensor_send_calibration(struct sensor *sensor, struct stream *stream)
{
    SnsCalEvent event = SNS_CAL_EVENT__INIT;
    bool three_axes = sensor->type->value_count == 3;

    if (!sensor->info.physical || sensor->type->mode == MODE(ONE_SHOT) ||
        sensor_awaits_registry(sensor))
        return;
    event.n_bias = event.n_scale_factor = three_axes ? 3 : 1;
    event.n_comp_matrix = three_axes ? 9 : 0;
    event.bias = sensor->correction.bias;
    event.scale_factor = sensor->correction.scale;
    event.comp_matrix = sensor->correction.matrix;
    event.status = (SnsStdSensorSampleStatus)ACCURACY_HIGH;
    stream_send(stream, MSG_CAL_EVENT, &event);
}

void sensor_send_gate_state(struct sensor *motion_detect, struct stream *stream)
{
    SnsMotionDetectEvent event = SNS_MOTION_DETECT_EVENT__INIT;

    event.motion_detect_event_type =
        motion_detect->gated->gate_closed || !motion_detect->gated->demand.active
            ? SEE_CONSTANT(SNS_MOTION_DETECT_EVENT_TYPE, ENABLED)
            : SEE_CONSTANT(SNS_MOTION_DETECT_EVENT_TYPE, DISABLED);
    stream_send(stream, MSG_MOTION_DETECT_EVENT, &event);
}

void sensor_describe_to(struct sensor *sensor, struct stream *stream)
{
    stream_send_config(stream);
    sensor_send_physical_config(sensor, stream);
    sensor_send_calibration(sensor, stream);
    if (sensor->gated)
        sensor_send_gate_state(sensor, stream);
    if (!sensor->info.available)
        sensor_send_state(sensor, stream);
}

void sensor_reply_status(struct sensor *sensor, const struct call *call)
{
    ShSensorStatusEvent status = SH_SENSOR_STATUS_EVENT__INIT;
    ShCorrection correction = SH_CORRECTION__INIT;
    double period_ns = history_period_ns(&sensor->history);

    status.suid = &sensor->suid_message;
    status.active = sensor->demand.active;
    status.configured_rate_hz = sensor->config.rate_hz;
    if (status.active && sensor->type->mode == MODE(CONTINUOUS) && period_ns > 0 &&
        sensor->has_current_value)
        status.measured_rate_hz = (float)(NS_PER_S / period_ns);
    status.sample_count = sensor->sample_count;
    status.lost_count = sensor->lost_count;
    status.bus_error_count = sensor->bus_error_count;
    status.silent_ns = status.active ? clock_now_ns() - sensor->heard_ns : 0;
    list_for_each (struct stream, stream, &sensor->streams, node)
        status.stream_count++;
    if (sensor->settings) {
        correction.n_mounting = correction.n_matrix = correction.n_learned_matrix = 9;
        correction.n_scale = correction.n_bias = correction.n_learned_bias = 3;
        correction.mounting = sensor->correction.mounting;
        correction.scale = sensor->correction.scale;
        correction.bias = sensor->correction.bias;
        correction.matrix = sensor->correction.matrix;
        correction.learned_bias = sensor->correction.learned_bias;
        correction.learned_matrix = sensor->correction.learned_matrix;
        status.correction = &correction;
    }
    call_reply(call, MSG(SENSOR_STATUS_EVENT), &status);
}
