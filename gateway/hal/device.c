/* The poll device. A thread of its own reads the hub, so events are taken in between polls too. */
#include "gateway/hal/device.h"

#include <errno.h>
#include <math.h>
#include <poll.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "bus/base/clock.h"
#include "bus/base/thread.h"
#include "bus/base/util.h"
#include "gateway/hal/mailbox.h"

#define DEFAULT_PERIOD_NS (200 * NS_PER_MS) /* Android's SENSOR_DELAY_NORMAL */
#define EVENTS_PER_TURN 64

/* Android's count only ever rises; the hub's may start again. */
struct step_total {
    uint64_t earlier_steps, steps;
    float counter_id;
};

struct channel {
    const struct sensor_t *sensor;
    const struct catalog_entry *entry;
    int64_t period_ns, latency_ns;
    bool active;
    struct sensorhub_stream *stream; /* NULL while active if the sensor has gone */
    struct sensorhub_stream *learner_stream;
    size_t unanswered_flushes;
    struct step_total step_total;
};

struct device {
    struct sensors_poll_device_1 android;
    struct mailbox *mailbox;
    pthread_t reader;
    int hub_fd, stop_fd;

    pthread_mutex_t lock; /* of the rest; never held while waiting for an event */
    struct sensorhub *hub;
    int channel_count;
    struct channel channels[];
};

static unsigned mode_of(const struct channel *channel)
{
    return channel->sensor->flags & SENSOR_FLAG_MASK_REPORTING_MODE;
}

static struct sensorhub_request request_of(const struct channel *channel)
{
    const struct sensor_t *sensor = channel->sensor;
    int64_t shortest_ns = sensor->minDelay > 0 ? sensor->minDelay * NS_PER_US : NS_PER_MS;
    int64_t period_ns = MAX(MIN(channel->period_ns, sensor->maxDelay * NS_PER_US), shortest_ns);

    return (struct sensorhub_request){
        .rate_hz = sensor->maxDelay ? 1e9 / (double)period_ns : 0,
        .latency_ns = sensor->fifoMaxEventCount ? channel->latency_ns : 0,
        .calibration = channel->entry->payload == PAYLOAD_UNCALIBRATED
                           ? SENSORHUB_CALIBRATION_UNCALIBRATED
                           : SENSORHUB_CALIBRATION_FULL,
    };
}

/* Android expects calibration to be learned in use, and the hub learns only while asked to. */
static void keep_learning(struct device *device, struct channel *channel)
{
    struct sensorhub_request request = {.latency_ns = channel->latency_ns};
    struct sensorhub_stream *previous = channel->learner_stream;

    channel->learner_stream =
        channel->stream && channel->entry->learner
            ? sensorhub_subscribe(device->hub, channel->entry->learner->suid, &request, NULL)
            : NULL;
    sensorhub_stream_close(previous);
}

static int start_stream(struct device *device, struct channel *channel)
{
    struct sensorhub_request request = request_of(channel);

    channel->stream = sensorhub_subscribe(device->hub, channel->entry->suid, &request, channel);
    if (!channel->stream)
        return -errno;
    keep_learning(device, channel);
    return 0;
}

/* The framework counts its flushes, so each is completed whatever becomes of the stream. */
static void end_stream(struct device *device, struct channel *channel)
{
    sensorhub_stream_close(channel->stream);
    channel->stream = NULL;
    keep_learning(device, channel);
    for (; channel->unanswered_flushes; channel->unanswered_flushes--)
        mailbox_put_flush_completion(device->mailbox, channel->sensor->handle);
}

static uint64_t add_up_steps(struct step_total *total, const float *values, size_t value_count)
{
    uint64_t steps = (uint64_t)llroundf(values[0]);
    float counter_id = value_count > 1 ? values[1] : 0;

    if (counter_id != total->counter_id || steps < total->steps)
        total->earlier_steps += total->steps;
    total->steps = steps;
    total->counter_id = counter_id;
    return total->earlier_steps + steps;
}

