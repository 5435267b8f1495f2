/* Shared by the files of the serving side. */
#pragma once

#include "bus/base/clock.h"
#include "bus/base/idmap.h"
#include "bus/endpoint.h"
#include "proto/ring.h"
#include "services/runtime/correction.h"
#include "services/runtime/cursor.h"
#include "services/runtime/sensor.h"

/* How many of the sensor's own samples a batch may hold back. */
#define CONTINUOUS_BATCH_SAMPLES 16384
#define EVENT_BATCH_SAMPLES 512

/* A vanished consumer's streams keep the sensor running, so that its next run can resume them. */
#define ORPHAN_LIFE_NS (6 * NS_PER_S)

struct provider {
    struct service *service;
    struct consumer *consumer;
    struct loop *loop;
    struct bus_endpoint *endpoint;
    int handover_fd;
    struct list sensors, kept_calls;
    struct idmap sensors_by_suid;
    size_t stream_count;
    struct loop_task announce_task;
    struct loop_timer
        patience_timer; /* armed while the first announcement waits for the registry */
    struct wire_arena arena;
    uint8_t *packet; /* WIRE_MAX_PACKET_BYTES, for whatever is being sent */
    struct {
        int64_t t_ns[WIRE_MAX_BATCH_SAMPLES];
        float values[WIRE_MAX_BATCH_SAMPLES * DATA_TYPE_MAX_VALUES];
    } * batch;
};

struct sensor {
    struct list node;
    struct provider *provider;
    const struct data_type *type;
    const struct sensor_ops *ops;
    void *context;

    ShSensorInfo info; /* owns its strings */
    SnsStdSuid suid_message;
    float rates_hz[SENSOR_MAX_RATES], default_rate_hz, time_scale;
    bool available, finished, busy;
    char *state, *cause; /* while not available */

    struct list streams;
    struct demand demand;
    struct sensor_config config;
    int64_t longest_latency_ns;
    struct loop_task deliver_task;
    int64_t catch_up_until_ns; /* in the present delivery */
    uint64_t last_flush_ticket;

    struct history history;
    bool has_current_value;
    uint64_t lost_before_next, sample_count, lost_count, bus_error_count;
    uint64_t counted_samples; /* sample_count when heard_ns was last set */
    int64_t heard_ns;

    struct settings *settings; /* NULL without a board group */
    struct correction correction, default_correction;

    struct sensor *gate, *gated; /* from accel to motion_detect, and back */
    bool gate_closed;
};

struct stream {
    struct list node, peer_node;
    struct sensor *sensor;
    struct bus_peer *peer; /* NULL once the consumer has vanished */
    struct wire_route route;
    struct stream_request request; /* with the rate clamped */
    int64_t enabled_ns;
    bool clamped;
    bool unanswered; /* its request is still being served, so nothing may be sent on it yet */
    struct cursor cursor;
    struct ring ring; /* open on a direct stream */
    int wake_fd;
    bool due;                /* deliver without waiting for the batch to fill */
    int64_t quiet_until_ns;  /* an on-change stream's least spacing */
    struct loop_timer timer; /* the batch's deadline, or the end of a vanished consumer's stream */
    struct list flushes;
    size_t flush_count;
};

/* What a provider keeps for each peer. */
struct peer_streams {
    struct list all;
    struct idmap by_id;
};

/* provider.c */
void provider_send(struct provider *provider, struct bus_peer *peer, const struct wire_route *route,
                   const struct wire_event *events, size_t count);
void provider_announce_soon(struct provider *provider);

/* sensor.c */
void sensor_destroy(struct sensor *sensor);
/* Recomputes the demand from all streams, and tells the source if it changed. */
void sensor_arbitrate(struct sensor *sensor);
bool sensor_awaits_registry(const struct sensor *sensor);

/* sensor_reports.c */
void sensor_send_state(struct sensor *sensor, struct stream *stream);
void sensor_send_physical_config(struct sensor *sensor, struct stream *stream);
void sensor_send_calibration(struct sensor *sensor, struct stream *stream);
void sensor_send_gate_state(struct sensor *motion_detect, struct stream *stream);
/* All of those that apply, for a new stream. */
void sensor_describe_to(struct sensor *sensor, struct stream *stream);
void sensor_reply_status(struct sensor *sensor, const struct call *call);

/* stream.c */
void stream_enable(struct sensor *sensor, struct bus_peer *peer, const struct call *call,
                   const struct stream_request *request);
/* The caller arbitrates afterwards. */
void stream_free(struct stream *stream);
void stream_orphan(struct stream *stream);
void stream_send(struct stream *stream, uint32_t msg_id, const void *message);
void stream_send_config(struct stream *stream);
/* For one that goes quiet or starts to flow: the time between is no loss. Tells the consumer. */
void stream_start_over(struct stream *stream);
void stream_end(struct stream *stream, ShEndReason reason, const char *cause);
void stream_flush(struct stream *stream, const struct call *call);
void stream_complete_flushes(struct stream *stream, uint64_t ticket);
/* Sends everything pending, whatever the stream's latency. */
void stream_drain(struct stream *stream, bool final);
/* Sends what is due on each of the sensor's streams, and ends one-shots that fire. */
void streams_deliver(struct sensor *sensor);

static inline bool stream_is_gated_off(const struct stream *stream)
{
    return stream->request.gated && stream->sensor->gate_closed;
}
