#include <errno.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>

#include "bus/remote_link.h"
#include "gateway/client/channel.h"

#define FORM "tcp://HOST:PORT?server=PUBLIC_KEY&key=SECRET_KEY_FILE"

struct tcp_channel {
    struct channel base;
    struct remote_link *link;
    char address[280];
};

static struct remote_link *link_of(struct channel *channel)
{
    return ((struct tcp_channel *)channel)->link;
}

static int tcp_connect(struct channel *channel, struct error *error)
{
    int result = remote_link_connect(link_of(channel));

    channel->fd = remote_link_fd(link_of(channel));
    if (result < 0)
        return error_set(error, result, "cannot connect to %s: %s",
                         ((struct tcp_channel *)channel)->address, strerror(-result));
    return 0;
}

static void tcp_disconnect(struct channel *channel)
{
    remote_link_disconnect(link_of(channel));
    channel->fd = -1;
    channel->may_hold_packets = false;
}

static int tcp_send(struct channel *channel, const uint8_t *packet, size_t size)
{
    channel->may_hold_packets = true;
    return remote_link_send(link_of(channel), packet, size);
}

static ssize_t tcp_receive(struct channel *channel, uint8_t *packet, size_t capacity,
                           int timeout_ms)
{
    struct pollfd readable = {.fd = channel->fd, .events = POLLIN};
    ssize_t size = remote_link_receive(link_of(channel), packet, capacity);

    channel->may_hold_packets = false;
    if (size == -EAGAIN && timeout_ms != 0) {
        if (poll(&readable, 1, timeout_ms) < 0)
            return -errno;
        size = remote_link_receive(link_of(channel), packet, capacity);
    }
    channel->may_hold_packets = size != -EAGAIN;
    return size;
}

static void tcp_free(struct channel *channel)
{
    remote_link_free(link_of(channel));
    free(channel);
}

/* The key's path comes last, so that it may hold any character. */
static int parse(const char *text, struct tcp_channel *channel, struct curve_key *server,
                 struct curve_pair *own, struct error *error)
{
    static const char server_is[] = "?server=", key_is[] = "&key=";
    const char *digits = strstr(text, server_is), *path = digits ? strstr(digits, key_is) : NULL;
    const char *colon;
    int64_t port;

    if (!path || (size_t)(digits - text) >= sizeof(channel->address))
        return error_set(error, -EINVAL, "a remote hub's address is " FORM);
    memcpy(channel->address, text, (size_t)(digits - text));
    colon = strrchr(channel->address, ':');
    if (!colon || !parse_int64(colon + 1, 1, 65535, &port))
        return error_set(error, -EINVAL, "'%s' has no port; the form is " FORM, channel->address);
    digits += strlen(server_is);
    if (!curve_key_parse(digits, (size_t)(path - digits), server))
        return error_set(error, -EINVAL, "the server's key must be 64 hexadecimal digits");
    return curve_pair_load(path + strlen(key_is), own, error);
}

struct channel *tcp_channel_new(const char *text, struct error *error)
{
    static const struct channel_ops ops = {tcp_connect, tcp_disconnect, tcp_send, tcp_receive,
                                           tcp_free};
    struct tcp_channel *channel = calloc(1, sizeof(*channel));
    struct curve_key server;
    struct curve_pair own;
    int result = channel ? parse(text, channel, &server, &own, error) : -ENOMEM;

    if (channel && result == 0 &&
        (channel->link = remote_link_new(channel->address, &server, &own))) {
        channel->base =
            (struct channel){.ops = &ops, .fd = -1, .passed_fds = {-1, -1}, .is_remote = true};
        return &channel->base;
    }
    if (result == 0 || result == -ENOMEM)
        result = error_set(error, -ENOMEM, "out of memory");
    free(channel);
    errno = -result;
    return NULL;
}
