/* The reading end of direct channels. */
#include <errno.h>
#include <poll.h>
#include <string.h>
#include <sys/epoll.h>
#include <unistd.h>

#include "gateway/client/hub.h"

#define SAMPLES_PER_EVENT 128

static bool push_samples(struct sensorhub_stream *stream, struct sensorhub_event *event)
{
    if (!event->sample_count)
        return true;
    event->event_t_ns = event->t_ns[event->sample_count - 1];
    if (!events_push(stream->hub, stream->route.stream_id, event))
        return false;
    stream->request.resume_after_ns = event->event_t_ns;
    event->sample_count = 0;
    return true;
}

static bool push_gap(struct sensorhub_stream *stream, const struct ring_sample *next)
{
    struct sensorhub_event gap = {
        .kind = SENSORHUB_EVENT_GAP, .event_t_ns = next->t_ns - 1, .lost_count = next->lost_before};

    return !gap.lost_count || events_push(stream->hub, stream->route.stream_id, &gap);
}

bool direct_drain(struct sensorhub_stream *stream)
{
    int64_t t_ns[SAMPLES_PER_EVENT];
    float values[SAMPLES_PER_EVENT * DATA_TYPE_MAX_VALUES];
    struct ring *ring = &stream->ring;
    struct sensorhub_event event = {.kind = SENSORHUB_EVENT_SAMPLES,
                                    .value_count = ring->value_count,
                                    .t_ns = t_ns,
                                    .values = values};
    struct ring_sample sample;

    /* One lap is all there was on entry; whatever came since has a wake-up of its own. */
    for (uint32_t left = ring->header ? ring->slot_count : 0; left && ring_read(ring, &sample);
         left--) {
        if ((event.sample_count == SAMPLES_PER_EVENT || sample.lost_before ||
             sample.accuracy != event.accuracy) &&
            !(push_samples(stream, &event) && push_gap(stream, &sample)))
            return false;
        event.accuracy = (enum sensorhub_accuracy)(sample.accuracy & 3);
        t_ns[event.sample_count] = sample.t_ns;
        memcpy(values + event.sample_count++ * event.value_count, sample.values,
               event.value_count * sizeof(float));
    }
    return push_samples(stream, &event);
}

void direct_detach(struct sensorhub_stream *stream)
{
    if (!stream->ring.header)
        return;
    ring_close(&stream->ring);
    hub_watch_fd(stream->hub, EPOLL_CTL_DEL, stream->wake_fd);
    close(stream->wake_fd);
    list_remove(&stream->direct_node);
}

bool direct_attach(struct sensorhub_stream *stream, int fds[2])
{
    direct_detach(stream);
    if (fds[1] < 0 || ring_open(&stream->ring, fds[0], false) < 0) {
        error_set(&stream->hub->goodbye, 0, "the direct channel's ring could not be mapped");
        return false;
    }
    stream->wake_fd = fds[1];
    fds[1] = -1;
    hub_watch_fd(stream->hub, EPOLL_CTL_ADD, stream->wake_fd);
    list_append(&stream->hub->direct_streams, &stream->direct_node);
    return true;
}

int direct_wait(struct sensorhub *hub, int timeout_ms, bool *packet_waits)
{
    struct pollfd fds[1 + HUB_MAX_STREAMS];
    size_t count = 1;

    fds[0] = (struct pollfd){.fd = hub->channel->fd, .events = POLLIN};
    list_for_each (struct sensorhub_stream, stream, &hub->direct_streams, direct_node)
        if (count < ARRAY_SIZE(fds))
            fds[count++] = (struct pollfd){.fd = stream->wake_fd, .events = POLLIN};
    if (poll(fds, count, timeout_ms) < 0)
        return -EINTR;
    *packet_waits = fds[0].revents;
    list_for_each (struct sensorhub_stream, stream, &hub->direct_streams, direct_node) {
        struct epoll_event edge;

        for (size_t i = 1; i < count; i++)
            if (fds[i].fd == stream->wake_fd && fds[i].revents &&
                epoll_wait(stream->wake_fd, &edge, 1, 0) >= 0 && !direct_drain(stream))
                return -ENOMEM;
    }
    return 0;
}
