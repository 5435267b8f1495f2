/*
 * Reading an IIO attribute or talking to iiod blocks for as long as the device pleases, so that is
 * done in threads. They speak to the loop through sockets only, and do not log.
 */
#pragma once

#include <stdint.h>

/*
 * Runs `run` with one end of a packet socket, which is closed when it returns. The result is the
 * other end, which does not block, or a negative errno.
 */
int thread_start(void (*run)(void *argument, int socket), void *argument);

/* Waits until all have ended, or the time is up. */
void threads_wait(int64_t timeout_ns);
