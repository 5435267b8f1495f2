#include "bus/endpoint.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "bus/base/idmap.h"
#include "bus/base/log.h"
#include "bus/socket.h"

#define MAX_PEERS 256
#define SEND_QUEUE_MESSAGES 128
#define MAX_BACKLOG_BYTES (32 << 20)
#define BACKLOG_RETRY_NS (2 * NS_PER_MS)
/* ZeroMQ reports a closed connection a moment before sends to it fail. */
#define FIRST_PROBE_DELAY_NS (2 * NS_PER_MS)
#define LAST_PROBE_DELAY_NS NS_PER_S
/* What a ROUTER gives a peer that names none: a zero byte and a counter. */
#define ROUTING_ID_BYTES 5

struct queued {
    struct list node;
    size_t size;
    uint8_t data[];
};

struct bus_peer {
    struct list node;
    struct bus_endpoint *endpoint;
    uint64_t id; /* the routing id, in its first bytes */
    void *data;
    bool dead;
    int64_t heard_ns;
    struct loop_timer lease_timer, backlog_timer;
    struct list backlog;
    size_t backlog_bytes;
};

struct bus_endpoint {
    struct loop *loop;
    const struct bus_endpoint_ops *ops;
    void *context;
    struct bus_socket socket;
    struct list peers;
    struct idmap peers_by_id;
    struct loop_timer probe_timer;
    int64_t probe_delay_ns;
};

static int send_to(struct bus_endpoint *endpoint, uint64_t id, const uint8_t *data, size_t size)
{
    int result = bus_socket_send(&endpoint->socket, &id, ROUTING_ID_BYTES, true);

    return result < 0 ? result : bus_socket_send(&endpoint->socket, data, size, false);
}

static int send_control(struct bus_endpoint *endpoint, uint64_t id, enum bus_control kind)
{
    const uint8_t frame[BUS_CONTROL_BYTES] = {0, kind};

    return send_to(endpoint, id, frame, sizeof(frame));
}

static void remove_peer(struct bus_peer *peer)
{
    struct bus_endpoint *endpoint = peer->endpoint;

    peer->dead = true;
    list_remove(&peer->node);
    idmap_remove(&endpoint->peers_by_id, peer->id);
    endpoint->ops->gone(endpoint->context, peer);
    loop_timer_cancel(&peer->lease_timer);
    loop_timer_cancel(&peer->backlog_timer);
    list_for_each (struct queued, message, &peer->backlog, node)
        free(message);
    free(peer);
}

static void condemn(struct bus_peer *peer)
{
    peer->dead = true;
    loop_timer_in(&peer->lease_timer, 0);
}

static void check_lease(void *context)
{
    struct bus_peer *peer = context;

    if (!peer->dead && clock_now_ns() < peer->heard_ns + BUS_LEASE_NS) {
        loop_timer_at(&peer->lease_timer, peer->heard_ns + BUS_LEASE_NS);
        return;
    }
    send_control(peer->endpoint, peer->id, BUS_EXPIRED);
    remove_peer(peer);
}

static void send_backlog(void *context)
{
    struct bus_peer *peer = context;
    struct bus_endpoint *endpoint = peer->endpoint;

    list_for_each (struct queued, message, &peer->backlog, node) {
        int result = send_to(endpoint, peer->id, message->data, message->size);

        if (result == -EAGAIN)
            loop_timer_in(&peer->backlog_timer, BACKLOG_RETRY_NS);
        else if (result < 0)
            condemn(peer);
        if (result < 0)
            return;
        peer->backlog_bytes -= message->size;
        list_remove(&message->node);
        free(message);
    }
    if (endpoint->ops->drained && !peer->dead)
        endpoint->ops->drained(endpoint->context, peer);
}

void bus_peer_send(struct bus_peer *peer, const uint8_t *data, size_t size)
{
    struct queued *message;
    int result = -EAGAIN;

    if (peer->dead)
        return;
    if (list_is_empty(&peer->backlog))
        result = send_to(peer->endpoint, peer->id, data, size);
    if (result == 0)
        return;
    if (result != -EAGAIN || peer->backlog_bytes + size > MAX_BACKLOG_BYTES) {
        condemn(peer);
        return;
    }
    message = must_calloc(1, sizeof(*message) + size);
    message->size = size;
    memcpy(message->data, data, size);
    list_append(&peer->backlog, &message->node);
    peer->backlog_bytes += size;
    if (!loop_timer_is_armed(&peer->backlog_timer))
        loop_timer_in(&peer->backlog_timer, BACKLOG_RETRY_NS);
}

static void welcome(struct bus_endpoint *endpoint, uint64_t id)
{
    struct bus_peer *peer;

    if (endpoint->peers_by_id.count == MAX_PEERS) {
        log_warning("refusing a peer: there are %d already", MAX_PEERS);
        return;
    }
    peer = must_calloc(1, sizeof(*peer));
    peer->endpoint = endpoint;
    peer->id = id;
    peer->heard_ns = clock_now_ns();
    list_init(&peer->backlog);
    loop_timer_init(&peer->lease_timer, endpoint->loop, check_lease, peer);
    loop_timer_init(&peer->backlog_timer, endpoint->loop, send_backlog, peer);
    loop_timer_in(&peer->lease_timer, BUS_LEASE_NS);
    list_append(&endpoint->peers, &peer->node);
    idmap_put(&endpoint->peers_by_id, id, peer);
    if (send_control(endpoint, id, BUS_WELCOME) < 0)
        condemn(peer);
}

