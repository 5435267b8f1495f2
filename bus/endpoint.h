/* A service's listening socket, and the peers that hold a lease on it. */
#pragma once

#include "bus/base/loop.h"
#include "bus/curve.h"

struct bus_endpoint;
struct bus_peer;

struct bus_endpoint_ops {
    void (*message)(void *context, struct bus_peer *peer, const uint8_t *data, size_t size);
    /* The peer died or its lease ran out; it is freed on return. Never called from a send. */
    void (*gone)(void *context, struct bus_peer *peer);
    /* A congested peer has room again. May be NULL. */
    void (*drained)(void *context, struct bus_peer *peer);
};

/* The caller must hold the service's lock: binding would steal the path from a running copy. */
struct bus_endpoint *bus_endpoint_new(struct loop *loop, const char *service,
                                      const struct bus_endpoint_ops *ops, void *context,
                                      struct error *error);
struct bus_security {
    struct curve_key secret;
    bool (*admits)(void *context, const struct curve_key *key, const char *ip_address);
};

/*
 * The same on TCP with CURVE; `security` must outlive it. Its peers hold no lease, as they may have
 * no thread to renew one: TCP's own keep-alive finds the dead. NULL with errno.
 */
struct bus_endpoint *bus_endpoint_new_remote(struct loop *loop, const char *host_and_port,
                                             const struct bus_security *security,
                                             const struct bus_endpoint_ops *ops, void *context,
                                             struct error *error);

/* Calls `gone` for each peer. */
void bus_endpoint_free(struct bus_endpoint *endpoint);

/* Ids are never reused, so one can be kept in place of the pointer. NULL once the peer is gone. */
struct bus_peer *bus_endpoint_find_peer(const struct bus_endpoint *endpoint, uint64_t id);
uint64_t bus_peer_id(const struct bus_peer *peer);

/* The public key of a remote peer. */
const struct curve_key *bus_peer_key(const struct bus_peer *peer);
/* Ends its epoch; `gone` follows soon. */
void bus_peer_expel(struct bus_peer *peer);

void bus_peer_set_data(struct bus_peer *peer, void *data);
void *bus_peer_data(const struct bus_peer *peer);

/* Never blocks or drops: it queues, and a peer 32 MiB behind loses its lease. */
void bus_peer_send(struct bus_peer *peer, const uint8_t *data, size_t size);
/* While true, hold back whatever can wait for `drained`. */
bool bus_peer_is_congested(const struct bus_peer *peer);
