#include "bus/remote_link.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "bus/socket.h"

#define RECEIVE_QUEUE_PACKETS 256
#define FAILURES                                                                                   \
    (ZMQ_EVENT_CLOSED | ZMQ_EVENT_CONNECT_RETRIED | ZMQ_EVENT_DISCONNECTED |                       \
     ZMQ_EVENT_HANDSHAKE_FAILED_NO_DETAIL | ZMQ_EVENT_HANDSHAKE_FAILED_PROTOCOL |                  \
     ZMQ_EVENT_HANDSHAKE_FAILED_AUTH)

struct remote_link {
    char address[300];
    struct curve_key server;
    struct curve_pair own;
    void *context, *socket, *monitor;
    int poll_fd;
    unsigned epoch;
};

struct remote_link *remote_link_new(const char *address, const struct curve_key *server,
                                    const struct curve_pair *own)
{
    struct remote_link *link = calloc(1, sizeof(*link));

    if (!link)
        return NULL;
    snprintf(link->address, sizeof(link->address), "tcp://%s", address);
    link->server = *server;
    link->own = *own;
    link->poll_fd = -1;
    link->context = zmq_ctx_new();
    if (link->context)
        return link;
    free(link);
    return NULL;
}

void remote_link_disconnect(struct remote_link *link)
{
    bus_close_monitored(&link->socket, &link->monitor);
    if (link->poll_fd >= 0)
        close(link->poll_fd);
    link->poll_fd = -1;
}

void remote_link_free(struct remote_link *link)
{
    if (!link)
        return;
    remote_link_disconnect(link);
    while (zmq_ctx_term(link->context) < 0 && errno == EINTR)
        ;
    explicit_bzero(link, sizeof(*link));
    free(link);
}

static bool watch(const struct remote_link *link, void *handle)
{
    size_t size = sizeof(int);
    int fd;

    return zmq_getsockopt(handle, ZMQ_FD, &fd, &size) == 0 &&
           epoll_ctl(link->poll_fd, EPOLL_CTL_ADD, fd, &(struct epoll_event){.events = EPOLLIN}) ==
               0;
}

static bool configure(const struct remote_link *link)
{
    int64_t max_bytes = BUS_MAX_MESSAGE_BYTES;

    bus_set_option(link->socket, ZMQ_LINGER, 0);
    bus_set_option(link->socket, ZMQ_SNDHWM, 0);
    bus_set_option(link->socket, ZMQ_RCVHWM, RECEIVE_QUEUE_PACKETS);
    bus_set_option(link->socket, ZMQ_IPV6, strchr(link->address, '[') != NULL);
    return zmq_setsockopt(link->socket, ZMQ_MAXMSGSIZE, &max_bytes, sizeof(max_bytes)) == 0 &&
           zmq_setsockopt(link->socket, ZMQ_CURVE_SERVERKEY, &link->server, CURVE_KEY_BYTES) == 0 &&
           zmq_setsockopt(link->socket, ZMQ_CURVE_PUBLICKEY, &link->own.public, CURVE_KEY_BYTES) ==
               0 &&
           zmq_setsockopt(link->socket, ZMQ_CURVE_SECRETKEY, &link->own.secret, CURVE_KEY_BYTES) ==
               0;
}

int remote_link_connect(struct remote_link *link)
{
    const uint8_t hello[BUS_CONTROL_BYTES] = {0, BUS_HELLO};
    int result;

    link->poll_fd = epoll_create1(EPOLL_CLOEXEC);
    link->socket = zmq_socket(link->context, ZMQ_DEALER);
    if (link->socket && configure(link) &&
        (link->monitor = bus_open_monitor(link->context, link->socket, link->epoch++, FAILURES)) &&
        watch(link, link->socket) && watch(link, link->monitor) &&
        zmq_connect(link->socket, link->address) == 0)
        return remote_link_send(link, hello, sizeof(hello));
    result = -errno;
    remote_link_disconnect(link);
    return result;
}

int remote_link_fd(const struct remote_link *link)
{
    return link->poll_fd;
}

int remote_link_send(struct remote_link *link, const uint8_t *packet, size_t size)
{
    while (zmq_send(link->socket, packet, size, ZMQ_DONTWAIT) < 0)
        if (errno != EINTR)
            return -EPIPE;
    return 0;
}

static int failure_of(const struct remote_link *link)
{
    uint16_t event;

    if (zmq_recv(link->monitor, &event, sizeof(event), ZMQ_DONTWAIT) < 0)
        return -EAGAIN;
    if (event == ZMQ_EVENT_HANDSHAKE_FAILED_AUTH)
        return -EACCES;
    if (event == ZMQ_EVENT_CLOSED || event == ZMQ_EVENT_CONNECT_RETRIED)
        return -ECONNREFUSED;
    return event == ZMQ_EVENT_DISCONNECTED ? -EPIPE : -EPROTO;
}

ssize_t remote_link_receive(struct remote_link *link, uint8_t *packet, size_t capacity)
{
    for (;;) {
        int size = zmq_recv(link->socket, packet, capacity, ZMQ_DONTWAIT), control;

        if (size < 0 && errno == EINTR)
            continue;
        if (size < 0)
            return failure_of(link);
        control = bus_control_of(packet, (size_t)size);
        if (control == BUS_EXPIRED || (size_t)size > capacity)
            return -EPIPE;
        if (!control)
            return size;
    }
}
