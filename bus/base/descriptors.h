/* Passing a pair of file descriptors with a packet on a Unix socket. */
#pragma once

#include <sys/types.h>

/* Never blocks. 0 or a negative errno. */
int descriptors_send(int socket_fd, const void *packet, size_t size, const int fds[2]);

/* Never blocks. Returns the size or a negative errno; `fds` are -1 unless the packet had them. */
ssize_t descriptors_receive(int socket_fd, void *packet, size_t capacity, int fds[2]);

/* Closes those that are open and sets both to -1. */
void descriptors_close(int fds[2]);
