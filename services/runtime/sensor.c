#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "bus/base/clock.h"
#include "bus/base/log.h"
#include "services/runtime/sensor_private.h"

/* 5 s for a consumer to come back, 3 s to notice that it hung, 2 s for the filter's window. */
#define HISTORY_S 10
#define MAX_HISTORY_SAMPLES (1 << 18)

static void set_text(char **text, const char *value)
{
    char cut[SENSOR_MAX_TEXT_BYTES + 1];

    text_copy(cut, sizeof(cut), value ? value : "");
    free(*text);
    *text = must_strdup(cut);
}

static bool is_continuous(const struct sensor *sensor)
{
    return sensor->type->mode == MODE(CONTINUOUS);
}

bool sensor_awaits_registry(const struct sensor *sensor)
{
    return sensor->settings && !settings_are_loaded(sensor->settings);
}

static void refresh_state(struct sensor *sensor)
{
    const char *state = sensor->state, *cause = sensor->cause;
    bool waiting = sensor_awaits_registry(sensor);

    if (sensor->available) {
        state = waiting ? "starting" : "ready";
        cause = waiting ? "waiting for its calibration from the registry" : "";
    }
    if (sensor->info.state && strcmp(state, sensor->info.state) == 0 &&
        strcmp(cause, sensor->info.cause) == 0)
        return;
    sensor->info.available = sensor->available && !waiting;
    set_text(&sensor->info.state, state);
    set_text(&sensor->info.cause, cause);
    provider_announce_soon(sensor->provider);
    list_for_each (struct stream, stream, &sensor->streams, node)
        sensor_send_state(sensor, stream);
}

static void settings_changed(void *context)
{
    struct sensor *sensor = context;
    struct correction loaded = sensor->default_correction;
    bool first_time = strcmp(sensor->info.state, "starting") == 0;

    correction_load(&loaded, sensor->settings, sensor->info.board_group,
                    sensor->info.settings_group);
    // NOLINTNEXTLINE(bugprone-suspicious-memory-comparison): any change of bits counts
    if (first_time || memcmp(&loaded, &sensor->correction, sizeof(loaded)) != 0) {
        list_for_each (struct stream, stream, &sensor->streams, node)
            if (!first_time)
                stream_drain(stream, false);
        sensor->correction = loaded;
        list_for_each (struct stream, stream, &sensor->streams, node)
            sensor_send_calibration(sensor, stream);
    }
    refresh_state(sensor);
    provider_announce_soon(sensor->provider);
    loop_task_schedule(&sensor->deliver_task);
}

static void reserve_history(struct sensor *sensor)
{
    double rate_hz = fmaxf(sensor->config.rate_hz, sensor->demand.rate_hz);
    double held_back =
        fmin(rate_hz * (double)sensor->longest_latency_ns / 1e9, CONTINUOUS_BATCH_SAMPLES);
    double samples = rate_hz * sensor->time_scale * HISTORY_S + held_back + 16;

    if (sensor->demand.active)
        history_reserve(&sensor->history, is_continuous(sensor)
                                              ? (size_t)fmin(samples, MAX_HISTORY_SAMPLES)
                                              : 2 * EVENT_BATCH_SAMPLES);
}

/* Gated requests are quiet while motion_detect is armed and nobody else wants the samples. */
static void update_gate(struct sensor *sensor)
{
    bool closed = sensor->gate->demand.active;

    list_for_each (struct stream, stream, &sensor->streams, node)
        closed &= stream->request.gated || stream->request.passive;
    if (closed == sensor->gate_closed)
        return;
    list_for_each (struct stream, stream, &sensor->streams, node)
        if (stream->request.gated && closed)
            stream_drain(stream, false);
    sensor->gate_closed = closed;
    list_for_each (struct stream, stream, &sensor->streams, node)
        if (stream->request.gated)
            stream_start_over(stream);
}

static struct demand combine_requests(struct sensor *sensor)
{
    struct demand all = {.latency_ns = INT64_MAX};

