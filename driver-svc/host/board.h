/* What the registry's board groups say is wired where. */
#pragma once

#include "driver-svc/framework/device.h"
#include "services/runtime/settings.h"

#define BOARD_MAX_SLOTS 32 /* on one bus */
#define BOARD_NO_LINE (-1)

enum bus_type {
    BUS_I2C,
    BUS_SPI,
};

struct bus_id {
    enum bus_type type;
    unsigned number;
};

struct board_line {
    char gpio_chip[64]; /* a number, a path or a label */
    int offset;
};

/* A chip that may be in a slot. */
struct board_chip {
    struct chip_kind kind;
    char group[128]; /* such as "lsm6dso_0_platform" */
    unsigned hw_id;
    unsigned address;                   /* or chip select */
    unsigned speed_hz, max_burst_bytes; /* 0 where the config does not say */
    struct board_line interrupt, enable;
    bool enable_active_low;
};

/* Every byte is set, so that two can be compared whole. */
struct board_slot {
    char location[128]; /* what SUIDs derive from */
    char place[128];    /* for messages */
    size_t chip_count;
    struct board_chip chips[DEVICE_MAX_CANDIDATES];
};

/* "i2c" or "spi". */
const char *bus_type_name(enum bus_type type);

/* Calls `found` for each board group that names a supported chip and a usable bus. */
void board_find_buses(const struct settings *settings, void (*found)(void *, struct bus_id),
                      void *context);
/* Returns how many slots that bus has. What is wrong in a group is logged, and the group skipped.
 */
size_t board_read_slots(const struct settings *settings, struct bus_id bus,
                        struct board_slot slots[BOARD_MAX_SLOTS]);
