#include "services/recording/quantities.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

#define G 9.80665

// clang-format off
static const struct unit time_units[] = {
    {"s", "s sec secs second seconds", 1, 0, 0, 0},
    {"ms", "ms msec millis millisecond milliseconds", 1e-3, 0, 0, 0},
    {"us", "us usec micros microsecond microseconds", 1e-6, 0, 0, 0},
    {"ns", "ns nsec nanos nanosecond nanoseconds", 1e-9, 0, 0, 0},
    {0},
};
static const struct unit accel_units[] = {
    {"m/s^2", "ms2 mss mps2 msec2", 1, 0, 0, 0},
    {"g", "g gs gn", G, 0, 0.6, 2.5},
    {"mg", "mg millig", G / 1000, 0, 800, 1250},
    {"ft/s^2", "fts2", 0.3048, 0, 0, 0},
    {0},
};
static const struct unit gyro_units[] = {
    {"rad/s", "rads radsec rads1 radps radianss", 1, 0, 0, 0},
    {"deg/s", "degs degsec degs1 dps degreess degreessec", M_PI / 180, 0, 0, 0},
    {"mdps", "mdps mdegs", M_PI / 180e3, 0, 0, 0},
    {"rpm", "rpm", M_PI / 30, 0, 0, 0},
    {0},
};
static const struct unit mag_units[] = {
    {"uT", "ut microtesla microteslas", 1, 0, 0, 0},
    {"gauss", "gauss g gs ga", 100, 0, 0.2, 0.7},
    {"mG", "mg mgauss milligauss", 0.1, 0, 0, 0},
    {"nT", "nt nanotesla", 1e-3, 0, 2e4, 7e4},
    {"mT", "mt millitesla", 1e3, 0, 0.02, 0.07},
    {"T", "t tesla", 1e6, 0, 2e-5, 7e-5},
    {0},
};
static const struct unit pressure_units[] = {
    {"hPa", "hpa mbar millibar mb", 1, 0, 0, 0},
    {"Pa", "pa pascal", 0.01, 0, 3e4, 1.2e5},
    {"kPa", "kpa", 10, 0, 60, 110},
    {"bar", "bar", 1000, 0, 0.6, 1.1},
    {"inHg", "inhg", 33.86389, 0, 0, 0},
    {"mmHg", "mmhg torr", 1.333224, 0, 0, 0},
    {"psi", "psi", 68.94757, 0, 0, 0},
    {0},
};
static const struct unit temperature_units[] = {
    {"degC", "degc c celsius", 1, 0, 0, 0},
    {"degF", "degf f fahrenheit", 5.0 / 9, -160.0 / 9, 0, 0},
    {"K", "k kelvin", 1, -273.15, 230, 330},
    {0},
};
static const struct unit humidity_units[] = {
    {"%", "percent percentrh rhpercent rh pct", 1, 0, 0, 0},
    {0},
};
static const struct unit light_units[] = {
    {"lux", "lux lx", 1, 0, 0, 0},
    {0},
};
static const struct unit distance_units[] = {
    {"cm", "cm", 1, 0, 0, 0},
    {"mm", "mm", 0.1, 0, 0, 0},
    {"m", "m", 100, 0, 0, 0},
    {0},
};

const struct quantity quantities[QUANTITY_COUNT] = {
    {"t", {"t"}, 1,
     "t time timestamp ts datetime isotime epoch epochtime unixtime unixtimestamp utc utctime "
     "timeutc timestamputc elapsed elapsedtime timeelapsed secondselapsed seconds sampletime",
     time_units},
    {"accel", {"ax", "ay", "az", "accel_lost"}, 3,
     "a acc accl accel acceleration accelerometer accelerometeracceleration", accel_units},
    {"gyro", {"gx", "gy", "gz", "gyro_lost"}, 3,
     "g w gyr gyro gyroscope angularvelocity angularrate rotationrate gyrorotation omega",
     gyro_units},
    {"mag", {"mx", "my", "mz", "mag_lost"}, 3,
     "m b mag magn magnet magnetic magnetometer magneticfield compass", mag_units},
    {"pressure", {"pressure", NULL, NULL, "pressure_lost"}, 1,
     "pressure press baro barometer airpressure barometricpressure", pressure_units},
    {"sensor_temperature", {"sensor_temperature", NULL, NULL, "sensor_temperature_lost"}, 1,
     "sensortemperature sensortemp chiptemperature chiptemp imutemperature imutemp",
     temperature_units},
    {"ambient_temperature", {"ambient_temperature", NULL, NULL, "ambient_temperature_lost"}, 1,
     "ambienttemperature ambienttemp airtemperature temperature temp", temperature_units},
    {"humidity", {"humidity", NULL, NULL, "humidity_lost"}, 1,
     "humidity relativehumidity rh", humidity_units},
    {"ambient_light", {"ambient_light", "ambient_light_raw", NULL, "ambient_light_lost"}, 1,
     "ambientlight light illuminance lux", light_units},
    {"proximity", {"proximity", "proximity_raw", NULL, "proximity_lost"}, 1,
     "proximity prox", distance_units},
};
// clang-format on