    sensor->longest_latency_ns = 0;
    list_for_each (struct stream, stream, &sensor->streams, node) {
        const struct stream_request *request = &stream->request;

        if (stream_is_gated_off(stream))
            continue;
        all.active |= !request->passive;
        all.rate_hz =
            fmaxf(all.rate_hz, request->rate_hz > 0 ? request->rate_hz : sensor->default_rate_hz);
        all.latency_ns = MIN(all.latency_ns, request->latency_ns);
        sensor->longest_latency_ns = MAX(sensor->longest_latency_ns, request->latency_ns);
    }
    return all.active && !sensor->finished ? all : (struct demand){0};
}

/*
 * Events are kept, so that one which fired just as its consumer died is still there when that
 * comes back. So is the end of a finished source.
 */
static void switch_over(struct sensor *sensor)
{
    sensor->has_current_value = false;
    sensor->lost_before_next = 0;
    sensor->heard_ns = clock_now_ns();
    if (!sensor->demand.active)
        sensor->config = (struct sensor_config){0};
    if (!is_continuous(sensor) || sensor->finished)
        return;
    if (!sensor->demand.active) {
        list_for_each (struct stream, stream, &sensor->streams, node)
            stream_drain(stream, true);
        history_release(&sensor->history);
    }
    history_restart(&sensor->history, clock_now_ns());
    list_for_each (struct stream, stream, &sensor->streams, node)
        /* After our restart, a passive stream may be resumed just before the one that is active. */
        if (stream->cursor.fresh || !sensor->demand.active ||
            (stream->request.passive && sensor->heard_ns - stream->enabled_ns > ORPHAN_LIFE_NS))
            stream_start_over(stream);
}

static void update_demand(struct sensor *sensor)
{
    struct demand before = sensor->demand;

    sensor->demand = combine_requests(sensor);
    if (sensor->demand.active != before.active)
        switch_over(sensor);
    reserve_history(sensor);
    if (sensor->ops->configure &&
        (sensor->demand.active != before.active || sensor->demand.rate_hz != before.rate_hz ||
         sensor->demand.latency_ns != before.latency_ns))
        sensor->ops->configure(sensor->context, sensor, &sensor->demand);
}

void sensor_arbitrate(struct sensor *sensor)
{
    struct sensor *gated = sensor->gate ? sensor : sensor->gated;
    bool was_streaming;

    if (!gated) {
        update_demand(sensor);
        return;
    }
    was_streaming = gated->demand.active;
    update_demand(gated->gate);
    update_gate(gated);
    update_demand(gated);
    list_for_each (struct stream, stream, &gated->gate->streams, node)
        if (was_streaming != gated->demand.active && !stream->unanswered)
            sensor_send_gate_state(gated->gate, stream);
}

static void convert_gated_requests(struct sensor *sensor)
{
    list_for_each (struct stream, stream, &sensor->streams, node) {
        if (stream_is_gated_off(stream)) {
            stream->request.gated = false;
            stream_send(stream, MSG_GATE_OPENED_EVENT, NULL);
            stream_start_over(stream);
        }
    }
}

static void deliver(void *context)
{
    struct sensor *sensor = context;
    bool published = sensor->counted_samples != sensor->sample_count;

    if (published)
        sensor->heard_ns = clock_now_ns();
    sensor->counted_samples = sensor->sample_count;
    if (published && sensor->gated)
        convert_gated_requests(sensor->gated);
    streams_deliver(sensor);
    if (sensor->type->mode == MODE(ONE_SHOT) || sensor->finished)
        sensor_arbitrate(sensor);
}

static bool is_unchanged(const struct sensor *sensor, const float *values, enum accuracy accuracy)
{
    const struct history_entry *current;

    if (sensor->type->mode != MODE(ON_CHANGE) || !sensor->has_current_value)
        return false;
    current = history_newest(&sensor->history);
    for (unsigned i = 0; i < sensor->type->value_count; i++)
        if (current->values[i] != values[i])
            return false;
    return current->accuracy == accuracy;
}

void sensor_publish(struct sensor *sensor, int64_t t_ns, const float *values,
                    enum accuracy accuracy)
{
    if (!sensor->demand.active || sensor->finished || is_unchanged(sensor, values, accuracy))
        return;
    history_append(&sensor->history, MAX(t_ns, 1), values, accuracy,
                   (uint32_t)MIN(sensor->lost_before_next, INT32_MAX));
    sensor->lost_before_next = 0;
    sensor->has_current_value = true;
    sensor->sample_count++;
    loop_task_schedule(&sensor->deliver_task);
}