static void handle_frame(struct bus_endpoint *endpoint, uint64_t id, const uint8_t *data,
                         size_t size)
{
    struct bus_peer *peer = idmap_get(&endpoint->peers_by_id, id);
    int control = bus_control_of(data, size);

    if (!peer && control == BUS_HELLO) {
        welcome(endpoint, id);
    } else if (!peer) {
        send_control(endpoint, id, BUS_EXPIRED);
    } else if (!peer->dead) {
        peer->heard_ns = clock_now_ns();
        if (!control)
            endpoint->ops->message(endpoint->context, peer, data, size);
    }
}

static bool receive(void *context)
{
    struct bus_endpoint *endpoint = context;
    uint64_t id = 0;
    int id_size = zmq_recv(endpoint->socket.handle, &id, sizeof(id), ZMQ_DONTWAIT);
    zmq_msg_t frame;

    if (id_size < 0)
        return false;
    zmq_msg_init(&frame);
    while (zmq_msg_recv(&frame, endpoint->socket.handle, ZMQ_DONTWAIT) >= 0 && zmq_msg_more(&frame))
        id_size = 0; /* more than one part: not one of ours */
    if (id_size == ROUTING_ID_BYTES)
        handle_frame(endpoint, id, zmq_msg_data(&frame), zmq_msg_size(&frame));
    zmq_msg_close(&frame);
    return true;
}

/* A ROUTER does not say whose connection closed, so try them all. */
static void probe_peers(void *context)
{
    struct bus_endpoint *endpoint = context;

    list_for_each (struct bus_peer, peer, &endpoint->peers, node)
        if (send_control(endpoint, peer->id, BUS_PROBE) == -EHOSTUNREACH)
            condemn(peer);
    endpoint->probe_delay_ns *= 8;
    if (endpoint->probe_delay_ns <= 2 * LAST_PROBE_DELAY_NS)
        loop_timer_in(&endpoint->probe_timer, endpoint->probe_delay_ns);
}

static void disconnected(void *context)
{
    struct bus_endpoint *endpoint = context;

    endpoint->probe_delay_ns = FIRST_PROBE_DELAY_NS;
    loop_timer_in(&endpoint->probe_timer, endpoint->probe_delay_ns);
}

struct bus_endpoint *bus_endpoint_new(struct loop *loop, const char *service,
                                      const struct bus_endpoint_ops *ops, void *context,
                                      struct error *error)
{
    struct bus_endpoint *endpoint;
    struct bus_address address;
    int result;

    if (bus_address_of(&address, service, error) < 0)
        return NULL;
    endpoint = must_calloc(1, sizeof(*endpoint));
    endpoint->loop = loop;
    endpoint->ops = ops;
    endpoint->context = context;
    endpoint->socket =
        (struct bus_socket){.receive = receive, .disconnected = disconnected, .context = endpoint};
    list_init(&endpoint->peers);
    loop_timer_init(&endpoint->probe_timer, loop, probe_peers, endpoint);

    result = bus_socket_open(&endpoint->socket, loop, ZMQ_ROUTER);
    if (result == 0) {
        bus_socket_set(&endpoint->socket, ZMQ_ROUTER_MANDATORY, 1);
        bus_socket_set(&endpoint->socket, ZMQ_SNDHWM, SEND_QUEUE_MESSAGES);
        result = zmq_bind(endpoint->socket.handle, address.text) < 0 ? -errno : 0;
    }
    if (result < 0) {
        error_set(error, result, "cannot listen on %s: %s", address.text, zmq_strerror(-result));
        bus_endpoint_free(endpoint);
        return NULL;
    }
    return endpoint;
}

void bus_endpoint_free(struct bus_endpoint *endpoint)
{
    if (!endpoint)
        return;
    list_for_each (struct bus_peer, peer, &endpoint->peers, node)
        remove_peer(peer);
    idmap_clear(&endpoint->peers_by_id);
    loop_timer_cancel(&endpoint->probe_timer);
    bus_socket_close(&endpoint->socket);
    free(endpoint);
}

struct bus_peer *bus_endpoint_find_peer(const struct bus_endpoint *endpoint, uint64_t id)
{
    return idmap_get(&endpoint->peers_by_id, id);
}

uint64_t bus_peer_id(const struct bus_peer *peer)
{
    return peer->id;
}

void bus_peer_set_data(struct bus_peer *peer, void *data)
{
    peer->data = data;
}

void *bus_peer_data(const struct bus_peer *peer)
{
    return peer->data;
}

bool bus_peer_is_congested(const struct bus_peer *peer)
{
    return peer->dead || !list_is_empty(&peer->backlog);
}
