#include "gateway/web/feed.h"

#include <errno.h>
#include <inttypes.h>
#include <math.h>
#include <poll.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

#include "bus/base/clock.h"
#include "gateway/web/report.h"

#define STATUS_PERIOD_NS NS_PER_S
#define LATENCY_NS (40 * NS_PER_MS)
#define DEFAULT_RATE_HZ 50
#define MIN_RATE_HZ 0.01
#define TURN_BYTES 65536

struct wish {
    char which[64];
    double rate_hz;
    struct sensorhub_stream *stream;
    char suid_text[33];
    bool refused; /* and the viewer has been told */
};

struct feed {
    int viewer_fd;
    struct sensorhub *hub; /* NULL until it first answers */
    int64_t status_due_ns;
    struct wish wishes[FEED_MAX_SENSORS];
    size_t wish_count;
    FILE *out; /* writes to `text` */
    char *text;
    size_t text_size, sent_size;
};

static atomic_int feed_count;

struct feed *feed_new(int viewer_fd)
{
    struct feed *feed = must_calloc(1, sizeof(*feed));

    feed->viewer_fd = viewer_fd;
    if (++feed_count > FEED_MAX_COUNT ||
        !(feed->out = open_memstream(&feed->text, &feed->text_size))) {
        feed_free(feed);
        return NULL;
    }
    fputs("retry: 1000\n\n", feed->out);
    fflush(feed->out);
    return feed;
}

void feed_free(struct feed *feed)
{
    sensorhub_close(feed->hub);
    if (feed->out)
        fclose(feed->out);
    free(feed->text);
    free(feed);
    feed_count--;
}

int feed_add_sensor(struct feed *feed, const char *wish, struct error *error)
{
    struct wish added = {.rate_hz = DEFAULT_RATE_HZ};
    size_t size = strcspn(wish, "@");

    if (feed->wish_count == FEED_MAX_SENSORS)
        return error_set(error, -EINVAL, "one feed may have %d sensors", FEED_MAX_SENSORS);
    if (size == 0 || size >= sizeof(added.which))
        return error_set(error, -EINVAL, "'%s' is neither a SUID nor a type", wish);
    if (wish[size] && !parse_double(wish + size + 1, MIN_RATE_HZ, FEED_MAX_RATE_HZ, &added.rate_hz))
        return error_set(error, -EINVAL, "the rate in '%s' must be from %g to %d Hz", wish,
                         MIN_RATE_HZ, FEED_MAX_RATE_HZ);
    memcpy(added.which, wish, size);
    feed->wishes[feed->wish_count++] = added;
    return 0;
}

/* Ends with the blank line that closes an event. Takes over `data`. */
static void send_event(struct feed *feed, const char *name, json_t *data)
{
    fprintf(feed->out, "event: %s\ndata: ", name);
    report_write_json(feed->out, data);
    fputc('\n', feed->out);
}

static void send_notice(struct feed *feed, const struct wish *wish, const char *text)
{
    send_event(feed, "notice",
               json_pack("{so so}", "sensor",
                         report_text(*wish->suid_text ? wish->suid_text : wish->which), "text",
                         report_text(text)));
}

static void send_samples(FILE *out, const struct wish *wish, const struct sensorhub_event *event)
{
    fprintf(out, "event: samples\ndata: {\"sensor\":\"%s\",\"accuracy\":%d,\"samples\":[",
            wish->suid_text, event->accuracy);
    for (size_t i = 0; i < event->sample_count; i++) {
        const float *values = event->values + i * event->value_count;

        fprintf(out, "%s[%" PRId64, i ? "," : "", event->t_ns[i]);
        for (size_t k = 0; k < event->value_count; k++) {
            if (isfinite(values[k]))
                fprintf(out, ",%s", float_text(values[k], (char[FLOAT_TEXT_SIZE]){0}));
            else
                fputs(",null", out);
        }
        fputc(']', out);
    }
    fputs("]}\n\n", out);
}