static void pass_on_samples(struct device *device, struct channel *channel,
                            const struct sensorhub_event *samples)
{
    const struct catalog_entry *entry = channel->entry;
    struct sensors_event_t events[EVENTS_PER_TURN];
    size_t count = 0;

    for (size_t i = 0; i < samples->sample_count; i++) {
        const float *values = samples->values + i * samples->value_count;
        struct sensors_event_t *event = &events[count];

        *event = (struct sensors_event_t){.version = sizeof(*event),
                                          .sensor = channel->sensor->handle,
                                          .type = channel->sensor->type,
                                          .timestamp = samples->t_ns[i]};
        memcpy(event->data, values, MIN(entry->value_count, samples->value_count) * sizeof(float));
        if (entry->payload == PAYLOAD_VECTOR)
            event->vector.status = (int8_t)samples->accuracy;
        if (entry->payload == PAYLOAD_STEP_COUNT)
            event->step_counter = add_up_steps(&channel->step_total, values, samples->value_count);
        count += entry->payload != PAYLOAD_STATE || values[0] >= 0;
        if (count == ARRAY_SIZE(events) || i + 1 == samples->sample_count) {
            mailbox_put(device->mailbox, channel->sensor->handle, events, count);
            count = 0;
        }
    }
}

/* A sensor that was unplugged may be back. */
static void restart_lost_streams(struct device *device)
{
    for (int i = 0; i < device->channel_count; i++)
        if (device->channels[i].active && !device->channels[i].stream)
            start_stream(device, &device->channels[i]);
}

static void receive(struct device *device, const struct sensorhub_event *event)
{
    struct channel *channel = event->user_data;

    if (event->kind == SENSORHUB_EVENT_SENSORS_CHANGED)
        restart_lost_streams(device);
    if (!channel)
        return;
    if (event->kind == SENSORHUB_EVENT_SAMPLES) {
        pass_on_samples(device, channel, event);
        if (mode_of(channel) == SENSOR_FLAG_ONE_SHOT_MODE) {
            channel->active = false;
            end_stream(device, channel);
        }
    } else if (event->kind == SENSORHUB_EVENT_FLUSHED) {
        channel->unanswered_flushes--;
        mailbox_put_flush_completion(device->mailbox, channel->sensor->handle);
    } else if (event->kind == SENSORHUB_EVENT_END) {
        end_stream(device, channel);
    }
}

static void *read_hub(void *argument)
{
    struct device *device = argument;
    struct pollfd watched[] = {{device->stop_fd, POLLIN, 0}, {device->hub_fd, POLLIN, 0}};
    const struct sensorhub_event *event;

    while (poll(watched, ARRAY_SIZE(watched), -1) < 0 || !watched[0].revents) {
        pthread_mutex_lock(&device->lock);
        for (int i = 0; i < EVENTS_PER_TURN && sensorhub_read_event(device->hub, &event, 0) > 0;
             i++)
            receive(device, event);
        pthread_mutex_unlock(&device->lock);
    }
    return NULL;
}

/* Takes the lock, unless there is no such handle. */
static struct channel *find_and_lock(struct device *device, int handle)
{
    if (!device || handle < 1 || handle > device->channel_count)
        return NULL;
    pthread_mutex_lock(&device->lock);
    return &device->channels[handle - 1];
}

static int activate(struct sensors_poll_device_1 *android, int handle, int enabled)
{
    struct device *device = (struct device *)android;
    struct channel *channel = find_and_lock(device, handle);
    int result = 0;

    if (!channel)
        return -EINVAL;
    if (enabled && !channel->active) {
        mailbox_discard(device->mailbox, handle, false);
        result = start_stream(device, channel);
        channel->active = result == 0;
    } else if (!enabled && channel->active) {
        channel->active = false;
        end_stream(device, channel);
        mailbox_discard(device->mailbox, handle, true);
    }
    pthread_mutex_unlock(&device->lock);
    return result;
}

static int set_timing(struct device *device, struct channel *channel, int64_t period_ns,
                      int64_t latency_ns)
{
    struct channel wanted = *channel;
    struct sensorhub_request before = request_of(channel), after;

    if (period_ns < 0 || latency_ns < 0)
        return -EINVAL;
    wanted.period_ns = period_ns;
    wanted.latency_ns = latency_ns;
    after = request_of(&wanted);
    if (channel->stream &&
        (after.rate_hz != before.rate_hz || after.latency_ns != before.latency_ns) &&
        sensorhub_stream_change(channel->stream, &after) < 0 && errno != EBADFD)
        return -errno;
    *channel = wanted;
    if (after.latency_ns != before.latency_ns)
        keep_learning(device, channel);
    return 0;
}