void sensor_report_lost(struct sensor *sensor, uint64_t count)
{
    if (!sensor->demand.active)
        return;
    sensor->lost_before_next += count;
    sensor->lost_count += count;
}

void sensor_count_bus_error(struct sensor *sensor)
{
    sensor->bus_error_count++;
}

void sensor_set_config(struct sensor *sensor, const struct sensor_config *config)
{
    /* A refined estimate of the same rate is no news to clients, nor to the measurement. */
    bool new_rate = fabsf(config->rate_hz - sensor->config.rate_hz) > 0.003F * config->rate_hz;

    if (!new_rate && config->burst_period_ns == sensor->config.burst_period_ns)
        return;
    sensor->config.burst_period_ns = config->burst_period_ns;
    if (new_rate) {
        sensor->config.rate_hz = config->rate_hz;
        if (is_continuous(sensor))
            history_declare_rate(&sensor->history, config->rate_hz);
        reserve_history(sensor);
    }
    list_for_each (struct stream, stream, &sensor->streams, node) {
        if (!stream->cursor.period_ns && new_rate)
            stream_send_config(stream);
        sensor_send_physical_config(sensor, stream);
    }
}

void sensor_flushed(struct sensor *sensor, uint64_t ticket)
{
    list_for_each (struct stream, stream, &sensor->streams, node)
        stream_complete_flushes(stream, ticket);
}

void sensor_broadcast(struct sensor *sensor, uint32_t msg_id, const void *message)
{
    list_for_each (struct stream, stream, &sensor->streams, node)
        stream_send(stream, msg_id, message);
}

void sensor_set_unavailable(struct sensor *sensor, const char *state, const char *cause)
{
    sensor->available = false;
    set_text(&sensor->state, state);
    set_text(&sensor->cause, cause);
    refresh_state(sensor);
}

void sensor_set_available(struct sensor *sensor)
{
    sensor->available = true;
    sensor->finished = false;
    refresh_state(sensor);
}

void sensor_set_busy(struct sensor *sensor, bool busy)
{
    sensor->busy = busy;
}

void sensor_finish(struct sensor *sensor, const char *cause)
{
    sensor->finished = true;
    sensor->available = false;
    set_text(&sensor->state, "ended");
    set_text(&sensor->cause, cause);
    refresh_state(sensor);
    loop_task_schedule(&sensor->deliver_task);
}

void sensor_set_gate(struct sensor *sensor, struct sensor *motion_detect)
{
    sensor->gate = motion_detect;
    sensor->info.can_gate = true;
    motion_detect->gated = sensor;
    provider_announce_soon(sensor->provider);
}

const struct demand *sensor_demand(const struct sensor *sensor)
{
    return &sensor->demand;
}

void sensor_update(struct sensor *sensor, const struct sensor_spec *spec)
{
    ShSensorInfo *info = &sensor->info;

    set_text(&info->name, spec->name);
    set_text(&info->vendor, spec->vendor);
    info->n_rates_hz = MIN(spec->rate_count, SENSOR_MAX_RATES);
    for (size_t i = 0; i < info->n_rates_hz; i++) /* of too many, the highest */
        sensor->rates_hz[i] = spec->rates_hz[spec->rate_count - info->n_rates_hz + i];
    info->max_rate_hz = info->n_rates_hz ? sensor->rates_hz[info->n_rates_hz - 1] : 0;
    sensor->default_rate_hz = spec->default_rate_hz > 0 ? spec->default_rate_hz : info->max_rate_hz;
    sensor->time_scale = fmaxf(spec->time_scale, 1);
    info->has_time_scale = sensor->time_scale > 1;
    info->time_scale = sensor->time_scale;
    info->range_min = spec->range_min;
    info->range_max = spec->range_max;
    info->resolution = spec->resolution;
    info->active_current_ua = spec->active_current_ua;
    info->sleep_current_ua = spec->sleep_current_ua;
    info->physical = spec->physical;
    info->interrupt_driven = spec->interrupt_driven;
    info->hw_id = spec->hw_id;
    info->rigid_body = spec->rigid_body;
    info->self_tests = spec->self_tests;
    correction_init(&sensor->default_correction, spec->mounting);
    if (sensor->settings && settings_are_loaded(sensor->settings))
        settings_changed(sensor);
    else
        sensor->correction = sensor->default_correction;
    provider_announce_soon(sensor->provider);
}

