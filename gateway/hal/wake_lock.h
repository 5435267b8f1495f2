/* The kernel's wake lock. Where there is none, or no right to it, these do nothing. */
#pragma once

#include <stdbool.h>

struct wake_lock {
    int lock_fd, unlock_fd;
    bool held;
};

/* In /sys/power, or in the folder that SENSORHUB_HAL_POWER_DIR names. */
void wake_lock_open(struct wake_lock *lock);
void wake_lock_close(struct wake_lock *lock);

void wake_lock_hold(struct wake_lock *lock);
/* Lets it lapse in 200 ms: time for the reader to take a lock of its own. */
void wake_lock_hand_over(struct wake_lock *lock);
