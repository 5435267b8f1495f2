/* A driver process: keeps a slot running for each that its bus has. */
#pragma once

#include "driver-svc/host/port.h"
#include "services/runtime/service.h"

struct host_bus {
    /*
     * Runs once the registry has been read, on each change of it, and with no settings if the
     * registry is slow to come. Returns how many slots there are.
     */
    size_t (*read_slots)(void *context, struct consumer *consumer, const struct settings *settings,
                         struct board_slot slots[BOARD_MAX_SLOTS]);
    struct port *(*new_port)(void *context, const struct board_slot *slot);
};

/* Serves until the service is stopped, and returns the exit status. */
int host_run(struct service *service, const struct host_bus *bus, void *context);
