// links: libsensorhub
/* libsensorhub through its public header. The values expected are those of clients.py's recording.
 */
#include <errno.h>
#include <signal.h>
#include <sys/time.h>

#include <sensorhub.h>

#include "tests/programs/cases.h"

#define KIND(name) SENSORHUB_EVENT_##name
#define assert_fails(failed, error_number)                                                         \
    do {                                                                                           \
        errno = 0;                                                                                 \
        assert_true(failed);                                                                       \
        assert_int_equal(errno, error_number);                                                     \
        assert_true(strlen(sensorhub_last_error()) > 8);                                           \
    } while (0)

static struct sensorhub *hub;

/* The user data of each stream. */
struct tally {
    int64_t period_ns; /* 0: do not check the spacing */
    int64_t last_ns;
    size_t sample_count, flush_count, end_count;
};

static int open_hub(void **state)
{
    (void)state;
    return (hub = sensorhub_open(NULL)) ? 0 : -1;
}

static int close_hub(void **state)
{
    (void)state;
    sensorhub_close(hub);
    return 0;
}

static struct sensorhub_suid suid_of(const char *which)
{
    struct sensorhub_sensor *sensor = sensorhub_find(hub, which, 30000);
    struct sensorhub_suid suid;

    assert_non_null(sensor);
    suid = sensor->suid;
    sensorhub_sensor_free(sensor);
    return suid;
}

static struct sensorhub_stream *subscribe(const char *which, struct sensorhub_request request,
                                          struct tally *tally)
{
    struct sensorhub_stream *stream = sensorhub_subscribe(hub, suid_of(which), &request, tally);

    assert_non_null(stream);
    tally->period_ns = request.rate_hz > 0 ? llround(1e9 / request.rate_hz) : 0;
    return stream;
}

static void count(const struct sensorhub_event *event)
{
    struct tally *tally = event->user_data;

    assert_int_not_equal(event->kind, KIND(GAP));
    assert_non_null(event->text);
    if (!tally)
        return;
    tally->flush_count += event->kind == KIND(FLUSHED);
    tally->end_count += event->kind == KIND(END);
    for (size_t i = 0; i < event->sample_count; tally->last_ns = event->t_ns[i++]) {
        assert_true(event->t_ns[i] > tally->last_ns);
        if (tally->sample_count++ && tally->period_ns)
            assert_near(event->t_ns[i] - tally->last_ns, tally->period_ns, 1000);
    }
}

/* Waits as an event loop would: only the descriptor says when to read. */
static const struct sensorhub_event *next_event(void)
{
    struct pollfd readable = {.fd = sensorhub_get_fd(hub), .events = POLLIN};
    const struct sensorhub_event *event;

    do
        assert_int_equal(poll(&readable, 1, PATIENCE_NS / NS_PER_MS), 1);
    while (sensorhub_read_event(hub, &event, 0) == 0);
    count(event);
    return event;
}

static const struct sensorhub_event *next_of_kind(enum sensorhub_event_kind kind)
{
    const struct sensorhub_event *event;

    while ((event = next_event())->kind != kind)
        continue;
    return event;
}

static void read_samples(const struct tally *tally, size_t sample_count)
{
    for (sample_count += tally->sample_count; tally->sample_count < sample_count;)
        next_event();
}

static void api_finds_a_sensor_by_any_of_its_names(void **state)
{
    struct sensorhub_sensor *gyro = sensorhub_find(hub, "gyro", 30000);

    (void)state;
    assert_non_null(gyro);
    assert_true(gyro->available && gyro->is_default && gyro->physical);
    assert_string_equal(gyro->unit, "rad/s");
    assert_string_equal(gyro->value_names[2], "z");
    assert_near(gyro->max_rate_hz, 400, 0.01);
    assert_int_equal(suid_of("gyro:0").low, gyro->suid.low);
    assert_int_equal(suid_of(gyro->name).low, gyro->suid.low);
    assert_int_equal(suid_of(gyro->suid_text).low, gyro->suid.low);
    assert_fails(!sensorhub_find(hub, "gyro:1", 0), ENODEV);
    sensorhub_sensor_free(gyro);
}

