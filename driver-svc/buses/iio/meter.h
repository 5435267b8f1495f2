/* A meter is the channels of an IIO device that make one of the hub's sensors. All of this blocks.
 */
#pragma once

#include <stdint.h>

#include "driver-svc/buses/iio/formats/attribute.h"
#include "driver-svc/buses/iio/formats/names.h"

#define MAX_METERS 16 /* of a device */
#define MAX_AXES 3
#define MAX_POLLED_RATE_HZ 200

struct iio_device;

/* What the loop is told about it. */
struct meter_traits {
    enum quantity_id quantity;
    unsigned number;
    struct rates rates;
    float range_min, range_max, resolution; /* 0 where IIO does not say */
    float mounting[9];
    bool has_mounting, has_counts, can_buffer, can_poll;
    double near_level; /* 0 if the device has none */
};

struct meter {
    struct meter_traits traits;
    struct iio_channel *channels[MAX_AXES];
    double offsets[MAX_AXES], scales[MAX_AXES]; /* the scale leads to the hub's units */
};

struct reading {
    int64_t t_ns;
    uint32_t lost_before;
    float values[MAX_AXES], counts[MAX_AXES];
};

size_t meters_find(const struct iio_device *device, struct meter meters[MAX_METERS]);

static inline unsigned meter_axis_count(const struct meter *meter)
{
    return quantities[meter->traits.quantity].axis_count;
}

/* Reads scale and offset again. Returns 0 or a negative errno. */
int meter_refresh(struct meter *meter);
/* Asks for at least that rate, and returns the one in force, or 0 if the device does not say. */
float meter_set_rate(const struct meter *meter, float wanted_hz);
/* Has a device that reports only changes report every sample. */
void meter_report_always(const struct meter *meter);

void meter_convert(const struct meter *meter, unsigned axis, double count, struct reading *reading);
/* One reading through sysfs. Returns 0 or a negative errno. */
int meter_poll(const struct meter *meter, struct reading *reading);
