/*
 * Where the client's threads meet a connection's own. A handle is a number that is not used twice,
 * so a stale one is always recognised.
 */
#pragma once

#include "gateway/client/sensorhub.h"
#include "gateway/sensor1/include/sensor1.h"

struct connection;

struct callback {
    sensor1_notify_data_cb_t function;
    intptr_t data;
};

/* A request to serve, or an indication from another thread to pass on. */
struct job {
    sensor1_msg_type_e type;
    sensor1_msg_header_s header;
    void *body; /* from malloc(), or NULL */
};

/* For any thread */

/* Starts the connection's thread, which takes over `hub` if this succeeds. */
sensor1_error_e connection_start(sensor1_handle_s **handle, struct sensorhub *hub,
                                 struct callback callback);
/* On success the body, which came from body_new() and has `body_size` bytes, is taken. */
sensor1_error_e connection_post(const sensor1_handle_s *handle, const struct job *job,
                                size_t body_size);
bool connection_is_open(const sensor1_handle_s *handle);

/* For the connection's thread */

/* False if there is none. Tells a waiting writer that there is room. */
bool connection_next_job(struct connection *connection, struct job *job);
/* Calls the client, who gets the body; once closed, frees it instead. */
void connection_deliver(struct connection *connection, sensor1_msg_header_s header,
                        sensor1_msg_type_e type, void *body);
/* Until there is a job, `hub_fd` is readable, the connection is closed, or the time is up. */
void connection_wait(struct connection *connection, int hub_fd, int timeout_ms);