static void api_refuses_with_a_cause(void **state)
{
    static const struct {
        struct sensorhub_request request;
        int error_number;
    } wrong[] = {
        {{.rate_hz = -1}, EINVAL},
        {{.rate_hz = NAN}, EINVAL},
        {{.rate_hz = 1e6}, EINVAL},
        {{.latency_ns = -1}, EINVAL},
        {{.flags = 1U << 31}, EINVAL},
        {{.reserved = {0, 1}}, EINVAL},
        {{.calibration = SENSORHUB_CALIBRATION_RAW}, ENOTSUP},
        {{.flags = SENSORHUB_GATED}, ENOTSUP},
    };
    static const char oversized[70000];
    struct sensorhub_suid accel = suid_of("accel");
    struct tally tally = {0};
    struct sensorhub_stream *stream =
        subscribe("accel", (struct sensorhub_request){.rate_hz = 100}, &tally);

    (void)state;
    for (size_t i = 0; i < ARRAY_SIZE(wrong); i++) {
        assert_fails(!sensorhub_subscribe(hub, accel, &wrong[i].request, NULL),
                     wrong[i].error_number);
        assert_fails(sensorhub_stream_change(stream, &wrong[i].request) < 0, wrong[i].error_number);
    }
    assert_fails(!sensorhub_subscribe(hub, (struct sensorhub_suid){1, 2}, NULL, NULL), ENODEV);
    assert_fails(sensorhub_call(hub, accel, 513, NULL, 0, NULL, NULL) < 0, EINVAL);
    assert_fails(sensorhub_call(hub, accel, 1, oversized, sizeof(oversized), NULL, NULL) < 0,
                 EMSGSIZE);
    assert_fails(!sensorhub_open("pigeon:loft"), EINVAL);
    read_samples(&tally, 20); /* the stream is as it was */
}

static void interrupt(int signal_number)
{
    (void)signal_number;
}

static void api_is_quiet_when_idle_and_yields_to_signals(void **state)
{
    struct pollfd readable = {.fd = sensorhub_get_fd(hub), .events = POLLIN};
    const struct sensorhub_event *event;

    (void)state;
    suid_of("accel");
    assert_int_equal(poll(&readable, 1, 50), 0);
    assert_int_equal(sensorhub_read_event(hub, &event, 10), 0);
    signal(SIGALRM, interrupt);
    setitimer(ITIMER_REAL, &(struct itimerval){{0, 20000}, {0, 20000}}, NULL);
    assert_fails(sensorhub_read_event(hub, &event, -1) < 0, EINTR);
    setitimer(ITIMER_REAL, &(struct itimerval){0}, NULL);
}

static void api_keeps_samples_that_come_during_a_call(void **state)
{
    struct tally accel = {0}, gyro = {0};
    struct sensorhub_stream *closed;
    struct sensorhub_clocks clocks;

    (void)state;
    subscribe("accel", (struct sensorhub_request){.rate_hz = 200}, &accel);
    closed = subscribe("gyro", (struct sensorhub_request){.rate_hz = 50}, &gyro);
    read_samples(&gyro, 2);
    for (int i = 0; i < 10; i++) {
        struct sensorhub_status *status = sensorhub_read_status(hub);

        assert_non_null(status);
        assert_int_equal(status->subscriber_count, 2);
        assert_int_equal(status->subscribers[0]->pid, getpid());
        sensorhub_status_free(status);
        assert_int_equal(sensorhub_read_clocks(hub, &clocks), 0);
        poll(NULL, 0, 20);
    }
    sensorhub_stream_close(closed);
    gyro.sample_count = 0;
    while (accel.last_ns < clocks.hub_boottime_ns)
        next_event();
    assert_int_equal(gyro.sample_count, 0);
}

