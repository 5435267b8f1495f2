#include "bus/socket.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

#define MESSAGES_PER_TURN 16
#define MAX_SOCKETS 256

void *bus_context(void)
{
    static void *context;

    if (!context && (context = zmq_ctx_new()))
        zmq_ctx_set(context, ZMQ_MAX_SOCKETS, MAX_SOCKETS);
    return context;
}

int bus_address_of(struct bus_address *address, const char *service, struct error *error)
{
    struct path path;
    int result = path_of_socket(&path, HUB_DIR_BUS, service, ".sock", error);

    if (result == 0)
        snprintf(address->text, sizeof(address->text), "ipc://%.*s", PATH_SOCKET_MAX_BYTES,
                 path.text);
    return result;
}

/* ZMQ_FD signals edges only, so receiving goes on until nothing is left. */
static void receive_some(void *context)
{
    struct bus_socket *socket = context;

    for (int i = 0; i < MESSAGES_PER_TURN; i++)
        if (!socket->receive(socket->context))
            return;
    loop_task_schedule(&socket->receive_task);
}

static void socket_ready(void *context, uint32_t epoll_events)
{
    (void)epoll_events;
    receive_some(context);
}

static bool drain_monitor(struct bus_socket *socket)
{
    bool any = false;
    char frame[8];

    while (zmq_recv(socket->monitor, frame, sizeof(frame), ZMQ_DONTWAIT) >= 0)
        any = true;
    return any;
}

static void monitor_ready(void *context, uint32_t epoll_events)
{
    struct bus_socket *socket = context;

    (void)epoll_events;
    if (drain_monitor(socket))
        socket->disconnected(socket->context);
}

static int watch_handle(struct loop_watch *watch, struct loop *loop, void *handle,
                        void (*ready)(void *, uint32_t), void *context)
{
    int fd;
    size_t size = sizeof(fd);

    if (zmq_getsockopt(handle, ZMQ_FD, &fd, &size) < 0)
        return -errno;
    return loop_watch_start(watch, loop, fd, EPOLLIN, ready, context);
}

void *bus_open_monitor(void *context, void *handle, unsigned serial, int events)
{
    char address[32];
    void *monitor;

    snprintf(address, sizeof(address), "inproc://monitor-%u", serial);
    if (zmq_socket_monitor(handle, address, events) < 0 ||
        !(monitor = zmq_socket(context, ZMQ_PAIR)))
        return NULL;
    bus_set_option(monitor, ZMQ_LINGER, 0);
    bus_set_option(monitor, ZMQ_RCVHWM, 0); /* a full one would block the I/O thread */
    zmq_connect(monitor, address);
    return monitor;
}

void bus_close_monitored(void **handle, void **monitor)
{
    if (!*handle)
        return;
    /* First, or the I/O thread could block reporting to a monitor nobody holds. */
    zmq_socket_monitor(*handle, NULL, 0);
    if (*monitor)
        zmq_close(*monitor);
    zmq_close(*handle);
    *handle = *monitor = NULL;
}

static int open_monitor(struct bus_socket *socket, struct loop *loop)
{
    static unsigned serial;

    socket->monitor =
        bus_open_monitor(bus_context(), socket->handle, serial++, ZMQ_EVENT_DISCONNECTED);
    if (!socket->monitor)
        return -errno;
    drain_monitor(socket); /* only a socket found empty signals its next message */
    return watch_handle(&socket->monitor_watch, loop, socket->monitor, monitor_ready, socket);
}

int bus_socket_open(struct bus_socket *socket, struct loop *loop, int zmq_type)
{
    int64_t max_bytes = BUS_MAX_MESSAGE_BYTES;
    int result;

    loop_task_init(&socket->receive_task, loop, receive_some, socket);
    socket->handle = zmq_socket(bus_context(), zmq_type);
    if (!socket->handle)
        return -errno;
    bus_set_option(socket->handle, ZMQ_LINGER, 0);
    zmq_setsockopt(socket->handle, ZMQ_MAXMSGSIZE, &max_bytes, sizeof(max_bytes));
    result = open_monitor(socket, loop);
    if (result == 0)
        result = watch_handle(&socket->watch, loop, socket->handle, socket_ready, socket);
    if (result < 0)
        bus_socket_close(socket);
    else
        loop_task_schedule(&socket->receive_task);
    return result;
}

void bus_socket_close(struct bus_socket *socket)
{
    if (!socket->handle)
        return;
    loop_watch_stop(&socket->watch);
    loop_watch_stop(&socket->monitor_watch);
    loop_task_cancel(&socket->receive_task);
    bus_close_monitored(&socket->handle, &socket->monitor);
}

void bus_set_option(void *handle, int option, int value)
{
    zmq_setsockopt(handle, option, &value, sizeof(value));
}

int bus_socket_send(struct bus_socket *socket, const void *data, size_t size, bool more)
{
    int sent;

    do
        sent = zmq_send(socket->handle, data, size, ZMQ_DONTWAIT | (more ? ZMQ_SNDMORE : 0));
    while (sent < 0 && errno == EINTR);
    sent = sent < 0 ? -errno : 0;
    /* Sending can swallow the edge that announced a message. */
    loop_task_schedule(&socket->receive_task);
    return sent;
}
