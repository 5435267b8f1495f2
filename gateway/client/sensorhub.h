/*
 * libsensorhub: the C client library of sensorhub.
 *
 * Errors: a function returns NULL or -1, sets errno, and leaves a sentence for people in
 * sensorhub_last_error().
 *
 * Threads: the library starts none (ZeroMQ does, for a remote hub) and calls back into nothing but
 * the function given to sensorhub_call(). Use a connection, and all that came from it, from one
 * thread at a time.
 *
 * Compatibility: structs that the library hands out may gain members at their end, so never copy
 * one by value or make arrays of them. Enums may gain values: ignore events you do not know.
 *
 * Times are nanoseconds of the hub's CLOCK_BOOTTIME. Units and axes are Android's.
 */
#ifndef SENSORHUB_H
#define SENSORHUB_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif
#pragma GCC visibility push(default)

/* The library's version, such as "1.0.0". */
const char *sensorhub_version(void);

/* Why the calling thread's last failed call failed. Never NULL. */
const char *sensorhub_last_error(void);

/* Connections */

struct sensorhub;

/*
 * Connects to the hub at `uri`: "unix:PATH",
 * "tcp://HOST:PORT?server=PUBLIC_KEY&key=SECRET_KEY_FILE", or NULL for SENSORHUB_URI, else the hub
 * of this machine. Fails with ENOENT or ECONNREFUSED if none is running, EACCES if we may not use
 * it. From then on the library reconnects by itself and resumes every stream after its last sample.
 */
struct sensorhub *sensorhub_open(const char *uri);

/* Ends and frees the connection's streams too. Harmless on NULL. */
void sensorhub_close(struct sensorhub *hub);

/*
 * A descriptor that polls readable when sensorhub_read_event() has work to do. It stays the same
 * across reconnections. Do not read or close it.
 */
int sensorhub_get_fd(struct sensorhub *hub);

/* Sensors */

struct sensorhub_suid {
    uint64_t low, high;
};

enum sensorhub_mode {
    SENSORHUB_MODE_CONTINUOUS = 0,
    SENSORHUB_MODE_ON_CHANGE = 1, /* the current value at once, then each change */
    SENSORHUB_MODE_ONE_SHOT = 2,  /* one event, then the stream ends */
    SENSORHUB_MODE_EVENT = 3      /* each occurrence */
};

/* A snapshot. No string is NULL. */
struct sensorhub_sensor {
    struct sensorhub_suid suid; /* the same on every start */
    const char *suid_text;      /* 32 hexadecimal digits */
    const char *type, *name, *vendor;
    const char *location; /* where it is, such as a bus and an address */
    const char *service;  /* the process that provides it */
    bool available;
    bool is_default; /* of its type */
    bool physical;
    bool interrupt_driven;
    bool can_gate;
    const char *state; /* "ready", or one word for why it is not available */
    const char *cause; /* the same as a sentence */
    enum sensorhub_mode mode;
    size_t value_count;
    const char *const *value_names;
    const char *unit;  /* of the first value */
    size_t raw_count;  /* values in a SENSORHUB_CALIBRATION_RAW sample; 0 if there is none */
    size_t rate_count; /* the hardware's own rates; any lower one may be asked for too */
    const float *rates_hz;
    float max_rate_hz;
    float range_min, range_max, resolution;
    uint32_t fifo_samples;
    uint32_t active_current_ua, sleep_current_ua;
    uint32_t hw_id, rigid_body;
    uint32_t self_tests;        /* bit n: SEE's test type n */
    const char *board_group;    /* the registry group with its mounting */
    const char *settings_group; /* the registry group with its calibration or settings */
};

struct sensorhub_sensor_list {
    size_t count;
    struct sensorhub_sensor **sensors;
};

/* Every sensor, available or not. Waits for the hub to finish starting. */
struct sensorhub_sensor_list *sensorhub_list(struct sensorhub *hub);
void sensorhub_sensor_list_free(struct sensorhub_sensor_list *list);

/*
 * `which` is a type ("accel": its default sensor), a type and a place in the list ("accel:1"), a
 * SUID or a name. Waits up to `wait_ms` for the sensor to be available, then returns it whether it
 * is or not. Fails with ENODEV if there is no such sensor.
 */
