/*
 * What a connection's thread does: it turns sensor1 requests into calls to the hub, and the hub's
 * events into indications. Nothing here is shared with another thread.
 */
#pragma once

#include "bus/base/list.h"
#include "gateway/sensor1/connection.h"
#include "gateway/sensor1/include/sns_common_v01.h"

#define NEVER INT64_MAX

struct session {
    struct connection *connection;
    sensor1_handle_s *handle;
    struct sensorhub *hub;
    bool broken;

    struct list reports;   /* SMGR's */
    struct list instances; /* the algorithms' */
    uint8_t last_instance_id;
    bool self_test_running;
    struct list status_watches, monitors;
    bool sensors_changed;
    int64_t monitors_due_ns;
};

struct service;

/* A request being served. The response is zeroed, and its result is set from what is returned. */
struct request {
    struct session *session;
    const struct service *service;
    const void *body;
    void *response;
};

struct exchange {
    int32_t msg_id;
    uint16_t request_size; /* 0 if it has no members */
    uint16_t response_size;
    sensor1_error_e (*serve)(const struct request *request);
};

/* What services of one kind have in common. Cancel and version go without saying. */
struct interface {
    uint32_t version;
    uint16_t max_message_id;
    const struct exchange *exchanges; /* up to one without `serve` */
    void (*cancel)(struct session *session, const struct service *service); /* may be NULL */
};

/* What an algorithm's first value means. */
enum first_value {
    VALUE_MEASUREMENT,
    VALUE_COUNT,
    VALUE_STATE
};

struct service {
    uint32_t number;
    enum first_value first_value;
    const struct interface *interface;
    const char *data_type; /* of an algorithm; else NULL */
};

extern const struct interface smgr_interface, smgr_monitor_interface, sam_interface,
    registry_interface;

/* services.c: the first two return NULL if there is no such thing. */
const struct service *service_find(uint32_t number);
const struct exchange *service_find_exchange(const struct service *service, int32_t msg_id);
void services_cancel_all(struct session *session);

/* The user data of every stream. It lives inside whatever the stream feeds. */
struct tap {
    struct sensorhub_stream *stream;
    /* It may close and free its own tap, but only at the end of a stream that is not settling. */
    void (*receive)(struct tap *tap, const struct sensorhub_event *event);
    uint64_t lost_count; /* before the next sample; whoever reports it clears it */
    bool ended, settling;
    unsigned unanswered_flushes;
};

/* Returns when the connection is closed or the hub has gone. */
void session_run(struct connection *connection, sensor1_handle_s *handle, struct sensorhub *hub);

/* Has the hub deliver what it holds back for the tap. Meanwhile every tap goes on receiving. */
void session_settle(struct session *session, struct tap *tap);

/* Sends a copy of the first `used_size` bytes of `body`, with zeros up to the header's size. */
void session_indicate(struct session *session, sensor1_msg_header_s header, const void *body,
                      size_t used_size);

#define INDICATION(service, id, type) ((sensor1_msg_header_s){(service), (id), sizeof(type), 0})

/* For the errno that a call to libsensorhub has just left. */
sensor1_error_e error_from_hub(void);

/* Copies as much as fits, and returns the length of that. */
uint32_t put_text(char *to, size_t capacity, const char *text);
