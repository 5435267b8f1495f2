#include "gateway/server/local.h"

#include <errno.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include "bus/base/clock.h"
#include "bus/base/descriptors.h"
#include "bus/base/log.h"
#include "bus/base/paths.h"
#include "gateway/server/client.h"

#define MAX_PEER_GROUPS 1024
#define PACKETS_PER_TURN 8
#define ACCEPT_PAUSE_NS (100 * NS_PER_MS)

struct local_listener {
    struct gateway *gateway;
    gid_t admin_group;
    struct sockaddr_un address;
    struct loop_watch watch;
    struct loop_timer pause_timer;
    uint8_t *packet;
};

struct connection {
    struct local_listener *listener;
    struct loop_watch watch;
    struct client *client;
};

static int send_packet(void *link, const struct iovec *parts, size_t count)
{
    struct connection *connection = link;
    struct msghdr message = {.msg_iov = (struct iovec *)parts, .msg_iovlen = count};

    return sendmsg(connection->watch.fd, &message, MSG_NOSIGNAL) < 0 ? -errno : 0;
}

static int send_descriptors(void *link, const void *packet, size_t size, const int fds[2])
{
    return descriptors_send(((struct connection *)link)->watch.fd, packet, size, fds);
}

static void set_interest(void *link, bool in_requests, bool in_room)
{
    loop_watch_change(&((struct connection *)link)->watch,
                      (in_requests ? EPOLLIN : 0) | (in_room ? EPOLLOUT : 0));
}

static void close_connection(void *link)
{
    struct connection *connection = link;

    loop_watch_stop(&connection->watch);
    close(connection->watch.fd);
    free(connection);
}

/* Reading gives 0 both for an empty packet and at the end. */
static bool has_hung_up(int fd)
{
    return poll(&(struct pollfd){.fd = fd, .events = POLLRDHUP}, 1, 0) > 0;
}

static void connection_ready(void *context, uint32_t epoll_events)
{
    struct connection *connection = context;
    struct client *client = connection->client;
    uint8_t *packet = connection->listener->packet;

    if (epoll_events & (EPOLLHUP | EPOLLERR)) {
        client_drop(client, NULL);
        return;
    }
    if (epoll_events & EPOLLOUT)
        client_writable(client);
    for (int i = 0; (epoll_events & EPOLLIN) && client->wants_requests && i < PACKETS_PER_TURN;
         i++) {
        ssize_t size = recv(connection->watch.fd, packet, WIRE_MAX_PACKET_BYTES, MSG_TRUNC);

        if (size < 0 && errno == EAGAIN)
            return;
        if (size < 0 || (size == 0 && has_hung_up(connection->watch.fd)))
            client_drop(client, NULL);
        else if (size == 0)
            client_reject(client, "an empty packet is not a request");
        else if (size > WIRE_MAX_PACKET_BYTES)
            client_reject(client, "a packet may have 65536 bytes");
        else
            client_receive(client, (ProtobufCBinaryData){(size_t)size, packet});
    }
}

static bool peer_is_in(int fd, gid_t group)
{
    gid_t groups[MAX_PEER_GROUPS];
    socklen_t size = sizeof(groups);

    if (group == NO_GROUP || getsockopt(fd, SOL_SOCKET, SO_PEERGROUPS, groups, &size) < 0)
        return false;
    for (size_t i = 0; i < size / sizeof(gid_t); i++)
        if (groups[i] == group)
            return true;
    return false;
}

static struct client_identity identify(int fd, gid_t admin_group)
{
    struct client_identity identity = {.program = "unknown"};
    struct ucred peer;
    socklen_t size = sizeof(peer);
    char path[32];
    FILE *file;

    if (getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &peer, &size) < 0)
        return identity;
    identity.pid = peer.pid;
    identity.may_change = peer.uid == 0 || peer.uid == geteuid() || peer.gid == admin_group ||
                          peer_is_in(fd, admin_group);
    snprintf(path, sizeof(path), "/proc/%d/comm", peer.pid);
    if ((file = fopen(path, "re"))) {
        if (fgets(identity.program, sizeof(identity.program), file))
            identity.program[strcspn(identity.program, "\n")] = '\0';
        fclose(file);
    }
    /* A process picks its own name, and it must be valid text wherever it is shown. */
    for (char *at = identity.program; *at; at++)
        if ((uint8_t)*at < ' ' || (uint8_t)*at > '~')
            *at = '?';
    return identity;
}