static void pass_on(struct feed *feed, const struct sensorhub_event *event)
{
    struct wish *wish = event->user_data;

    if (event->kind == SENSORHUB_EVENT_SAMPLES) {
        send_samples(feed->out, wish, event);
    } else if (event->kind == SENSORHUB_EVENT_GAP) {
        send_event(
            feed, "gap",
            json_pack("{ss sI}", "sensor", wish->suid_text, "lost", (json_int_t)event->lost_count));
    } else if (event->kind == SENSORHUB_EVENT_END && event->end_reason == SENSORHUB_END_FINISHED) {
        send_notice(feed, wish, "the recording is over");
    } else if (event->kind == SENSORHUB_EVENT_END) {
        /* The next status arms a one-shot again, and finds a sensor that has come back. */
        sensorhub_stream_close(wish->stream);
        wish->stream = NULL;
    }
}

static const struct sensorhub_sensor *find_sensor(const struct sensorhub_status *status,
                                                  const char *which)
{
    for (size_t i = 0; i < status->sensor_count; i++) {
        const struct sensorhub_sensor *sensor = status->sensors[i]->sensor;

        if (strcmp(sensor->suid_text, which) == 0 ||
            (sensor->is_default && strcmp(sensor->type, which) == 0))
            return sensor;
    }
    return NULL;
}

static void subscribe(struct feed *feed, struct wish *wish, const struct sensorhub_sensor *sensor)
{
    struct sensorhub_request request = {0};

    if (sensor) {
        if (sensor->mode == SENSORHUB_MODE_CONTINUOUS)
            request.latency_ns = LATENCY_NS;
        if (sensor->mode <= SENSORHUB_MODE_ON_CHANGE)
            request.rate_hz = wish->rate_hz;
        text_copy(wish->suid_text, sizeof(wish->suid_text), sensor->suid_text);
        wish->stream = sensorhub_subscribe(feed->hub, sensor->suid, &request, wish);
    }
    if (!wish->stream && !wish->refused)
        send_notice(feed, wish, sensor ? sensorhub_last_error() : "there is no such sensor");
    wish->refused = !wish->stream;
}

static void send_status(struct feed *feed)
{
    struct sensorhub_status *status;
    struct sensorhub_clocks clocks;

    if (!feed->hub)
        feed->hub = sensorhub_open(NULL);
    status = feed->hub ? sensorhub_read_status(feed->hub) : NULL;
    fputs("event: status\ndata: ", feed->out);
    report_json(feed->out, status, sensorhub_last_error());
    fputc('\n', feed->out);
    if (status && sensorhub_read_clocks(feed->hub, &clocks) == 0)
        send_event(feed, "clock", json_pack("{sI}", "t_ns", (json_int_t)clocks.hub_boottime_ns));
    for (size_t i = 0; status && i < feed->wish_count; i++)
        if (!feed->wishes[i].stream)
            subscribe(feed, &feed->wishes[i], find_sensor(status, feed->wishes[i].which));
    sensorhub_status_free(status);
    feed->status_due_ns = clock_now_ns() + STATUS_PERIOD_NS;
}

/* Sleeps until there may be something to send, and writes that. False if the viewer has gone. */
static bool take_turn(struct feed *feed)
{
    struct pollfd waited[] = {{feed->viewer_fd, POLLRDHUP, 0},
                              {feed->hub ? sensorhub_get_fd(feed->hub) : -1, POLLIN, 0}};
    int64_t wait_ns = MAX(feed->status_due_ns - clock_now_ns(), 0);
    const struct sensorhub_event *event;

    if (poll(waited, ARRAY_SIZE(waited), (int)howmany(wait_ns, NS_PER_MS)) > 0 && waited[0].revents)
        return false;
    while (feed->hub && ftell(feed->out) < TURN_BYTES &&
           sensorhub_read_event(feed->hub, &event, 0) > 0)
        pass_on(feed, event);
    /* A call takes in every waiting event, so it waits until a slow viewer has caught up. */
    if (ftell(feed->out) < TURN_BYTES && clock_now_ns() >= feed->status_due_ns)
        send_status(feed);
    return fflush(feed->out) == 0;
}

ssize_t feed_read(struct feed *feed, char *buffer, size_t capacity)
{
    size_t size;

    while (feed->sent_size == feed->text_size) {
        rewind(feed->out);
        feed->sent_size = 0;
        if (!take_turn(feed))
            return -1;
    }
    size = MIN(capacity, feed->text_size - feed->sent_size);
    memcpy(buffer, feed->text + feed->sent_size, size);
    feed->sent_size += size;
    return (ssize_t)size;
}
