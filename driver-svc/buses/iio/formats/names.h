/* What IIO's names mean to the hub, and names for a device that outlast its number. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

enum quantity_id {
    QUANTITY_ACCEL,
    QUANTITY_GYRO,
    QUANTITY_MAG,
    QUANTITY_PRESSURE,
    QUANTITY_LIGHT,
    QUANTITY_PROXIMITY,
    QUANTITY_HUMIDITY,
    QUANTITY_AIR_TEMPERATURE,
    QUANTITY_CHIP_TEMPERATURE,
    QUANTITY_COUNT
};

struct quantity {
    const char *iio_type, *data_type;
    const char *group; /* its subgroup in the registry */
    unsigned axis_count;
    double to_hub_units;
    float default_rate_hz;
    bool continuous;
};

extern const struct quantity quantities[QUANTITY_COUNT];

struct channel_name {
    enum quantity_id quantity;
    unsigned number; /* the 1 of "temp1" */
    unsigned axis;
};

/* False for a channel that the hub has no use for. A bare "temp" is the chip's. */
bool names_parse_channel(const char *id, struct channel_name *name);

/*
 * Where a device is, from the target of its link in /sys/bus/iio/devices, less the parts that
 * count up each time it is plugged in.
 */
void names_place(char *place, size_t capacity, const char *link_target);

/* The device's group in the registry. Users store it, so it must never change. */
void names_board_group(char *group, size_t capacity, const char *name, const char *place);