static void resume_accepting(void *context)
{
    loop_watch_change(&((struct local_listener *)context)->watch, EPOLLIN);
}

static void accept_client(void *context, uint32_t epoll_events)
{
    static const struct transport transport = {send_packet, set_interest, close_connection,
                                               send_descriptors};
    struct local_listener *listener = context;
    int fd = accept4(listener->watch.fd, NULL, NULL, SOCK_CLOEXEC | SOCK_NONBLOCK);
    struct client_identity identity;
    struct connection *connection;

    (void)epoll_events;
    if (fd < 0) {
        if (errno == EAGAIN || errno == ECONNABORTED)
            return;
        log_warning("cannot accept a client: %m");
        loop_watch_change(&listener->watch, 0);
        loop_timer_in(&listener->pause_timer, ACCEPT_PAUSE_NS);
        return;
    }
    identity = identify(fd, listener->admin_group);
    connection = must_calloc(1, sizeof(*connection));
    connection->listener = listener;
    connection->watch.fd = fd;
    if (loop_watch_start(&connection->watch, listener->gateway->loop, fd, EPOLLIN, connection_ready,
                         connection) == 0)
        connection->client = client_new(listener->gateway, &transport, connection, &identity);
    if (!connection->client)
        close_connection(connection);
}

static void allow_many_descriptors(void)
{
    struct rlimit limit;

    if (getrlimit(RLIMIT_NOFILE, &limit) < 0)
        return;
    limit.rlim_cur = MAX(limit.rlim_cur, MIN(limit.rlim_max, 4 * GATEWAY_MAX_CLIENTS));
    setrlimit(RLIMIT_NOFILE, &limit);
}

static int bind_socket(const struct sockaddr_un *address, const struct local_options *options,
                       struct error *error)
{
    int fd = socket(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC | SOCK_NONBLOCK, 0), result;

    unlink(address->sun_path);
    if (fd >= 0 && bind(fd, (const struct sockaddr *)address, sizeof(*address)) == 0 &&
        chown(address->sun_path, (uid_t)-1, options->socket_group) == 0 &&
        chmod(address->sun_path, options->socket_mode) == 0 && listen(fd, SOMAXCONN) == 0)
        return fd;
    result = error_set(error, -errno, "cannot listen on %s: %m%s", address->sun_path,
                       errno == EPERM ? "; the gateway must be in the socket's group" : "");
    if (fd >= 0)
        close(fd);
    return result;
}

struct local_listener *local_listen(struct gateway *gateway, const struct local_options *options,
                                    struct error *error)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    struct local_listener *listener;
    struct path path;
    int fd;

    if (path_create_dir(HUB_DIR_RUN, error) < 0 ||
        path_of_socket(&path, HUB_DIR_RUN, PATH_GATEWAY_SOCKET, "", error) < 0)
        return NULL;
    text_copy(address.sun_path, sizeof(address.sun_path), path.text);
    if ((fd = bind_socket(&address, options, error)) < 0)
        return NULL;
    allow_many_descriptors();
    listener = must_calloc(1, sizeof(*listener));
    listener->gateway = gateway;
    listener->address = address;
    listener->admin_group = options->admin_group;
    listener->packet = must_realloc(NULL, WIRE_MAX_PACKET_BYTES, 1);
    loop_timer_init(&listener->pause_timer, gateway->loop, resume_accepting, listener);
    loop_watch_start(&listener->watch, gateway->loop, fd, EPOLLIN, accept_client, listener);
    return listener;
}

void local_listener_free(struct local_listener *listener)
{
    if (!listener)
        return;
    loop_watch_stop(&listener->watch);
    loop_timer_cancel(&listener->pause_timer);
    close(listener->watch.fd);
    unlink(listener->address.sun_path);
    free(listener->packet);
    free(listener);
}