static const char *check_spec(const struct provider *provider, const struct sensor_spec *spec,
                              const struct data_type *type, struct suid suid)
{
    if (!type || type->value_count + spec->raw_count > DATA_TYPE_MAX_VALUES)
        return "no such data type";
    if (idmap_get(&provider->sensors_by_suid, suid.low))
        return "there is one there already";
    if (provider->sensors_by_suid.count == PROVIDER_MAX_SENSORS)
        return "a service may have 256 sensors";
    return NULL;
}

struct sensor *sensor_new(struct provider *provider, const struct sensor_spec *spec,
                          const struct sensor_ops *ops, void *context)
{
    const struct data_type *type = data_type_find(spec->type);
    struct suid suid = strcmp(spec->type, "registry") == 0
                           ? SUID_REGISTRY
                           : suid_derive(spec->type, spec->location);
    const char *objection = check_spec(provider, spec, type, suid);
    struct sensor *sensor;

    if (objection) {
        log_error("cannot add %s at %s: %s", spec->type, spec->location, objection);
        return NULL;
    }
    sensor = must_calloc(1, sizeof(*sensor));
    sensor->provider = provider;
    sensor->type = type;
    sensor->ops = ops;
    sensor->context = context;
    sensor->suid_message = suid_to_message(suid);
    sensor->info = (ShSensorInfo){
        .base = PROTOBUF_C_MESSAGE_INIT(&sh_sensor_info__descriptor),
        .suid = &sensor->suid_message,
        .type = (char *)type->type,
        .service = (char *)service_name(provider->service),
        .mode = type->mode,
        .value_count = type->value_count,
        .raw_count = spec->raw_count,
        .rates_hz = sensor->rates_hz,
        .fifo_samples = type->mode == MODE(ONE_SHOT) ? 0
                        : is_continuous(sensor)      ? CONTINUOUS_BATCH_SAMPLES
                                                     : EVENT_BATCH_SAMPLES,
    };
    set_text(&sensor->info.location, spec->location);
    set_text(&sensor->info.board_group, spec->board_group);
    set_text(&sensor->info.settings_group, spec->settings_group);
    list_init(&sensor->streams);
    loop_task_init(&sensor->deliver_task, provider->loop, deliver, sensor);
    history_init(&sensor->history, type->value_count + spec->raw_count);
    sensor->history.sporadic = !is_continuous(sensor);
    history_restart(&sensor->history, clock_now_ns());
    sensor_update(sensor, spec);
    if (*sensor->info.board_group)
        sensor->settings =
            settings_watch(provider->consumer, sensor->info.board_group, settings_changed, sensor);
    list_append(&provider->sensors, &sensor->node);
    idmap_put(&provider->sensors_by_suid, suid.low, sensor);
    sensor_set_available(sensor);
    return sensor;
}

void sensor_destroy(struct sensor *sensor)
{
    char *texts[] = {sensor->info.name,
                     sensor->info.vendor,
                     sensor->info.location,
                     sensor->info.board_group,
                     sensor->info.settings_group,
                     sensor->info.state,
                     sensor->info.cause,
                     sensor->state,
                     sensor->cause};

    list_for_each (struct stream, stream, &sensor->streams, node)
        stream_free(stream);
    if (sensor->gate)
        sensor->gate->gated = NULL;
    if (sensor->gated)
        sensor->gated->gate = NULL;
    list_remove(&sensor->node);
    idmap_remove(&sensor->provider->sensors_by_suid, sensor->suid_message.suid_low);
    settings_free(sensor->settings);
    loop_task_cancel(&sensor->deliver_task);
    history_release(&sensor->history);
    for (size_t i = 0; i < ARRAY_SIZE(texts); i++)
        free(texts[i]);
    free(sensor);
}

void sensor_free(struct sensor *sensor)
{
    if (!sensor)
        return;
    list_for_each (struct stream, stream, &sensor->streams, node)
        stream_end(stream, END_REASON(REMOVED), "the sensor was removed");
    provider_announce_soon(sensor->provider);
    sensor_destroy(sensor);
}