struct sensorhub_sensor *sensorhub_find(struct sensorhub *hub, const char *which, int wait_ms);
/* Only for the result of sensorhub_find(). */
void sensorhub_sensor_free(struct sensorhub_sensor *sensor);

/* From now on, SENSORHUB_EVENT_SENSORS_CHANGED says when to list again. */
int sensorhub_watch_sensors(struct sensorhub *hub);

/* Streams */

struct sensorhub_stream;

enum sensorhub_calibration {
    SENSORHUB_CALIBRATION_FULL = 0,         /* mounting, factory calibration and learned bias */
    SENSORHUB_CALIBRATION_FACTORY = 1,      /* mounting and factory calibration */
    SENSORHUB_CALIBRATION_UNCALIBRATED = 2, /* as FACTORY, followed by the learned bias */
    SENSORHUB_CALIBRATION_RAW = 3           /* the chip's counts in the chip's axes */
};

enum {
    SENSORHUB_PASSIVE = 1 << 0,     /* samples only while someone else has the sensor on */
    SENSORHUB_GATED = 1 << 1,       /* quiet until an armed motion_detect fires */
    SENSORHUB_NATIVE_RATE = 1 << 2, /* the sensor's own samples, at `rate_hz` or more */
    SENSORHUB_UNFILTERED = 1 << 3,  /* the newest sample at each tick: less delay, but it aliases */
    SENSORHUB_DIRECT = 1 << 4 /* through shared memory, past the gateway; local clients only */
};

#define SENSORHUB_LATENCY_UNTIL_FLUSH INT64_MAX

/* Start from all zero, which asks for the sensor's own samples, fully calibrated, at once. */
struct sensorhub_request {
    /* 0.001 to 100000, clamped to the sensor's top rate. On-change: the most events a second. */
    double rate_hz;
    int64_t latency_ns; /* how long samples may be held back to come together */
    enum sensorhub_calibration calibration;
    uint32_t flags;
    uint64_t reserved[4]; /* must be zero */
};

/*
 * `request` may be NULL. Once this has returned, no sample is missed without a gap event. A
 * stream on an unavailable sensor waits for it. Fails with EINVAL for a bad request, ENOTSUP for
 * one the sensor cannot serve, EBUSY at a limit or during a self-test.
 */
struct sensorhub_stream *sensorhub_subscribe(struct sensorhub *hub, struct sensorhub_suid suid,
                                             const struct sensorhub_request *request,
                                             void *user_data);

/* Changes the request. What was held back under the old one is delivered first. */
int sensorhub_stream_change(struct sensorhub_stream *stream,
                            const struct sensorhub_request *request);

/* Asks for what is held back, followed by one SENSORHUB_EVENT_FLUSHED. Does not wait. */
int sensorhub_stream_flush(struct sensorhub_stream *stream);

/* The rate being delivered; 0 if the stream has none or it is not known yet. */
double sensorhub_stream_rate_hz(const struct sensorhub_stream *stream);

/* Ends the stream, drops its unread events and frees it. Harmless on NULL. */
void sensorhub_stream_close(struct sensorhub_stream *stream);

/* Events */

enum sensorhub_event_kind {
    SENSORHUB_EVENT_SAMPLES = 0,
    SENSORHUB_EVENT_GAP = 1,     /* `lost_count` samples are missing at this place */
    SENSORHUB_EVENT_FLUSHED = 2, /* `failed` if the sensor's service did not answer */
    SENSORHUB_EVENT_RATE = 3,    /* at the start, and when `rate_hz` changes */
    SENSORHUB_EVENT_STATE = 4,   /* `available` has changed; `text` is the cause */
    SENSORHUB_EVENT_END = 5,     /* nothing follows, but the stream must still be closed */
    SENSORHUB_EVENT_OTHER = 6,   /* any other message of the protocol: `msg_id` and `payload` */

    /* These have no stream. */
    SENSORHUB_EVENT_SENSORS_CHANGED = 7,
    SENSORHUB_EVENT_BROKEN_PIPE = 8, /* the hub has been away for 5 s; the library keeps trying */
    SENSORHUB_EVENT_RECONNECTED = 9  /* only after BROKEN_PIPE */
};

enum sensorhub_accuracy {
    SENSORHUB_ACCURACY_UNRELIABLE = 0,
    SENSORHUB_ACCURACY_LOW = 1,
    SENSORHUB_ACCURACY_MEDIUM = 2,
    SENSORHUB_ACCURACY_HIGH = 3
};

