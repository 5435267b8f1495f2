#include "bus/base/descriptors.h"

#include <errno.h>
#include <string.h>
#include <sys/param.h>
#include <sys/socket.h>
#include <unistd.h>

#define PAIR_BYTES (2 * sizeof(int))

union control {
    struct cmsghdr header;
    char bytes[CMSG_SPACE(PAIR_BYTES)];
};

static struct msghdr message_of(struct iovec *part, union control *control)
{
    return (struct msghdr){.msg_iov = part,
                           .msg_iovlen = 1,
                           .msg_control = control,
                           .msg_controllen = sizeof(*control)};
}

int descriptors_send(int socket_fd, const void *packet, size_t size, const int fds[2])
{
    union control control = {.bytes = {0}};
    struct iovec part = {(void *)packet, size};
    struct msghdr message = message_of(&part, &control);

    control.header.cmsg_len = CMSG_LEN(PAIR_BYTES);
    control.header.cmsg_level = SOL_SOCKET;
    control.header.cmsg_type = SCM_RIGHTS;
    memcpy(control.bytes + CMSG_LEN(0), fds, PAIR_BYTES);
    return sendmsg(socket_fd, &message, MSG_DONTWAIT | MSG_NOSIGNAL) < 0 ? -errno : 0;
}

ssize_t descriptors_receive(int socket_fd, void *packet, size_t capacity, int fds[2])
{
    union control control;
    struct iovec part = {packet, capacity};
    struct msghdr message = message_of(&part, &control);
    ssize_t size = recvmsg(socket_fd, &message, MSG_DONTWAIT | MSG_CMSG_CLOEXEC);

    fds[0] = fds[1] = -1;
    if (size < 0)
        return -errno;
    if (CMSG_FIRSTHDR(&message) && control.header.cmsg_type == SCM_RIGHTS)
        memcpy(fds, control.bytes + CMSG_LEN(0),
               MIN(control.header.cmsg_len - CMSG_LEN(0), PAIR_BYTES));
    return size;
}

void descriptors_close(int fds[2])
{
    for (int i = 0; i < 2; i++) {
        if (fds[i] >= 0)
            close(fds[i]);
        fds[i] = -1;
    }
}
