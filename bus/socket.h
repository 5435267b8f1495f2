/* Inside bus/: a ZeroMQ socket on the event loop, and the frames that keep a link alive. */
#pragma once

#include <zmq.h>

#include "bus/base/clock.h"
#include "bus/base/loop.h"
#include "bus/base/paths.h"

#define BUS_MAX_MESSAGE_BYTES (1 << 20)

/* A crash shows at once as a closed connection. Leases are for a peer that is merely frozen. */
#define BUS_LEASE_RENEW_NS (5 * NS_PER_S)
#define BUS_LEASE_NS (12 * NS_PER_S)

/* A control frame starts with a zero byte, which no protobuf message does. */
enum bus_control {
    BUS_HELLO = 1, /* to an endpoint: begins an epoch, in which it knows nothing of the link */
    BUS_RENEW,     /* to an endpoint */
    BUS_WELCOME,   /* to a link: the answer to HELLO */
    BUS_EXPIRED,   /* to a link: the endpoint does not know it */
    BUS_PROBE,     /* to a link: ignored; sending it fails if the link is gone */
};
#define BUS_CONTROL_BYTES 2

/* The kind of a control frame, or 0 for a message. */
static inline int bus_control_of(const uint8_t *frame, size_t size)
{
    return size == BUS_CONTROL_BYTES && frame[0] == 0 ? frame[1] : 0;
}

struct bus_socket {
    void *handle, *monitor;
    struct loop_watch watch, monitor_watch;
    struct loop_task receive_task;
    /* Takes one message; false if there was none. It may not close the socket. */
    bool (*receive)(void *context);
    void (*disconnected)(void *context);
    void *context;
};

/* The caller sets the callbacks and context first. */
int bus_socket_open(struct bus_socket *socket, struct loop *loop, int zmq_type);
void bus_socket_close(struct bus_socket *socket);

/* One frame, without blocking; 0 or a negative errno. */
int bus_socket_send(struct bus_socket *socket, const void *data, size_t size, bool more);

void bus_set_option(void *handle, int option, int value);
/* A socket that reports those events of `handle`; `serial` must be new. NULL with errno. */
void *bus_open_monitor(void *context, void *handle, unsigned serial, int events);
/* Closes whichever is open, and sets both to NULL. */
void bus_close_monitored(void **handle, void **monitor);

struct bus_address {
    char text[sizeof("ipc://") + PATH_SOCKET_MAX_BYTES];
};

int bus_address_of(struct bus_address *address, const char *service, struct error *error);

/* The process's ZeroMQ context, made at first use. NULL with errno. */
void *bus_context(void);
