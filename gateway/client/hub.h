/* Inside libsensorhub. Nothing here may end the process or write to its output. */
#pragma once

#include "bus/base/clock.h"
#include "bus/base/fifo.h"
#include "bus/base/idmap.h"
#include "bus/base/list.h"
#include "gateway/client/channel.h"
#include "gateway/client/sensorhub.h"
#include "proto/wire.h"

/* The request that a caller is waiting on. */
struct pending_call {
    const struct wire_request *request;
    sensorhub_reply_fn *reply;
    void *user_data;
    bool partly_answered, done;
    int result; /* 0 or a negative errno */
};

struct sensorhub {
    struct channel *channel;
    bool connected;
    bool proven; /* something has been received since connecting */
    bool reported_broken;
    int64_t away_since_ns; /* 0 while the hub is there */
    int64_t retry_at_ns;   /* to connect, or to resume refused streams; 0 for neither */
    struct error goodbye;  /* the gateway's reason for closing the connection */
    int poll_fd, timer_fd; /* -1 until the user asks for a descriptor */
    int64_t timer_armed_ns;

    uint32_t last_id;
    struct list streams;
    struct idmap streams_by_id;
    bool watches_sensors;
    struct pending_call *call;

    struct fifo events;
    struct wire_arena arena;
    uint8_t *packet_in, *packet_out;
};

struct sensorhub_stream {
    struct list node;
    struct sensorhub *hub;
    struct wire_route route;       /* the enabling request has the stream's id as its own */
    struct stream_request request; /* resume_after_ns follows what has been received */
    void *user_data;
    double rate_hz;
    bool accepted, ended, refused;
    unsigned unanswered_flushes;
};

/* error.c: these set errno and the thread's last error, and return -1. */
int hub_fail(int error_number, const char *format, ...) PRINTF_LIKE(2);
int hub_fail_for_memory(void);
int hub_errno_of(SnsStdError error);

/* hub.c */
uint32_t hub_next_id(struct sensorhub *hub);
/* While disconnected it does nothing: what matters is repeated on reconnecting. */
void hub_send(struct sensorhub *hub, const struct wire_request *request);
/* Sends the request and waits for its SH_DONE_EVENT. */
int hub_call(struct sensorhub *hub, const struct wire_request *request, sensorhub_reply_fn *reply,
             void *user_data);
/* The same for a protobuf-c message, which may be NULL. */
int hub_call_message(struct sensorhub *hub, struct suid suid, uint32_t msg_id, const void *message,
                     sensorhub_reply_fn *reply, void *user_data);
/* Takes in packets until `until_ns`. */
int hub_idle_until(struct sensorhub *hub, int64_t until_ns);
void hub_retry_soon(struct sensorhub *hub);

/* events.c: false if memory ran out. */
bool events_push(struct sensorhub *hub, uint32_t stream_id, const struct sensorhub_event *event);
/* NULL if there is none. */
const struct sensorhub_event *events_pop(struct sensorhub *hub);

/* stream.c */
void stream_request_again(struct sensorhub_stream *stream);
void stream_answered(struct sensorhub_stream *stream, const ShDoneEvent *done);
bool stream_receive(struct sensorhub_stream *stream,
                    const SnsClientEventMsg__SnsClientEvent *received);

/* receive.c: false if the packet could not be taken in; reconnecting then makes up for it. */
bool hub_receive_packet(struct sensorhub *hub, ProtobufCBinaryData packet);

/* sensors.c: NULL if the payload is not an sh_sensor_info or memory ran out. */
struct sensorhub_sensor *sensor_from_payload(const uint8_t *payload, size_t size);

/* Appends to a growing array of pointers; false if memory ran out. */
bool pointers_append(void *array_address, size_t *count, void *pointer);

static inline struct suid suid_from_public(struct sensorhub_suid suid)
{
    return (struct suid){suid.low, suid.high};
}

static inline struct sensorhub_suid suid_to_public(struct suid suid)
{
    return (struct sensorhub_suid){suid.low, suid.high};
}
