/*
 * This machine's IIO devices, for what libiio does not offer. Files are named from an open folder,
 * so that they cannot come to mean another device that was given the same number.
 */
#pragma once

#include <stddef.h>
#include <stdint.h>

#define SYSFS_DEVICES "/sys/bus/iio/devices"
#define SYSFS_DEVICE_PREFIX "iio:device"

/* These return 0 or a negative errno. A final newline is left out. */
int sysfs_read(int folder, const char *file, char *text, size_t capacity);
int sysfs_write(int folder, const char *file, const char *text);
int sysfs_write_number(int folder, const char *file, unsigned number);

/* Differs each time a device is plugged in; 0 if it is not there. `id` is such as "iio:device0". */
uint64_t sysfs_plug_id(const char *id);
/* Changes when any device comes or goes; 0 while there is none. */
uint64_t sysfs_fingerprint(void);
