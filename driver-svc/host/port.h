/* The wires of one slot: what a bus provides. */
#pragma once

#include "driver-svc/host/board.h"

struct port;

struct port_ops {
    /* As in device_ops. */
    struct regs *(*connect)(struct port *port, const struct board_chip *chip,
                            struct device_fault *fault);
    /* The chip has been found. Listens to its interrupt line, if asked to and if that can be done.
     */
    void (*attach)(struct port *port, const struct board_chip *chip, bool with_interrupt,
                   struct device_wiring *wiring);
    /* Called only for a slot with an enable line. */
    bool (*power)(struct port *port, const struct board_chip *chip, bool on,
                  struct device_fault *fault);
    bool (*pin_is_asserted)(struct port *port);
    /* The driver has had a turn. May be NULL. */
    void (*after_turn)(struct port *port);
    void (*free)(struct port *port);
};

struct port {
    const struct port_ops *ops;
    /* Set by the slot. */
    void (*interrupted)(void *context, int64_t t_ns);
    void *context;
};
