#include "gateway/hal/wake_lock.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define LOCK_NAME "sensorhub_hal"
#define HAND_OVER_NS "200000000"

static bool tell_kernel(int fd, const char *line)
{
    return fd >= 0 && write(fd, line, strlen(line)) > 0;
}

void wake_lock_open(struct wake_lock *lock)
{
    const char *path = secure_getenv("SENSORHUB_HAL_POWER_DIR");
    int folder = open(path ? path : "/sys/power", O_PATH | O_DIRECTORY | O_CLOEXEC);

    *lock = (struct wake_lock){.lock_fd = -1, .unlock_fd = -1};
    if (folder < 0)
        return;
    lock->lock_fd = openat(folder, "wake_lock", O_WRONLY | O_CLOEXEC);
    lock->unlock_fd = openat(folder, "wake_unlock", O_WRONLY | O_CLOEXEC);
    close(folder);
    /* The kernel keeps the lock of a process that has crashed. */
    tell_kernel(lock->unlock_fd, LOCK_NAME "\n");
}

void wake_lock_close(struct wake_lock *lock)
{
    tell_kernel(lock->unlock_fd, LOCK_NAME "\n");
    if (lock->lock_fd >= 0)
        close(lock->lock_fd);
    if (lock->unlock_fd >= 0)
        close(lock->unlock_fd);
}

void wake_lock_hold(struct wake_lock *lock)
{
    if (!lock->held)
        lock->held = tell_kernel(lock->lock_fd, LOCK_NAME "\n");
}

void wake_lock_hand_over(struct wake_lock *lock)
{
    if (lock->held && !tell_kernel(lock->lock_fd, LOCK_NAME " " HAND_OVER_NS "\n"))
        tell_kernel(lock->unlock_fd, LOCK_NAME "\n");
    lock->held = false;
}