static void api_holds_back_until_a_flush_or_a_change(void **state)
{
    struct sensorhub_request request = {.rate_hz = 100,
                                        .latency_ns = SENSORHUB_LATENCY_UNTIL_FLUSH};
    struct tally held = {0}, live = {0};
    struct sensorhub_stream *stream = subscribe("accel", request, &held);
    const struct sensorhub_event *event;
    int64_t live_ns;

    (void)state;
    subscribe("accel", (struct sensorhub_request){.rate_hz = 100}, &live);
    read_samples(&live, 20);
    live_ns = live.last_ns;
    assert_int_equal(held.sample_count, 0);
    assert_int_equal(sensorhub_stream_flush(stream), 0);
    assert_int_equal(sensorhub_stream_flush(stream), 0);
    assert_ptr_equal(next_of_kind(KIND(FLUSHED))->stream, stream);
    assert_true(held.last_ns >= live_ns);
    read_samples(&live, 10);
    request.latency_ns = 0;
    assert_int_equal(sensorhub_stream_change(stream, &request), 0);
    read_samples(&held, 30);
    assert_int_equal(held.flush_count, 2);

    request.rate_hz = 5000;
    held.period_ns = 0;
    assert_int_equal(sensorhub_stream_change(stream, &request), 0);
    while (!(event = next_of_kind(KIND(RATE)))->clamped)
        continue;
    assert_near(event->rate_hz, 400, 0.01);
    assert_near(sensorhub_stream_rate_hz(stream), 400, 0.01);
}

static void api_passive_streams_follow_others(void **state)
{
    struct tally passive = {0}, active = {0}, other = {0};

    (void)state;
    subscribe("mag", (struct sensorhub_request){.flags = SENSORHUB_PASSIVE}, &passive);
    subscribe("accel", (struct sensorhub_request){.rate_hz = 100}, &other);
    read_samples(&other, 20);
    assert_int_equal(passive.sample_count, 0);
    subscribe("mag", (struct sensorhub_request){0}, &active);
    read_samples(&passive, 20);
}

static bool is_available(const char *which)
{
    struct sensorhub_sensor *sensor = sensorhub_find(hub, which, 0);
    bool available = sensor && sensor->available;

    sensorhub_sensor_free(sensor);
    return available;
}

static void ending_of_a_recording_is_told_to_streams_and_watchers(void **state)
{
    struct tally tally = {0};
    struct sensorhub_stream *stream;
    size_t change_count = 0;

    (void)state;
    suid_of("accel");
    assert_int_equal(sensorhub_watch_sensors(hub), 0);
    stream = subscribe("accel", (struct sensorhub_request){0}, &tally);
    while (!tally.end_count || !change_count)
        change_count += next_event()->kind == KIND(SENSORS_CHANGED);
    assert_int_equal(tally.sample_count, 800);
    assert_fails(sensorhub_stream_flush(stream) < 0, EBADFD);
    assert_fails(sensorhub_stream_change(stream, NULL) < 0, EBADFD);
    WAIT_UNTIL(!is_available("accel"));
}

static void outage_is_told_and_the_descriptor_stays(void **state)
{
    int fd = sensorhub_get_fd(hub);

    (void)state;
    suid_of("accel");
    checkpoint("stop");
    assert_fails(!sensorhub_open(NULL), ENOENT);
    next_of_kind(KIND(BROKEN_PIPE));
    assert_fails(!sensorhub_list(hub), EPIPE);
    checkpoint("start");
    next_of_kind(KIND(RECONNECTED));
    assert_int_equal(sensorhub_get_fd(hub), fd);
    suid_of("accel");
}

#define HUB_CASE(name) cmocka_unit_test_setup_teardown(name, open_hub, close_hub)

CASES_MAIN(HUB_CASE(api_finds_a_sensor_by_any_of_its_names), HUB_CASE(api_refuses_with_a_cause),
           HUB_CASE(api_is_quiet_when_idle_and_yields_to_signals),
           HUB_CASE(api_keeps_samples_that_come_during_a_call),
           HUB_CASE(api_holds_back_until_a_flush_or_a_change),
           HUB_CASE(api_passive_streams_follow_others),
           HUB_CASE(ending_of_a_recording_is_told_to_streams_and_watchers),
           HUB_CASE(outage_is_told_and_the_descriptor_stays))
