#include "bus/endpoint.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "bus/base/idmap.h"
#include "bus/base/log.h"
#include "bus/gatekeeper.h"

#define MAX_PEERS 256
#define SEND_QUEUE_MESSAGES 128
#define REMOTE_RECEIVE_QUEUE_MESSAGES 16
#define REMOTE_SILENCE_S 10
#define MAX_BACKLOG_BYTES (32 << 20)
#define FIRST_BACKLOG_RETRY_NS (500 * NS_PER_US)
#define LAST_BACKLOG_RETRY_NS (50 * NS_PER_MS)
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
    uint64_t id;          /* the routing id, in its first bytes */
    struct curve_key key; /* zero for a local one */
    void *data;
    bool dead;
    int64_t heard_ns;
    struct loop_timer lease_timer, backlog_timer;
    struct list backlog;
    size_t backlog_bytes;
    int64_t backlog_retry_ns;
};

struct bus_endpoint {
    struct loop *loop;
    const struct bus_endpoint_ops *ops;
    void *context;
    struct bus_socket socket;
    struct gatekeeper gatekeeper; /* its `security` is NULL for a local endpoint */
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

void bus_peer_expel(struct bus_peer *peer)
{
    peer->dead = true;
    loop_timer_in(&peer->lease_timer, 0);
}

static void check_lease(void *context)
{
    struct bus_peer *peer = context;

    if (!peer->dead && clock_now_ns() < peer->heard_ns + BUS_LEASE_NS) {
        /* On a whole second, when the heartbeat wakes the process anyway. */
        loop_timer_at(&peer->lease_timer, roundup(peer->heard_ns + BUS_LEASE_NS, NS_PER_S));
        return;
    }
    send_control(peer->endpoint, peer->id, BUS_EXPIRED);
    remove_peer(peer);
}

static void send_backlog(void *context)
{
    struct bus_peer *peer = context;
    struct bus_endpoint *endpoint = peer->endpoint;

    peer->backlog_retry_ns = MIN(2 * peer->backlog_retry_ns, LAST_BACKLOG_RETRY_NS);
    list_for_each (struct queued, message, &peer->backlog, node) {
        int result = send_to(endpoint, peer->id, message->data, message->size);

        if (result == -EAGAIN)
            loop_timer_in(&peer->backlog_timer, peer->backlog_retry_ns);
        else if (result < 0)
            bus_peer_expel(peer);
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
        bus_peer_expel(peer);
        return;
    }
    message = must_calloc(1, sizeof(*message) + size);
    message->size = size;
    memcpy(message->data, data, size);
    list_append(&peer->backlog, &message->node);
    peer->backlog_bytes += size;
    if (loop_timer_is_armed(&peer->backlog_timer))
        return;
    peer->backlog_retry_ns = FIRST_BACKLOG_RETRY_NS;
    loop_timer_in(&peer->backlog_timer, peer->backlog_retry_ns);
}

static void welcome(struct bus_endpoint *endpoint, uint64_t id, const struct curve_key *key)
{
    struct bus_peer *peer;

    if (endpoint->peers_by_id.count == MAX_PEERS) {
        log_warning("refusing a peer: there are %d already", MAX_PEERS);
        return;
    }
    peer = must_calloc(1, sizeof(*peer));
    peer->endpoint = endpoint;
    peer->id = id;
    peer->key = *key;
    peer->heard_ns = clock_now_ns();
    list_init(&peer->backlog);
    loop_timer_init(&peer->lease_timer, endpoint->loop, check_lease, peer);
    loop_timer_init(&peer->backlog_timer, endpoint->loop, send_backlog, peer);
    if (!endpoint->gatekeeper.security)
        loop_timer_in(&peer->lease_timer, BUS_LEASE_NS);
    list_append(&endpoint->peers, &peer->node);
    idmap_put(&endpoint->peers_by_id, id, peer);
    if (send_control(endpoint, id, BUS_WELCOME) < 0)
        bus_peer_expel(peer);
}

static void handle_frame(struct bus_endpoint *endpoint, uint64_t id, zmq_msg_t *frame)
{
    const uint8_t *data = zmq_msg_data(frame);
    size_t size = zmq_msg_size(frame);
    struct bus_peer *peer = idmap_get(&endpoint->peers_by_id, id);
    int control = bus_control_of(data, size);
    struct curve_key key = {0};

    if (endpoint->gatekeeper.security) {
        const char *digits = zmq_msg_gets(frame, GATEKEEPER_KEY_PROPERTY);

        if (!digits || !curve_key_parse(digits, strlen(digits), &key))
            return;
        /* A client can pick its routing id, and so take that of one who has just left. */
        if (peer && memcmp(peer->key.bytes, key.bytes, CURVE_KEY_BYTES) != 0)
            bus_peer_expel(peer);
    }
    if (!peer && control == BUS_HELLO) {
        welcome(endpoint, id, &key);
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
        handle_frame(endpoint, id, &frame);
    zmq_msg_close(&frame);
    return true;
}

/* A ROUTER does not say whose connection closed, so try them all. */
static void probe_peers(void *context)
{
    struct bus_endpoint *endpoint = context;

    list_for_each (struct bus_peer, peer, &endpoint->peers, node)
        if (send_control(endpoint, peer->id, BUS_PROBE) == -EHOSTUNREACH)
            bus_peer_expel(peer);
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

static int secure(struct bus_endpoint *endpoint, const char *address)
{
    void *handle = endpoint->socket.handle;
    int result = gatekeeper_open(&endpoint->gatekeeper, endpoint->loop), yes = 1;

    bus_set_option(handle, ZMQ_IPV6, strchr(address, '[') != NULL);
    bus_set_option(handle, ZMQ_RCVHWM, REMOTE_RECEIVE_QUEUE_MESSAGES);
    bus_set_option(handle, ZMQ_HANDSHAKE_IVL, REMOTE_SILENCE_S * 1000);
    bus_set_option(handle, ZMQ_TCP_KEEPALIVE, 1);
    bus_set_option(handle, ZMQ_TCP_KEEPALIVE_IDLE, REMOTE_SILENCE_S);
    bus_set_option(handle, ZMQ_TCP_KEEPALIVE_INTVL, REMOTE_SILENCE_S);
    bus_set_option(handle, ZMQ_TCP_MAXRT, 3 * REMOTE_SILENCE_S * 1000);
    if (result == 0 &&
        (zmq_setsockopt(handle, ZMQ_CURVE_SERVER, &yes, sizeof(yes)) < 0 ||
         zmq_setsockopt(handle, ZMQ_CURVE_SECRETKEY, &endpoint->gatekeeper.security->secret,
                        CURVE_KEY_BYTES) < 0))
        return -errno;
    return result;
}

static struct bus_endpoint *listen_on(struct loop *loop, const char *address,
                                      const struct bus_security *security,
                                      const struct bus_endpoint_ops *ops, void *context,
                                      struct error *error)
{
    struct bus_endpoint *endpoint = must_calloc(1, sizeof(*endpoint));
    int result;

    endpoint->loop = loop;
    endpoint->ops = ops;
    endpoint->context = context;
    endpoint->socket =
        (struct bus_socket){.receive = receive, .disconnected = disconnected, .context = endpoint};
    endpoint->gatekeeper = (struct gatekeeper){.security = security, .context = context};
    list_init(&endpoint->peers);
    loop_timer_init(&endpoint->probe_timer, loop, probe_peers, endpoint);

    result = bus_socket_open(&endpoint->socket, loop, ZMQ_ROUTER);
    if (result == 0 && security)
        result = secure(endpoint, address);
    if (result == 0) {
        bus_set_option(endpoint->socket.handle, ZMQ_ROUTER_MANDATORY, 1);
        bus_set_option(endpoint->socket.handle, ZMQ_SNDHWM, SEND_QUEUE_MESSAGES);
        result = zmq_bind(endpoint->socket.handle, address) < 0 ? -errno : 0;
    }
    if (result == 0)
        return endpoint;
    bus_endpoint_free(endpoint);
    errno = -error_set(error, result, "cannot listen on %s: %s", address, zmq_strerror(-result));
    return NULL;
}

struct bus_endpoint *bus_endpoint_new(struct loop *loop, const char *service,
                                      const struct bus_endpoint_ops *ops, void *context,
                                      struct error *error)
{
    struct bus_address address;

    if (bus_address_of(&address, service, error) < 0)
        return NULL;
    return listen_on(loop, address.text, NULL, ops, context, error);
}

struct bus_endpoint *bus_endpoint_new_remote(struct loop *loop, const char *host_and_port,
                                             const struct bus_security *security,
                                             const struct bus_endpoint_ops *ops, void *context,
                                             struct error *error)
{
    char address[300];

    snprintf(address, sizeof(address), "tcp://%s", host_and_port);
    return listen_on(loop, address, security, ops, context, error);
}

const struct curve_key *bus_peer_key(const struct bus_peer *peer)
{
    return &peer->key;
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
    bus_socket_close(&endpoint->gatekeeper.socket);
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
