/* For the client libraries that need a thread inside someone else's process. */
#pragma once

#include <errno.h>
#include <pthread.h>
#include <signal.h>
#include <stdbool.h>

/*
 * With every signal blocked, since those are the program's business. With a NULL `thread` it is
 * detached. False, with errno, if it could not start.
 */
static inline bool thread_start(pthread_t *thread, void *(*run)(void *), void *argument)
{
    sigset_t all, previous;
    pthread_t detached;
    int failure;

    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &previous);
    failure = pthread_create(thread ? thread : &detached, NULL, run, argument);
    pthread_sigmask(SIG_SETMASK, &previous, NULL);
    if (failure)
        errno = failure;
    else if (!thread)
        pthread_detach(detached);
    return !failure;
}
