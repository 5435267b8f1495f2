#include "gateway/server/remote.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "bus/base/clock.h"
#include "bus/base/log.h"
#include "bus/endpoint.h"
#include "gateway/server/client.h"
#include "gateway/server/key_list.h"

#define KEY_CHECK_NS (500 * NS_PER_MS)
/* One socket carries all peers, so the requests of one that must wait are read and set aside. */
#define MAX_WAITING_BYTES (256 << 10)

struct remote_listener {
    struct gateway *gateway;
    struct bus_security security;
    struct bus_endpoint *endpoint;
    struct key_list keys;
    struct loop_timer key_timer; /* runs only while someone is connected */
    struct list sessions;
    uint8_t *packet;
};

struct session {
    struct list node;
    struct remote_listener *listener;
    struct bus_peer *peer; /* NULL once it is gone */
    struct curve_key key;
    struct client *client;
    struct fifo waiting;
    struct loop_task serve_task;
};

struct waiting_request {
    size_t size;
    uint8_t bytes[];
};

static int send_packet(void *link, const struct iovec *parts, size_t count)
{
    struct session *session = link;
    uint8_t *packet = session->listener->packet, *end = packet;

    if (!session->peer)
        return -EPIPE;
    if (bus_peer_is_congested(session->peer))
        return -EAGAIN;
    for (size_t i = 0; i < count; i++)
        end = mempcpy(end, parts[i].iov_base, parts[i].iov_len);
    bus_peer_send(session->peer, packet, (size_t)(end - packet));
    return 0;
}

static void serve_waiting(void *context)
{
    struct session *session = context;

    for (struct waiting_request *request;
         session->client->wants_requests && (request = fifo_first(&session->waiting));
         fifo_pop(&session->waiting))
        client_receive(session->client, (ProtobufCBinaryData){request->size, request->bytes});
}

static void set_interest(void *link, bool in_requests, bool in_room)
{
    struct session *session = link;

    (void)in_room;
    if (in_requests)
        loop_task_schedule(&session->serve_task);
}

static void close_session(void *link)
{
    struct session *session = link;

    if (session->peer) {
        bus_peer_set_data(session->peer, NULL);
        bus_peer_expel(session->peer);
    }
    loop_task_cancel(&session->serve_task);
    fifo_clear(&session->waiting);
    list_remove(&session->node);
    free(session);
}

static void refresh_keys(struct remote_listener *listener)
{
    struct error error;

    if (key_list_refresh(&listener->keys, &error) < 0)
        log_warning("%s", error.text);
}

static void check_keys(void *context)
{
    struct remote_listener *listener = context;

    refresh_keys(listener);
    list_for_each (struct session, session, &listener->sessions, node) {
        const struct key_grant *grant = key_list_find(&listener->keys, &session->key);

        if (grant)
            session->client->identity.may_change = grant->may_change;
        else
            client_drop(session->client, "its key was revoked");
    }
    if (!list_is_empty(&listener->sessions))
        loop_timer_in(&listener->key_timer, KEY_CHECK_NS);
}

static bool admits(void *context, const struct curve_key *key, const char *address)
{
    struct remote_listener *listener = context;
    char key_text[CURVE_KEY_TEXT_SIZE];

    refresh_keys(listener);
    if (key_list_find(&listener->keys, key))
        return true;
    curve_key_format(key, key_text);
    log_warning("refusing %s: its key %s is not in %s", address, key_text, listener->keys.path);
    return false;
}

/* The key is checked again, as a connection can outlast the grant it was admitted under. */
static struct session *open_session(struct remote_listener *listener, struct bus_peer *peer)
{
    static const struct transport transport = {
        .send = send_packet, .set_interest = set_interest, .close = close_session};
    struct session *session = must_calloc(1, sizeof(*session));
    const struct key_grant *grant;

    session->listener = listener;
    session->peer = peer;
    session->key = *bus_peer_key(peer);
    loop_task_init(&session->serve_task, listener->gateway->loop, serve_waiting, session);
    list_append(&listener->sessions, &session->node);
    refresh_keys(listener);
    if ((grant = key_list_find(&listener->keys, &session->key))) {
        struct client_identity identity = {.may_change = grant->may_change};

        text_copy(identity.program, sizeof(identity.program), grant->name);
        session->client = client_new(listener->gateway, &transport, session, &identity);
    }
    if (!session->client) {
        close_session(session);
        return NULL;
    }
    bus_peer_set_data(peer, session);
    if (!loop_timer_is_armed(&listener->key_timer))
        loop_timer_in(&listener->key_timer, KEY_CHECK_NS);
    return session;
}

static void peer_message(void *context, struct bus_peer *peer, const uint8_t *data, size_t size)
{
    struct session *session = bus_peer_data(peer);
    struct waiting_request *request;

    if (!session && !(session = open_session(context, peer)))
        return;
    if (size > WIRE_MAX_PACKET_BYTES) {
        client_reject(session->client, "a packet may have 65536 bytes");
    } else if (fifo_used_bytes(&session->waiting) > MAX_WAITING_BYTES ||
               !(request = fifo_push(&session->waiting, sizeof(*request) + size))) {
        client_reject(session->client, "it sends requests faster than 2000 a second");
    } else {
        request->size = size;
        memcpy(request->bytes, data, size);
        serve_waiting(session);
    }
}

static void peer_gone(void *context, struct bus_peer *peer)
{
    struct session *session = bus_peer_data(peer);

    (void)context;
    if (!session)
        return;
    session->peer = NULL;
    /* The link may merely have been cut: keep its sensors on, so that it can resume. */
    client_linger(session->client);
}

static void peer_drained(void *context, struct bus_peer *peer)
{
    struct session *session = bus_peer_data(peer);

    (void)context;
    if (session)
        client_writable(session->client);
}

int remote_listen(struct remote_listener **result, struct gateway *gateway,
                  const struct remote_options *options, struct error *error)
{
    static const struct bus_endpoint_ops ops = {peer_message, peer_gone, peer_drained};
    struct remote_listener *listener = *result = must_calloc(1, sizeof(*listener));
    char key_text[CURVE_KEY_TEXT_SIZE];
    struct curve_pair own;

    listener->gateway = gateway;
    listener->keys.path = options->client_keys_path;
    listener->packet = must_realloc(NULL, WIRE_MAX_PACKET_BYTES, 1);
    list_init(&listener->sessions);
    loop_timer_init(&listener->key_timer, gateway->loop, check_keys, listener);
    if (curve_pair_load(options->server_key_path, &own, error) < 0 ||
        key_list_refresh(&listener->keys, error) < 0)
        return -EINVAL;
    listener->security = (struct bus_security){own.secret, admits};
    listener->endpoint = bus_endpoint_new_remote(gateway->loop, options->address,
                                                 &listener->security, &ops, listener, error);
    if (!listener->endpoint)
        return errno == EADDRINUSE || errno == EADDRNOTAVAIL ? -errno : -EINVAL;
    curve_key_format(&own.public, key_text);
    log_info("remote clients use tcp://%s?server=%s&key=FILE", options->address, key_text);
    return 0;
}

void remote_listener_free(struct remote_listener *listener)
{
    if (!listener)
        return;
    bus_endpoint_free(listener->endpoint);
    loop_timer_cancel(&listener->key_timer);
    key_list_clear(&listener->keys);
    free(listener->packet);
    free(listener);
}