void name_squash(const char *name, char squashed[NAME_MAX_BYTES])
{
    size_t size = 0;

    /* In UTF-8 these signs end with the byte that they are in Latin-1. */
    for (const uint8_t *at = (const uint8_t *)name; *at && size < NAME_MAX_BYTES - 8; at++) {
        if ((*at | 0x20) >= 'a' && (*at | 0x20) <= 'z')
            squashed[size++] = (char)(*at | 0x20);
        else if (*at >= '0' && *at <= '9')
            squashed[size++] = (char)*at;
        else if (*at == 0xB2) /* superscript two */
            squashed[size++] = '2';
        else if (*at == 0xB5 || (at[0] == 0xCE && at[1] == 0xBC)) /* micro, mu */
            squashed[size++] = 'u';
        else if (*at == 0xB0 || *at == 0xBA) /* degree, and the ordinal typed for it */
            size = (size_t)(stpcpy(squashed + size, "deg") - squashed);
        else if (*at == '%')
            size = (size_t)(stpcpy(squashed + size, "percent") - squashed);
    }
    squashed[size] = '\0';
}

static bool has_word(const char *words, const char *word, size_t size)
{
    for (const char *at = words; size && (at = strchr(at, *word)); at++)
        if ((at == words || at[-1] == ' ') && strncmp(at, word, size) == 0 &&
            (at[size] == ' ' || !at[size]))
            return true;
    return false;
}

int quantity_find(const char *name)
{
    char squashed[NAME_MAX_BYTES];

    name_squash(name, squashed);
    for (int i = 0; i < QUANTITY_COUNT; i++)
        if (has_word(quantities[i].other_names, squashed, strlen(squashed)))
            return i;
    return -1;
}

const struct unit *quantity_find_unit(const struct quantity *quantity, const char *spelling)
{
    char squashed[NAME_MAX_BYTES];

    name_squash(spelling, squashed);
    for (const struct unit *unit = quantity->units; unit->name; unit++)
        if (has_word(unit->spellings, squashed, strlen(squashed)))
            return unit;
    return NULL;
}

const char *quantity_list_units(const struct quantity *quantity, char text[UNIT_LIST_SIZE])
{
    int size = 0;

    for (const struct unit *unit = quantity->units; unit->name; unit++)
        size += snprintf(text + size, UNIT_LIST_SIZE - size, "%s%s", size ? ", " : "", unit->name);
    return text;
}

/* Moves the last part in brackets from `name` to `unit`, unless it is an axis: "Accel (X)". */
static void split_off_unit(char *name, char unit[NAME_MAX_BYTES])
{
    char *open = NULL;

    for (char *at = name; (at = strpbrk(at, "([")); at++)
        open = at;

    *unit = '\0';
    if (!open || (open[1] && strchr("xyzXYZ", open[1]) && strcspn(open + 1, ")]") == 1))
        return;
    open[strcspn(open, ")]")] = '\0';
    text_copy(unit, NAME_MAX_BYTES, open + 1);
    *open = '\0';
}

static bool is_axis(char letter)
{
    return letter >= 'x' && letter <= 'z';
}

/* Which of the quantity's values the first `size` letters name, or -1. */
static int match_name(const struct quantity *quantity, const char *name, size_t size)
{
    if (quantity->required_count == 1)
        return has_word(quantity->other_names, name, size) ? 0 : -1;
    if (size > 5 && memcmp(name + size - 4, "axis", 4) == 0)
        size -= 4;
    if (is_axis(name[size - 1]) && has_word(quantity->other_names, name, size - 1))
        return name[size - 1] - 'x';
    /* One letter after the axis is no name: "xg" may be x in g. */
    if (size > 2 && is_axis(name[0]) && has_word(quantity->other_names, name + 1, size - 1))
        return name[0] - 'x';
    return -1;
}

static bool match_own_name(const char *squashed, struct heading *heading)
{
    char own[NAME_MAX_BYTES];

    for (heading->quantity = 0; heading->quantity < QUANTITY_COUNT; heading->quantity++) {
        for (heading->part = 0; heading->part < PART_COUNT; heading->part++) {
            const char *column = quantities[heading->quantity].columns[heading->part];

            if (!column || *column != *squashed)
                continue;
            name_squash(column, own);
            if (strcmp(own, squashed) == 0)
                return true;
        }
    }
    return false;
}

bool heading_read(const char *text, struct heading *heading)
{
    char name[NAME_MAX_BYTES], squashed[NAME_MAX_BYTES];

    text_copy(name, sizeof(name), text + strspn(text, "#% "));
    split_off_unit(name, heading->unit);
    name_squash(name, squashed);
    if ((heading->exact = match_own_name(squashed, heading)))
        return true;
    /* The longest name wins, and what follows it must be a unit: "acc_x_g", "time in ms". */
    for (size_t size = strlen(squashed); size > 0; size--) {
        const char *rest = squashed + size;

        for (heading->quantity = 0; heading->quantity < QUANTITY_COUNT; heading->quantity++) {
            const struct quantity *quantity = &quantities[heading->quantity];
            const struct unit *unit;

            if ((heading->part = match_name(quantity, squashed, size)) < 0)
                continue;
            if (!(unit = quantity_find_unit(quantity, rest)) && strncmp(rest, "in", 2) == 0)
                unit = quantity_find_unit(quantity, rest + 2);
            if (unit)
                text_copy(heading->unit, sizeof(heading->unit), unit->name);
            if (unit || !*rest)
                return true;
        }
    }
    return false;
}
