#include "gateway/mqtt/channel.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "bus/base/clock.h"
#include "bus/base/log.h"
#include "gateway/mqtt/discovery.h"
#include "gateway/mqtt/payload.h"

#define STATE_SPACING_NS NS_PER_S
#define NOTABLE_RATE_CHANGE 0.01

static void retain(const struct channel *channel, const char *topic, const char *text)
{
    broker_publish(channel->uplink->broker, topic, text, strlen(text), true);
}

void channel_publish_state(struct channel *channel)
{
    if (!channel->state || channel->state_is_published)
        return;
    retain(channel, channel->state_topic, channel->state);
    channel->state_is_published = true;
    loop_timer_in(&channel->state_timer, STATE_SPACING_NS);
}

static void state_is_due(void *channel)
{
    channel_publish_state(channel);
}

static void publish_availability(const struct channel *channel)
{
    retain(channel, channel->availability_topic, channel->is_available ? "online" : "offline");
}

static void set_available(struct channel *channel, bool is_available)
{
    if (channel->is_available == is_available)
        return;
    channel->is_available = is_available;
    publish_availability(channel);
}

static void publish_attributes(const struct channel *channel)
{
    char *text = payload_of_attributes(channel->sensor, channel->rate_hz,
                                       channel->uplink->options->protobuf);

    retain(channel, channel->attributes_topic, text);
    free(text);
}

void channel_announce(struct channel *channel)
{
    const struct uplink *uplink = channel->uplink;

    publish_availability(channel);
    if (!channel->sensor)
        return;
    publish_attributes(channel);
    if (uplink->options->discovery_prefix)
        discovery_publish(uplink->broker, uplink->options,
                          &(struct discovery){channel->sensor, channel->wanted->which,
                                              uplink->status_topic, channel->state_topic,
                                              channel->availability_topic});
    channel->state_is_published = false;
    channel_publish_state(channel);
}

int channel_open(struct channel *channel, struct sensorhub *hub)
{
    struct sensorhub_request request = {.rate_hz = channel->wanted->rate_hz};
    struct sensorhub_sensor *sensor;
    bool is_news;

    if (channel->stream || channel->is_finished)
        return 0;
    if (!(sensor = sensorhub_find(hub, channel->wanted->which, 0)))
        return -errno;
    is_news = !channel->sensor || strcmp(sensor->suid_text, channel->sensor->suid_text) != 0;
    sensorhub_sensor_free(channel->sensor);
    channel->sensor = sensor;
    if (sensor->mode == SENSORHUB_MODE_CONTINUOUS)
        request.latency_ns = channel->uplink->options->batch_ns;
    if (!(channel->stream = sensorhub_subscribe(hub, sensor->suid, &request, channel)))
        return -errno;
    if (is_news && !sensor->available)
        log_warning("%s is not available yet: %s", channel->wanted->which, sensor->cause);
    if (is_news) {
        channel->is_available = sensor->available;
        channel_announce(channel);
    }
    set_available(channel, sensor->available);
    return 0;
}

static int64_t to_unix_us(const struct channel *channel, int64_t t_ns)
{
    return (t_ns + channel->uplink->unix_offset_ns) / NS_PER_US;
}

static void take_samples(struct channel *channel, const struct sensorhub_event *event)
{
    ShMqttBatch batch = SH_MQTT_BATCH__INIT;
    size_t last = event->sample_count - 1;

    batch.n_t_unix_us = event->sample_count;
    batch.t_unix_us = must_calloc(event->sample_count, sizeof(*batch.t_unix_us));
    for (size_t i = 0; i < event->sample_count; i++)
        batch.t_unix_us[i] = to_unix_us(channel, event->t_ns[i]);
    batch.n_values = event->sample_count * event->value_count;
    batch.values = (float *)event->values;
    batch.has_accuracy = true;
    batch.accuracy = event->accuracy;
    backlog_add(&channel->uplink->backlog, &channel->lane, &batch);

    free(channel->state);
    channel->state =
        payload_of_state(channel->sensor, batch.t_unix_us[last],
                         &event->values[last * event->value_count], event->value_count);
    channel->state_is_published = false;
    if (!loop_timer_is_armed(&channel->state_timer))
        channel_publish_state(channel);
    free(batch.t_unix_us);
}

static void take_gap(struct channel *channel, const struct sensorhub_event *event)
{
    ShMqttBatch batch = SH_MQTT_BATCH__INIT;

    batch.has_gap = batch.has_until_unix_us = true;
    batch.gap = event->lost_count;
    batch.cause = "hub";
    batch.until_unix_us = to_unix_us(channel, event->event_t_ns);
    backlog_add(&channel->uplink->backlog, &channel->lane, &batch);
}

static void take_rate(struct channel *channel, const struct sensorhub_event *event)
{
    if (fabs(event->rate_hz - channel->rate_hz) <= NOTABLE_RATE_CHANGE * channel->rate_hz)
        return;
    if (event->clamped)
        log_warning("%s cannot do %g Hz; the rate is %.5g Hz", channel->wanted->which,
                    channel->wanted->rate_hz, event->rate_hz);
    channel->rate_hz = event->rate_hz;
    publish_attributes(channel);
}

/* The stream is opened again, which arms a one-shot anew, unless it was a recording's. */
static void take_end(struct channel *channel, const struct sensorhub_event *event)
{
    channel->is_finished = event->end_reason == SENSORHUB_END_FINISHED;
    if (event->end_reason != SENSORHUB_END_FIRED)
        set_available(channel, false);
    sensorhub_stream_close(channel->stream);
    channel->stream = NULL;
    channel->is_flushing = false;
}

void channel_take_event(struct channel *channel, const struct sensorhub_event *event)
{
    if (event->kind == SENSORHUB_EVENT_SAMPLES && event->sample_count)
        take_samples(channel, event);
    else if (event->kind == SENSORHUB_EVENT_GAP)
        take_gap(channel, event);
    else if (event->kind == SENSORHUB_EVENT_RATE)
        take_rate(channel, event);
    else if (event->kind == SENSORHUB_EVENT_STATE)
        set_available(channel, event->available);
    else if (event->kind == SENSORHUB_EVENT_FLUSHED)
        channel->is_flushing = false;
    else if (event->kind == SENSORHUB_EVENT_END)
        take_end(channel, event);
}

void channel_init(struct channel *channel, struct uplink *uplink,
                  const struct wanted_sensor *wanted)
{
    char *level = topic_level(wanted->which);

    *channel = (struct channel){
        .uplink = uplink,
        .wanted = wanted,
        .lane.topic = text_printf("%s/%s/samples", uplink->hub_topic, level),
        .attributes_topic = text_printf("%s/%s/attributes", uplink->hub_topic, level),
        .availability_topic = text_printf("%s/%s/availability", uplink->hub_topic, level),
        .state_topic = text_printf("%s/%s/state", uplink->hub_topic, level),
    };
    loop_timer_init(&channel->state_timer, uplink->loop, state_is_due, channel);
    free(level);
}

void channel_clear(struct channel *channel)
{
    loop_timer_cancel(&channel->state_timer);
    sensorhub_stream_close(channel->stream);
    sensorhub_sensor_free(channel->sensor);
    free(channel->lane.topic);
    free(channel->attributes_topic);
    free(channel->availability_topic);
    free(channel->state_topic);
    free(channel->state);
}
