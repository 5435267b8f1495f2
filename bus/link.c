#include "bus/link.h"

#include <stdlib.h>
#include <string.h>

#include "bus/base/log.h"
#include "bus/socket.h"

#define SEND_QUEUE_MESSAGES 65536
#define RECEIVE_QUEUE_MESSAGES 128
/* Quick while a restart is likely; slower for a service that stays away. */
#define RECONNECT_FIRST_MS 5
#define RECONNECT_SLOW_MS 100
#define QUICK_RECONNECT_NS (5 * NS_PER_S)

struct bus_link {
    struct loop *loop;
    char *service;
    const struct bus_link_ops *ops;
    void *context;
    struct bus_socket socket;
    bool up;
    struct loop_timer timer; /* up: renews the lease; down: tries again */
    struct loop_task restart_task;
};

static void send_control(struct bus_link *link, enum bus_control kind)
{
    const uint8_t frame[BUS_CONTROL_BYTES] = {0, kind};

    bus_socket_send(&link->socket, frame, sizeof(frame), false);
}

/* All links renew at the same moments, so that an idle suite wakes seldom. */
static void plan_renewal(struct bus_link *link)
{
    loop_timer_at(&link->timer, (clock_now_ns() / BUS_LEASE_RENEW_NS + 1) * BUS_LEASE_RENEW_NS);
}

static void handle_frame(struct bus_link *link, const uint8_t *data, size_t size)
{
    int control = bus_control_of(data, size);

    if (control == BUS_WELCOME && !link->up) {
        link->up = true;
        plan_renewal(link);
        link->ops->up(link->context);
    } else if (control == BUS_EXPIRED) {
        loop_task_schedule(&link->restart_task);
    } else if (!control && link->up) {
        link->ops->message(link->context, data, size);
    }
}

static bool receive(void *context)
{
    struct bus_link *link = context;
    zmq_msg_t frame;
    bool received;

    zmq_msg_init(&frame);
    received = zmq_msg_recv(&frame, link->socket.handle, ZMQ_DONTWAIT) >= 0;
    if (received)
        handle_frame(link, zmq_msg_data(&frame), zmq_msg_size(&frame));
    zmq_msg_close(&frame);
    return received;
}

static void disconnected(void *context)
{
    struct bus_link *link = context;

    while (receive(link)) /* the last words of the old epoch still count */
        ;
    loop_task_schedule(&link->restart_task);
}

/* A new socket for each epoch: the old one would deliver its stale requests to the next run. */
static void connect_anew(struct bus_link *link, int reconnect_ms)
{
    struct bus_address address;
    struct error error;
    int result;

    bus_socket_close(&link->socket);
    loop_timer_in(&link->timer, QUICK_RECONNECT_NS);
    if (bus_address_of(&address, link->service, &error) < 0) {
        log_error("%s", error.text);
        return;
    }
    result = bus_socket_open(&link->socket, link->loop, ZMQ_DEALER);
    if (result < 0) {
        log_error("cannot open a link to %s: %s", link->service, strerror(-result));
        return;
    }
    bus_set_option(link->socket.handle, ZMQ_SNDHWM, SEND_QUEUE_MESSAGES);
    bus_set_option(link->socket.handle, ZMQ_RCVHWM, RECEIVE_QUEUE_MESSAGES);
    bus_set_option(link->socket.handle, ZMQ_RECONNECT_IVL, reconnect_ms);
    zmq_connect(link->socket.handle, address.text);
    send_control(link, BUS_HELLO);
}

static void restart(void *context)
{
    struct bus_link *link = context;
    bool was_up = link->up;

    link->up = false;
    connect_anew(link, RECONNECT_FIRST_MS);
    if (was_up && link->ops->down)
        link->ops->down(link->context);
}

static void timer_expired(void *context)
{
    struct bus_link *link = context;

    if (!link->up) {
        connect_anew(link, RECONNECT_SLOW_MS);
        return;
    }
    send_control(link, BUS_RENEW);
    plan_renewal(link);
}

struct bus_link *bus_link_new(struct loop *loop, const char *service,
                              const struct bus_link_ops *ops, void *context)
{
    struct bus_link *link = must_calloc(1, sizeof(*link));

    link->loop = loop;
    link->service = must_strdup(service);
    link->ops = ops;
    link->context = context;
    link->socket =
        (struct bus_socket){.receive = receive, .disconnected = disconnected, .context = link};
    loop_timer_init(&link->timer, loop, timer_expired, link);
    loop_task_init(&link->restart_task, loop, restart, link);
    connect_anew(link, RECONNECT_FIRST_MS);
    return link;
}

void bus_link_free(struct bus_link *link)
{
    if (!link)
        return;
    bus_socket_close(&link->socket);
    loop_timer_cancel(&link->timer);
    loop_task_cancel(&link->restart_task);
    free(link->service);
    free(link);
}

bool bus_link_is_up(const struct bus_link *link)
{
    return link->up;
}

void bus_link_send(struct bus_link *link, const uint8_t *data, size_t size)
{
    if (link->up && bus_socket_send(&link->socket, data, size, false) < 0)
        loop_task_schedule(&link->restart_task);
}
