#include "driver-svc/buses/iio/meter.h"

#include <errno.h>
#include <iio.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "bus/base/clock.h"
#include "bus/base/util.h"

#define RATE "sampling_frequency"

static bool has(const struct iio_channel *channel, const char *attribute)
{
    return iio_channel_find_attr(channel, attribute) != NULL;
}

/* Where libiio keeps an attribute. `name` is NULL if there is none, `channel` if it is the
 * device's. */
struct holder {
    const struct iio_channel *channel;
    const char *name;
};

static struct holder find_file(const struct iio_device *device, const char *file)
{
    /* libiio takes in_mount_matrix for the "matrix" of a channel called "mount", and so on. */
    for (unsigned i = 0; i < iio_device_get_channels_count(device); i++) {
        const struct iio_channel *channel = iio_device_get_channel(device, i);

        for (unsigned a = 0; a < iio_channel_get_attrs_count(channel); a++) {
            const char *name = iio_channel_get_attr(channel, a);
            const char *its_file = iio_channel_attr_get_filename(channel, name);

            if (its_file && strcmp(its_file, file) == 0)
                return (struct holder){channel, name};
        }
    }
    return (struct holder){NULL, iio_device_find_attr(device, file)};
}

/* The channel's own, else that of its type, of all inputs, or of the device. */
static struct holder find_attribute(const struct iio_channel *channel, const char *attribute)
{
    const struct iio_device *device = iio_channel_get_device(channel);
    const char *id = iio_channel_get_id(channel);
    struct holder holder = {channel, iio_channel_find_attr(channel, attribute)};
    char file[128];

    if (holder.name)
        return holder;
    snprintf(file, sizeof(file), "in_%.*s_%s", (int)strcspn(id, "0123456789_"), id, attribute);
    if ((holder = find_file(device, file)).name)
        return holder;
    snprintf(file, sizeof(file), "in_%s", attribute);
    return (holder = find_file(device, file)).name ? holder : find_file(device, attribute);
}

static bool has_any(const struct iio_channel *channel, const char *attribute)
{
    return find_attribute(channel, attribute).name != NULL;
}

static int read_text(const struct iio_channel *channel, const char *attribute, char *text,
                     size_t capacity)
{
    struct holder at = find_attribute(channel, attribute);
    ssize_t length = -ENOENT;

    if (at.channel)
        length = iio_channel_attr_read(at.channel, at.name, text, capacity - 1);
    else if (at.name)
        length = iio_device_attr_read(iio_channel_get_device(channel), at.name, text, capacity - 1);
    text[MIN((size_t)MAX(length, 0), capacity - 1)] = '\0';
    return length < 0 ? (int)length : 0;
}

static int write_text(const struct iio_channel *channel, const char *attribute, const char *text)
{
    struct holder at = find_attribute(channel, attribute);
    ssize_t length = -ENOENT;

    if (at.channel)
        length = iio_channel_attr_write(at.channel, at.name, text);
    else if (at.name)
        length = iio_device_attr_write(iio_channel_get_device(channel), at.name, text);
    return length < 0 ? (int)length : 0;
}

static int read_number(const struct iio_channel *channel, const char *attribute, double *value)
{
    char text[64];
    int status = read_text(channel, attribute, text, sizeof(text));

    return status < 0 ? status : attribute_number(text, value) ? 0 : -EBADMSG;
}

/* Counts mean something if there is a scale, or if the device offers nothing better. */
static bool counts_are_usable(const struct iio_channel *channel)
{
    return !has(channel, "input") || has_any(channel, "scale");
}

static bool polls_counts(const struct iio_channel *channel)
{
    return has(channel, "raw") && counts_are_usable(channel);
}

int meter_refresh(struct meter *meter)
{
    for (unsigned axis = 0; axis < meter_axis_count(meter); axis++) {
        const struct iio_channel *channel = meter->channels[axis];
        double scale = 1, offset = 0;
        int status = has_any(channel, "scale") ? read_number(channel, "scale", &scale) : 0;

        if (status == 0 && has_any(channel, "offset"))
            status = read_number(channel, "offset", &offset);
        if (status < 0 || scale == 0)
            return status < 0 ? status : -EBADMSG;
        meter->scales[axis] = scale * quantities[meter->traits.quantity].to_hub_units;
        meter->offsets[axis] = offset;
    }
    return 0;
}

void meter_convert(const struct meter *meter, unsigned axis, double count, struct reading *reading)
{
    reading->counts[axis] = (float)count;
    reading->values[axis] = (float)((count + meter->offsets[axis]) * meter->scales[axis]);
}

int meter_poll(const struct meter *meter, struct reading *reading)
{
    int64_t began_ns = clock_now_ns();

    for (unsigned axis = 0; axis < meter_axis_count(meter); axis++) {
        bool raw = polls_counts(meter->channels[axis]);
        double value;
        int status = read_number(meter->channels[axis], raw ? "raw" : "input", &value);

        if (status < 0)
            return status;
        meter_convert(meter, axis, value, reading);
        if (!raw)
            reading->values[axis] =
                (float)(value * quantities[meter->traits.quantity].to_hub_units);
    }
    reading->t_ns = began_ns + (clock_now_ns() - began_ns) / 2;
    return 0;
}

static int write_rate(const struct iio_channel *channel, float rate_hz)
{
    char text[32];

    /* Some drivers take only whole numbers, and none takes an exponent or a float's last digits. */
    snprintf(text, sizeof(text), rate_hz == floorf(rate_hz) ? "%.0f" : "%.7g", rate_hz);
    return write_text(channel, RATE, text);
}

