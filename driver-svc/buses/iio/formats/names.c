#include "driver-svc/buses/iio/formats/names.h"

#include <ctype.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "bus/base/util.h"

#define DIGITS "0123456789"

const struct quantity quantities[QUANTITY_COUNT] = {
    [QUANTITY_ACCEL] = {"accel", "accel", "accel", 3, 1, 100, true},
    [QUANTITY_GYRO] = {"anglvel", "gyro", "gyro", 3, 1, 100, true},
    [QUANTITY_MAG] = {"magn", "mag", "mag", 3, 100, 50, true},
    [QUANTITY_PRESSURE] = {"pressure", "pressure", "pressure", 1, 10, 10, true},
    [QUANTITY_LIGHT] = {"illuminance", "ambient_light", "als", 1, 1, 5, false},
    [QUANTITY_PROXIMITY] = {"proximity", "proximity", "prox", 1, 1, 10, false},
    [QUANTITY_HUMIDITY] = {"humidityrelative", "humidity", "humidity", 1, 1e-3, 1, false},
    [QUANTITY_AIR_TEMPERATURE] = {"temp", "ambient_temperature", "ambient_temp", 1, 1e-3, 1, false},
    [QUANTITY_CHIP_TEMPERATURE] = {"temp", "sensor_temperature", "temp", 1, 1e-3, 1, true},
};

static bool parse_modifier(const char *modifier, struct channel_name *name)
{
    if (name->quantity == QUANTITY_AIR_TEMPERATURE)
        return strcmp(modifier, "_ambient") == 0;
    if (quantities[name->quantity].axis_count == 1)
        return !*modifier;
    if (modifier[0] != '_' || modifier[1] < 'x' || modifier[1] > 'z' || modifier[2])
        return false;
    name->axis = (unsigned)(modifier[1] - 'x');
    return true;
}

bool names_parse_channel(const char *id, struct channel_name *name)
{
    size_t letters = strcspn(id, DIGITS "_"), digits = strspn(id + letters, DIGITS);

    for (enum quantity_id each = 0; each < QUANTITY_COUNT && digits <= 4; each++) {
        const char *type = quantities[each].iio_type;

        *name = (struct channel_name){each, (unsigned)strtoul(id + letters, NULL, 10), 0};
        if (strlen(type) == letters && strncmp(id, type, letters) == 0 &&
            parse_modifier(id + letters + digits, name))
            return true;
    }
    return false;
}

/* The kernel numbers HID devices ("0003:8087:0AC2.0005") and their parts ("NAME.3.auto"). */
static size_t lasting_length(const char *part, size_t length)
{
    const char *dot;

    if (length == 19 && part[4] == ':' && part[9] == ':' && part[14] == '.')
        return 14;
    if (length > 5 && memcmp(part + length - 5, ".auto", 5) == 0 &&
        (dot = memrchr(part, '.', length - 5)))
        return (size_t)(dot - part);
    return length;
}

void names_place(char *place, size_t capacity, const char *link_target)
{
    const char *top = strstr(link_target, "devices/");
    const char *part = top ? top + strlen("devices/") : link_target;
    size_t used = 0;

    *place = '\0';
    /* The last part is iio:deviceN. */
    for (const char *end; used < capacity && (end = strchr(part, '/')); part = end + 1)
        used += (size_t)snprintf(place + used, capacity - used, "%s%.*s", used ? "/" : "",
                                 (int)lasting_length(part, (size_t)(end - part)), part);
}

static bool is_bus_address(const char *part)
{
    size_t digits = strspn(part, DIGITS);

    if (strncmp(part, "spi", 3) == 0)
        return isdigit((unsigned char)part[3]) && !part[3 + strspn(part + 3, DIGITS ".")];
    return digits && part[digits] == '-' && strlen(part + digits + 1) == 4 &&
           strspn(part + digits + 1, DIGITS "abcdef") == 4;
}

static uint32_t fnv1a(const char *text)
{
    uint32_t hash = 2166136261U;

    for (; *text; text++)
        hash = (hash ^ (unsigned char)*text) * 16777619U;
    return hash;
}

void names_board_group(char *group, size_t capacity, const char *name, const char *place)
{
    const char *last = strrchr(place, '/');

    if (last && is_bus_address(last + 1))
        snprintf(group, capacity, "iio_%.48s_%.16s_platform", name, last + 1);
    else
        snprintf(group, capacity, "iio_%.48s_%08x_platform", name, fnv1a(place));
    for (; *group; group++)
        *group = isalnum((unsigned char)*group) ? (char)tolower((unsigned char)*group) : '_';
}
