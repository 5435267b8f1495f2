/*
 * A client's connection to a gateway on another machine: TCP with CURVE. It needs no event loop,
 * never ends the process, and does not reconnect by itself. Results are negative errnos.
 */
#pragma once

#include <sys/types.h>

#include "bus/curve.h"

struct remote_link;

/* `address` is HOST:PORT. NULL if memory or descriptors ran out. */
struct remote_link *remote_link_new(const char *address, const struct curve_key *server,
                                    const struct curve_pair *own);
void remote_link_free(struct remote_link *link);

/* Only begins to connect: a failure comes out of remote_link_receive(). */
int remote_link_connect(struct remote_link *link);
void remote_link_disconnect(struct remote_link *link);

/* Signals edges only: trust it after a receive that found nothing, until the next send. */
int remote_link_fd(const struct remote_link *link);

int remote_link_send(struct remote_link *link, const uint8_t *packet, size_t size);
/*
 * The packet's size. -EAGAIN: none yet. -ECONNREFUSED: nobody listens. -EACCES: our key is not
 * admitted. -EPROTO: the handshake failed, as with a wrong server key. -EPIPE: the link is lost.
 */
ssize_t remote_link_receive(struct remote_link *link, uint8_t *packet, size_t capacity);
