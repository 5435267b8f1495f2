/* What carries packets to and from the gateway. Results are 0 or more, or a negative errno. */
#pragma once

#include <sys/types.h>

#include "bus/base/util.h"

struct channel;

struct channel_ops {
    int (*connect)(struct channel *channel, struct error *error);
    void (*disconnect)(struct channel *channel);
    /* Blocks only briefly. */
    int (*send)(struct channel *channel, const uint8_t *packet, size_t size);
    /* Returns the size; -EAGAIN after `timeout_ms` (-1: never), -EINTR, or else the link is lost.
     */
    ssize_t (*receive)(struct channel *channel, uint8_t *packet, size_t capacity, int timeout_ms);
    void (*free)(struct channel *channel);
};

struct channel {
    const struct channel_ops *ops;
    int fd;                /* readable when there is something to receive; -1 while disconnected */
    bool may_hold_packets; /* even though `fd` is not readable */
    bool is_remote;        /* so it can fail in silence, and the hub can reboot without us */
    int passed_fds[2];     /* that came with the last packet, or -1; the caller closes them */
};

/* `path` is that of gateway.sock, or NULL for this machine's hub. NULL with errno and `error`. */
struct channel *unix_channel_new(const char *path, struct error *error);
/* `text` is what follows "tcp://". */
struct channel *tcp_channel_new(const char *text, struct error *error);
