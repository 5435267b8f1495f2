/* An IIO device as the loop sees it: its sensors, which outlast an unplugging, and its worker. */
#pragma once

#include "driver-svc/buses/iio/snapshot.h"
#include "services/runtime/provider.h"

struct device;

struct host {
    struct loop *loop;
    struct consumer *consumer;
    struct provider *provider; /* NULL once it has been freed, and the sensors with it */
};

struct device_listener {
    /* Its sensors have been made, or never will be. */
    void (*settled)(void *context);
    /* Its worker has found it gone, or has ended. The device may not be freed from here. */
    void (*lost)(void *context, struct device *device);
    void *context;
};

struct device *device_new(const struct host *host, const struct snapshot_entry *entry,
                          const struct device_listener *listener);
void device_free(struct device *device);

bool device_is(const struct device *device, const struct snapshot_entry *entry);
bool device_is_attached(const struct device *device);
bool device_is_settling(const struct device *device);
bool device_has_clients(const struct device *device);
/* True if it is attached, and what it is attached to is still plugged in. */
bool device_is_plugged_in(const struct device *device);

void device_attach(struct device *device, struct snapshot *snapshot,
                   const struct snapshot_entry *entry);
/* Ends the worker. Streams stay, and wait. */
void device_detach(struct device *device, const char *state, const char *cause);
