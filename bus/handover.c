#include "bus/handover.h"

#include <errno.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include "bus/base/descriptors.h"
#include "bus/base/paths.h"

static int open_socket(const char *service, struct sockaddr_un *address, struct error *error)
{
    struct path path;
    int result = path_of_socket(&path, HUB_DIR_BUS, service, ".fds", error);

    if (result < 0)
        return result;
    *address = (struct sockaddr_un){.sun_family = AF_UNIX};
    text_copy(address->sun_path, sizeof(address->sun_path), path.text);
    result = socket(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    return result < 0 ? error_set(error, -errno, "cannot make a socket: %m") : result;
}

int handover_listen(const char *service, struct error *error)
{
    struct sockaddr_un address = {0};
    int fd = open_socket(service, &address, error), result;

    if (fd < 0)
        return fd;
    unlink(address.sun_path);
    if (bind(fd, (struct sockaddr *)&address, sizeof(address)) == 0 && listen(fd, SOMAXCONN) == 0)
        return fd;
    result = error_set(error, -errno, "cannot listen on %s: %m", address.sun_path);
    close(fd);
    return result;
}

void handover_send(const char *service, uint64_t token, const int fds[2])
{
    struct sockaddr_un address;
    int fd = open_socket(service, &address, NULL);

    if (fd < 0)
        return;
    if (connect(fd, (struct sockaddr *)&address, sizeof(address)) == 0)
        descriptors_send(fd, &token, sizeof(token), fds);
    close(fd);
}

bool handover_take(int listen_fd, uint64_t token, int fds[2])
{
    for (int fd; (fd = accept4(listen_fd, NULL, NULL, SOCK_CLOEXEC)) >= 0;) {
        uint64_t sent_token = 0;

        descriptors_receive(fd, &sent_token, sizeof(sent_token), fds);
        close(fd);
        if (sent_token == token && fds[1] >= 0)
            return true;
        descriptors_close(fds);
    }
    return false;
}
