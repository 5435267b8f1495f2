/* Decoded events waiting to be read. Each carries its own samples, text and payload. */
#include <string.h>

#include "gateway/client/hub.h"

struct queued_event {
    struct sensorhub_event event;
    uint32_t stream_id; /* the stream may be closed before the event is read */
    int64_t data[];     /* times, values, payload, text */
};

static uint8_t *put(uint8_t *at, const void *bytes, size_t size)
{
    return size ? mempcpy(at, bytes, size) : at;
}

bool events_push(struct sensorhub *hub, uint32_t stream_id, const struct sensorhub_event *event)
{
    const char *text = event->text ? event->text : "";
    size_t times_size = event->sample_count * sizeof(int64_t), text_size = strlen(text) + 1;
    size_t values_size = event->sample_count * event->value_count * sizeof(float);
    struct queued_event *queued = fifo_push(
        &hub->events, sizeof(*queued) + times_size + values_size + event->payload_size + text_size);
    uint8_t *at;

    if (!queued)
        return false;
    queued->event = *event;
    queued->stream_id = stream_id;
    at = put((uint8_t *)queued->data, event->t_ns, times_size);
    at = put(at, event->values, values_size);
    at = put(at, event->payload, event->payload_size);
    put(at, text, text_size);
    return true;
}

const struct sensorhub_event *events_pop(struct sensorhub *hub)
{
    for (struct queued_event *queued; (queued = fifo_first(&hub->events));) {
        struct sensorhub_event *event = &queued->event;
        const float *values = (const float *)(queued->data + event->sample_count);
        const uint8_t *payload =
            (const uint8_t *)(values + event->sample_count * event->value_count);

        fifo_pop(&hub->events);
        event->stream = idmap_get(&hub->streams_by_id, queued->stream_id);
        if (queued->stream_id && !event->stream)
            continue;
        event->user_data = event->stream ? event->stream->user_data : NULL;
        event->t_ns = event->sample_count ? queued->data : NULL;
        event->values = event->sample_count ? values : NULL;
        event->payload = event->payload_size ? payload : NULL;
        event->text = (const char *)payload + event->payload_size;
        return event;
    }
    return NULL;
}
