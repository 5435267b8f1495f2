/* Inside libsensorhub. Nothing here may end the process or write to its output. */
#pragma once

#include "bus/base/clock.h"
#include "bus/base/fifo.h"
#include "bus/base/idmap.h"
#include "bus/base/list.h"
#include "gateway/client/channel.h"
#include "gateway/client/sensorhub.h"
#include "proto/ring.h"
#include "proto/wire.h"

#define HUB_MAX_STREAMS 256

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
    bool greeted; /* the gateway has answered, so requests may be sent */
    uint32_t greeting_id;
    uint64_t boot_id;         /* 0 until known */
    int64_t silence_check_ns; /* for a remote hub; else 0 */
    bool pinged;
    int lost_with; /* the errno of the last loss */
    bool reported_broken;
    int64_t away_since_ns; /* 0 while the hub is there */
    int64_t retry_at_ns;   /* to connect, or to resume refused streams; 0 for neither */
    struct error goodbye;  /* the gateway's reason for closing the connection */
    int poll_fd, timer_fd; /* -1 until the user asks for a descriptor */
    int64_t timer_armed_ns;

    uint32_t last_id;
    struct list streams, direct_streams;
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

    struct list direct_node; /* these two while the ring is open */
    int wake_fd;
    struct ring ring;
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
void hub_watch_fd(const struct sensorhub *hub, int epoll_operation, int fd);
/* The gateway has answered the first request of a connection: repeat all that matters. */
void hub_greeted(struct sensorhub *hub, uint64_t boot_id);

/* direct.c: false if that failed; reconnecting then makes up for it. */
bool direct_attach(struct sensorhub_stream *stream, int fds[2]);
bool direct_drain(struct sensorhub_stream *stream);
void direct_detach(struct sensorhub_stream *stream);
/* Waits for a ring or the connection, and drains the rings that woke. 0, -EINTR or -ENOMEM. */
int direct_wait(struct sensorhub *hub, int timeout_ms, bool *packet_waits);

/* events.c: false if memory ran out. */
bool events_push(struct sensorhub *hub, uint32_t stream_id, const struct sensorhub_event *event);
/* NULL if there is none. */
const struct sensorhub_event *events_pop(struct sensorhub *hub);

/* stream.c */
void stream_request_again(struct sensorhub_stream *stream);
/* The hub has rebooted, so the stream cannot be resumed: it starts anew, after a gap. */
void stream_forget_position(struct sensorhub_stream *stream, int64_t away_ns);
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
