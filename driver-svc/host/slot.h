/* Offers the chip in one slot as sensors. */
#pragma once

#include "driver-svc/host/port.h"
#include "services/runtime/provider.h"

struct slot;

/* What the slots of a process share. */
struct slot_home {
    struct consumer *consumer;
    struct provider *provider;
    const struct settings *settings; /* the whole registry */
    struct loop_task *settled;       /* scheduled when a slot has first found its state */
};

/* The slot owns the port. */
struct slot *slot_new(const struct slot_home *home, const struct board_slot *board,
                      struct port *port);
/* Starts afresh on other wires. Streams go on where the chip still has their type. */
void slot_rewire(struct slot *slot, const struct board_slot *board, struct port *port);
/* With `for_good` its sensors are removed; else they are left to provider_free(). */
void slot_free(struct slot *slot, bool for_good);

const struct board_slot *slot_board(const struct slot *slot);
bool slot_has_settled(const struct slot *slot);
void slot_settings_changed(struct slot *slot);
