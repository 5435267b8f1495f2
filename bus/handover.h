/*
 * ZeroMQ cannot carry file descriptors, so a request that needs some names a token, and they go
 * ahead of it through a socket beside the service's endpoint.
 */
#pragma once

#include "bus/base/util.h"

/* The listening descriptor, which need not be watched; or a negative errno. */
int handover_listen(const char *service, struct error *error);

/* A failure shows when the request is refused. */
void handover_send(const char *service, uint64_t token, const int fds[2]);

/* Those sent before it, whose requests never came, are closed. */
bool handover_take(int listen_fd, uint64_t token, int fds[2]);