float meter_set_rate(const struct meter *meter, float wanted_hz)
{
    const struct rates *rates = &meter->traits.rates;
    float chosen_hz = rates_choose(rates, wanted_hz);
    double taken_hz;

    for (size_t i = 0; i < rates->count; i++)
        if (rates->hz[i] >= chosen_hz && write_rate(meter->channels[0], rates->hz[i]) != -EINVAL)
            break;
    if (read_number(meter->channels[0], RATE, &taken_hz) < 0 || taken_hz < 1e-3 || taken_hz > 1e6)
        return 0;
    return (float)taken_hz;
}

void meter_report_always(const struct meter *meter)
{
    write_text(meter->channels[0], "hysteresis", "0");
}

static void find_rates(struct meter *meter)
{
    static const struct rates usual = {{1, 5, 10, 25, 50, 100, MAX_POLLED_RATE_HZ}, 7};
    struct rates *rates = &meter->traits.rates;
    char text[1024];
    double present_hz;

    if (read_text(meter->channels[0], RATE "_available", text, sizeof(text)) < 0 ||
        !attribute_rates(text, rates)) {
        *rates = usual;
        if (read_number(meter->channels[0], RATE, &present_hz) == 0 &&
            present_hz > MAX_POLLED_RATE_HZ && present_hz <= 1e6)
            rates->hz[rates->count++] = (float)present_hz;
    }
    while (!meter->traits.can_buffer && rates->count > 1 &&
           rates->hz[rates->count - 1] > MAX_POLLED_RATE_HZ * 1.1)
        rates->count--;
}

static void find_range(struct meter *meter)
{
    const struct iio_data_format *format = iio_channel_get_data_format(meter->channels[0]);
    double counts = ldexp(1, (int)MIN(format->bits, 64));
    struct reading low, high;

    if (!meter->traits.has_counts || meter_refresh(meter) < 0)
        return;
    meter->traits.resolution = (float)fabs(meter->scales[0]);
    if (!meter->traits.can_buffer)
        return;
    meter_convert(meter, 0, format->is_signed ? -counts / 2 : 0, &low);
    meter_convert(meter, 0, (format->is_signed ? counts / 2 : counts) - 1, &high);
    meter->traits.range_min = fminf(low.values[0], high.values[0]);
    meter->traits.range_max = fmaxf(low.values[0], high.values[0]);
}

/* False if it lacks an axis or cannot be read at all. */
static bool complete(struct meter *meter)
{
    struct meter_traits *traits = &meter->traits;
    char text[256];

    traits->can_buffer = traits->can_poll = traits->has_counts = true;
    for (unsigned axis = 0; axis < meter_axis_count(meter); axis++) {
        const struct iio_channel *channel = meter->channels[axis];

        if (!channel)
            return false;
        traits->can_buffer &= iio_channel_is_scan_element(channel) && counts_are_usable(channel);
        traits->can_poll &= has(channel, "raw") || has(channel, "input");
        traits->has_counts &= polls_counts(channel) || !has(channel, "input");
    }
    if (!traits->can_buffer && !traits->can_poll)
        return false;
    find_rates(meter);
    find_range(meter);
    traits->has_mounting = read_text(meter->channels[0], "mount_matrix", text, sizeof(text)) == 0 &&
                           attribute_mount_matrix(text, traits->mounting);
    if (read_number(meter->channels[0], "nearlevel", &traits->near_level) < 0)
        traits->near_level = 0;
    return true;
}

/* A thermometer on its own or beside a hygrometer is built to measure the air, not itself. */
static bool measures_air(const struct iio_device *device)
{
    bool alone = true;

    for (unsigned i = 0; i < iio_device_get_channels_count(device); i++) {
        enum iio_chan_type type = iio_channel_get_type(iio_device_get_channel(device, i));

        if (type == IIO_HUMIDITYRELATIVE)
            return true;
        alone &= type == IIO_TEMP || type == IIO_TIMESTAMP;
    }
    return alone;
}

size_t meters_find(const struct iio_device *device, struct meter meters[MAX_METERS])
{
    bool air = measures_air(device);
    size_t count = 0, kept = 0;

    for (unsigned i = 0; i < iio_device_get_channels_count(device); i++) {
        struct iio_channel *channel = iio_device_get_channel(device, i);
        struct channel_name name;
        size_t m = 0;

        /* libiio makes a channel of a lone shared attribute, too. */
        if (iio_channel_is_output(channel) ||
            !names_parse_channel(iio_channel_get_id(channel), &name) ||
            !(iio_channel_is_scan_element(channel) || has(channel, "raw") || has(channel, "input")))
            continue;
        if (name.quantity == QUANTITY_CHIP_TEMPERATURE && air)
            name.quantity = QUANTITY_AIR_TEMPERATURE;
        while (m < count && (meters[m].traits.quantity != name.quantity ||
                             meters[m].traits.number != name.number))
            m++;
        if (m == MAX_METERS)
            continue;
        if (m == count)
            meters[count++] =
                (struct meter){.traits = {.quantity = name.quantity, .number = name.number}};
        meters[m].channels[name.axis] = channel;
    }
    for (size_t m = 0; m < count; m++)
        if (complete(&meters[m]))
            meters[kept++] = meters[m];
    return kept;
}
