/* Checks of what config files say about chips: which they are, where, and which way round. */
#pragma once

#include "registry-svc/config/items.h"
#include "registry-svc/config/notes.h"

enum chip_group_kind {
    NOT_A_CHIP,
    BOARD_GROUP,        /* CHIP_N_platform, wired to a bus or simulated */
    DRIVER_GROUP,       /* CHIP_N */
    UNKNOWN_CHIP_GROUP, /* either of those, for a chip that has no driver */
    IIO_BOARD_GROUP,    /* of an IIO device, which needs no wiring */
};

/* `top` is a group's name up to its first dot. */
enum chip_group_kind chip_group_kind(const struct items *items, const char *top);
/* Copies that part of a group's name. */
void group_top(char top[NAME_MAX_BYTES + 1], const char *group);

/* `items` holds only those in force. */
void check_boards(const struct items *items, struct notes *notes);