enum sensorhub_end_reason {
    SENSORHUB_END_FIRED = 0,    /* a one-shot has fired */
    SENSORHUB_END_FINISHED = 1, /* the recording is over */
    SENSORHUB_END_REMOVED = 2   /* the sensor is gone for good */
};

/* Members that do not belong to the event's kind are zero. */
struct sensorhub_event {
    enum sensorhub_event_kind kind;
    struct sensorhub_stream *stream;
    void *user_data; /* the stream's */
    int64_t event_t_ns;

    size_t sample_count, value_count;
    const int64_t *t_ns; /* strictly rising within a stream */
    const float *values; /* sample i starts at values[i * value_count] */
    enum sensorhub_accuracy accuracy;

    uint64_t lost_count;
    double rate_hz;
    bool clamped; /* the request was beyond the sensor's limits */
    bool available;
    bool failed;
    enum sensorhub_end_reason end_reason;
    const char *text; /* never NULL */

    uint32_t msg_id;
    size_t payload_size;
    const uint8_t *payload;
};

/*
 * Waits up to `timeout_ms` (-1: for ever) for the next event. Returns 1 with an event, which lasts
 * until the next call that reads from this connection or waits for an answer; 0 with none; -1 with
 * EINTR if a signal came.
 */
int sensorhub_read_event(struct sensorhub *hub, const struct sensorhub_event **event,
                         int timeout_ms);

/* The rest of the protocol */

/* `payload` lasts until the function returns. It may not call the library. */
typedef void sensorhub_reply_fn(void *user_data, uint32_t msg_id, const uint8_t *payload,
                                size_t payload_size);

/*
 * Sends any request that does not enable a sensor, and gives each reply to `reply` (which may be
 * NULL) before returning. Events that arrive meanwhile are kept. Fails with EPERM without the right
 * to make it, ETIMEDOUT after 20 s, EPIPE if the hub stays away or restarts in mid-answer.
 */
int sensorhub_call(struct sensorhub *hub, struct sensorhub_suid suid, uint32_t msg_id,
                   const void *payload, size_t payload_size, sensorhub_reply_fn *reply,
                   void *user_data);

/* One reading of the hub's clocks, and of this machine's boot clock at the same moment. */
struct sensorhub_clocks {
    int64_t hub_boottime_ns, hub_realtime_ns;
    int64_t local_boottime_ns;
    int64_t uncertainty_ns; /* of the last against the others: half the round trip */
};

int sensorhub_read_clocks(struct sensorhub *hub, struct sensorhub_clocks *clocks);

/* Status */

struct sensorhub_service_status {
    const char *name;
    const char *state; /* starting, running, hung, backoff, down or stopped */
    const char *cause; /* of its last death, if a supervisor saw it */
    int32_t pid;       /* 0 if it is not running */
    uint32_t restarts;
};

/* full = learned_matrix * (matrix * (mounting * chip * scale - bias) - learned_bias), by rows. */
struct sensorhub_correction {
    float mounting[9], scale[3], bias[3], matrix[9], learned_bias[3], learned_matrix[9];
};

/* Counts run from the start of the sensor's service, and are zero if that did not answer. */
struct sensorhub_sensor_status {
    struct sensorhub_sensor *sensor;
    bool active;
    float configured_rate_hz, measured_rate_hz;
    uint64_t sample_count, lost_count, bus_error_count;
    int64_t silent_ns;     /* while active: since the last sample or since it was switched on */
    uint32_t stream_count; /* on the bus: algorithms count, and clients may share one */
    struct sensorhub_correction *correction; /* NULL if none applies */
};

struct sensorhub_subscriber_status {
    struct sensorhub_suid suid;
    uint32_t client_id;
    int32_t pid;
    const char *program;
    float rate_hz;
    int64_t latency_ns;
    uint64_t sample_count, lost_count;
};

struct sensorhub_status {
    size_t service_count, sensor_count, subscriber_count;
    struct sensorhub_service_status **services;
    struct sensorhub_sensor_status **sensors;
    struct sensorhub_subscriber_status **subscribers;
};

/* Answers even while the hub is starting. */
struct sensorhub_status *sensorhub_read_status(struct sensorhub *hub);
void sensorhub_status_free(struct sensorhub_status *status);

#pragma GCC visibility pop
#ifdef __cplusplus
}
#endif

#endif