static int batch(struct sensors_poll_device_1 *android, int handle, int flags, int64_t period_ns,
                 int64_t latency_ns)
{
    struct device *device = (struct device *)android;
    struct channel *channel = find_and_lock(device, handle);
    int result;

    (void)flags; /* obsolete since 1.3 */
    if (!channel)
        return -EINVAL;
    result = set_timing(device, channel, period_ns, latency_ns);
    pthread_mutex_unlock(&device->lock);
    return result;
}

static int set_delay(struct sensors_poll_device_1 *android, int handle, int64_t period_ns)
{
    struct device *device = (struct device *)android;
    struct channel *channel = find_and_lock(device, handle);
    int result;

    if (!channel)
        return -EINVAL;
    result = set_timing(device, channel, period_ns, channel->latency_ns);
    pthread_mutex_unlock(&device->lock);
    return result;
}

static int flush(struct sensors_poll_device_1 *android, int handle)
{
    struct device *device = (struct device *)android;
    struct channel *channel = find_and_lock(device, handle);
    int result = 0;

    if (!channel)
        return -EINVAL;
    if (!channel->active || mode_of(channel) == SENSOR_FLAG_ONE_SHOT_MODE) {
        result = -EINVAL;
    } else if (channel->stream) {
        /* If it fails the stream's end is about to be read, and that completes the flush. */
        sensorhub_stream_flush(channel->stream);
        channel->unanswered_flushes++;
    } else {
        mailbox_put_flush_completion(device->mailbox, handle);
    }
    pthread_mutex_unlock(&device->lock);
    return result;
}

static int poll_events(struct sensors_poll_device_1 *android, struct sensors_event_t *events,
                       int count)
{
    if (!android || !events || count < 1)
        return -EINVAL;
    return mailbox_take(((struct device *)android)->mailbox, events, count);
}

static void free_device(struct device *device)
{
    sensorhub_close(device->hub);
    mailbox_free(device->mailbox);
    if (device->stop_fd >= 0)
        close(device->stop_fd);
    pthread_mutex_destroy(&device->lock);
    free(device);
}

static int close_device(struct hw_device_t *common)
{
    struct device *device = (struct device *)common;

    if (!device)
        return -EINVAL;
    eventfd_write(device->stop_fd, 1);
    pthread_join(device->reader, NULL);
    free_device(device);
    return 0;
}

static bool start(struct device *device, const struct catalog *catalog)
{
    device->stop_fd = eventfd(0, EFD_CLOEXEC);
    return device->stop_fd >= 0 && (device->mailbox = mailbox_new(catalog)) &&
           (device->hub = sensorhub_open(NULL)) && sensorhub_watch_sensors(device->hub) == 0 &&
           (device->hub_fd = sensorhub_get_fd(device->hub)) >= 0 &&
           thread_start(&device->reader, read_hub, device);
}

int device_open(struct hw_module_t *module, struct hw_device_t **opened)
{
    const struct catalog *catalog = catalog_get();
    struct device *device;
    int result;

    if (!catalog)
        return -errno;
    device = calloc(1, sizeof(*device) + (size_t)catalog->count * sizeof(struct channel));
    if (!device)
        return -ENOMEM;
    device->android = (struct sensors_poll_device_1){
        .common = {.tag = HARDWARE_DEVICE_TAG,
                   .version = SENSORS_DEVICE_API_VERSION_1_3,
                   .module = module,
                   .close = close_device},
        .activate = activate,
        .setDelay = set_delay,
        .poll = poll_events,
        .batch = batch,
        .flush = flush,
    };
    pthread_mutex_init(&device->lock, NULL);
    device->channel_count = catalog->count;
    for (int i = 0; i < catalog->count; i++)
        device->channels[i] = (struct channel){.sensor = &catalog->sensors[i],
                                               .entry = &catalog->entries[i],
                                               .period_ns = DEFAULT_PERIOD_NS};
    if (start(device, catalog)) {
        *opened = &device->android.common;
        return 0;
    }
    result = -errno;
    free_device(device);
    return result;
}
