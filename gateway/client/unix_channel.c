#include <errno.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include "bus/base/descriptors.h"
#include "bus/base/paths.h"
#include "gateway/client/channel.h"

#define SEND_TIMEOUT_S 5

struct unix_channel {
    struct channel base;
    struct sockaddr_un address;
};

static void unix_disconnect(struct channel *channel)
{
    if (channel->fd >= 0)
        close(channel->fd);
    channel->fd = -1;
}

static int unix_connect(struct channel *channel, struct error *error)
{
    const struct sockaddr_un *address = &((struct unix_channel *)channel)->address;
    struct timeval timeout = {.tv_sec = SEND_TIMEOUT_S};
    int result;

    channel->fd = socket(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0);
    if (channel->fd < 0)
        return error_set(error, -errno, "cannot make a socket: %m");
    setsockopt(channel->fd, SOL_SOCKET, SO_SNDTIMEO, &timeout, sizeof(timeout));
    if (connect(channel->fd, (const struct sockaddr *)address, sizeof(*address)) == 0)
        return 0;
    result = -errno;
    unix_disconnect(channel);
    if (result == -ENOENT || result == -ECONNREFUSED)
        return error_set(error, result, "no hub is running at %s; start one with 'sensorhub up'",
                         address->sun_path);
    return error_set(error, result, "cannot connect to %s: %s%s", address->sun_path,
                     strerror(-result),
                     result == -EACCES ? "; join the group that owns the socket" : "");
}

static int unix_send(struct channel *channel, const uint8_t *packet, size_t size)
{
    while (send(channel->fd, packet, size, MSG_NOSIGNAL) < 0)
        if (errno != EINTR)
            return -errno;
    return 0;
}

static ssize_t unix_receive(struct channel *channel, uint8_t *packet, size_t capacity,
                            int timeout_ms)
{
    struct pollfd readable = {.fd = channel->fd, .events = POLLIN};
    ssize_t size;

    /* poll() and not a blocking recv(), which SA_RESTART would keep a signal from ending. */
    if (timeout_ms != 0 && poll(&readable, 1, timeout_ms) < 0)
        return -errno;
    size = descriptors_receive(channel->fd, packet, capacity, channel->passed_fds);
    /* The gateway closed with our request unread; what it said first can still be read. */
    if (size == -ECONNRESET)
        size = descriptors_receive(channel->fd, packet, capacity, channel->passed_fds);
    return size == 0 ? -EPIPE : size;
}

static void unix_free(struct channel *channel)
{
    unix_disconnect(channel);
    free(channel);
}

/* A user's own hub if there is one, else the system's. */
static int find_local_hub(struct path *path, struct error *error)
{
    static const char system_socket[] = PATH_SYSTEM_RUN_DIR "/" PATH_GATEWAY_SOCKET;
    int result = path_of_socket(path, HUB_DIR_RUN, PATH_GATEWAY_SOCKET, "", error);

    if (result == 0 && !getenv("SENSORHUB_RUN_DIR") && access(path->text, F_OK) < 0 &&
        access(system_socket, F_OK) == 0)
        text_copy(path->text, sizeof(path->text), system_socket);
    return result;
}

struct channel *unix_channel_new(const char *path, struct error *error)
{
    static const struct channel_ops ops = {unix_connect, unix_disconnect, unix_send, unix_receive,
                                           unix_free};
    struct unix_channel *channel;
    struct path local;
    int result = path ? 0 : find_local_hub(&local, error);

    if (path && strlen(path) > PATH_SOCKET_MAX_BYTES)
        result = error_set(error, -ENAMETOOLONG, "a socket path may have %d bytes: %s",
                           PATH_SOCKET_MAX_BYTES, path);
    if (result < 0 || !(channel = calloc(1, sizeof(*channel)))) {
        errno = -(result < 0 ? result : error_set(error, -ENOMEM, "out of memory"));
        return NULL;
    }
    channel->base = (struct channel){.ops = &ops, .fd = -1, .passed_fds = {-1, -1}};
    channel->address.sun_family = AF_UNIX;
    text_copy(channel->address.sun_path, sizeof(channel->address.sun_path),
              path ? path : local.text);
    return &channel->base;
}
