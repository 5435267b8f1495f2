/* One connection to the gateway, whatever carries it. */
#pragma once

#include "gateway/server/gateway.h"
#include "gateway/server/outbox.h"

struct transport {
    /* One packet: 0, -EAGAIN, or another negative errno. */
    int (*send)(void *link, const struct iovec *parts, size_t count);
    /* Whether to call client_receive() and client_writable(). */
    void (*set_interest)(void *link, bool in_requests, bool in_room);
    void (*close)(void *link);
    /* One packet with two descriptors, ahead of any that wait. NULL if it cannot pass them. */
    int (*send_descriptors)(void *link, const void *packet, size_t size, const int fds[2]);
};

struct client_identity {
    int32_t pid; /* 0 if unknown */
    char program[64];
    bool may_change; /* the registry, calibration; and may run self-tests */
};

struct client {
    struct list node;
    struct gateway *gateway;
    uint32_t id;
    struct client_identity identity;
    const struct transport *transport;
    void *link;

    struct outbox outbox;
    bool wants_requests, wants_room; /* as last told to the transport */
    bool dropped;
    struct loop_timer drop_timer;

    ProtobufCBinaryData parked; /* a request waiting for start-up to end; later ones stay unread */
    int64_t request_debt_until_ns;
    struct loop_timer throttle_timer;

    struct list subscriptions, relays, lookups;
    struct idmap subscriptions_by_key;
    size_t open_request_count, lookup_count;
    bool watches_list, knows_discovery_is_done;
};

/* NULL if there are GATEWAY_MAX_CLIENTS already; the other end has then been told so. */
struct client *client_new(struct gateway *gateway, const struct transport *transport, void *link,
                          const struct client_identity *identity);
void client_free(struct client *client);
/* Frees the client in the loop's next turn, so it is safe anywhere. `cause` may be NULL. */
void client_drop(struct client *client, const char *cause);

/* The same after 6 s, in which its sensors stay on and their history can be resumed. */
void client_linger(struct client *client);

void client_receive(struct client *client, ProtobufCBinaryData packet);
/* Says why, as far as there is room, and drops the client. */
void client_reject(struct client *client, const char *cause);
void client_writable(struct client *client);
void client_unpark(struct client *client);

void client_send(struct client *client, const struct outbox_label *label, const struct iovec *parts,
                 size_t count);
void client_send_event(struct client *client, const struct wire_route *route,
                       const struct wire_event *event);
/* An event stamped with the present time. `message` may be NULL. */
void client_reply(struct client *client, const struct wire_route *route, uint32_t msg_id,
                  const void *message);
/* Ends a request: with SH_DONE_EVENT if it had an id, else with SEE's error event if it failed. */
void client_finish_with(struct client *client, const struct wire_route *route,
                        const ShDoneEvent *done);
void client_finish(struct client *client, const struct wire_route *route, SnsStdError error,
                   const char *cause);
