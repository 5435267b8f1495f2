/*
 * Bosch BMP280 and BME280: pressure, temperature and, on the second, humidity. They have no ready
 * flag and a loose clock, so each sample is a single measurement that we start.
 */
#include <math.h>

#include "driver-svc/framework/chip.h"

enum {
    TRIM = 0x88,
    TRIM_H1 = 0xA1,
    ID = 0xD0,
    RESET = 0xE0,
    TRIM_H2 = 0xE1,
    CTRL_HUM = 0xF2,
    STATUS = 0xF3,
    CTRL_MEAS = 0xF4,
    CONFIG = 0xF5,
    DATA = 0xF7,
};

enum {
    PRESSURE,
    TEMPERATURE,
    HUMIDITY
};

#define STATUS_COPYING_TRIM 0x01
#define STATUS_MEASURING 0x08
#define MODE_MASK 0x03
#define MODE_SINGLE 0x01
#define TEMPERATURE_TWICE (2 << 5)
#define PRESSURE_EIGHT_TIMES (4 << 2)
/* A standby time, which single measurements do not use, and no filter. */
#define CONFIG_MARK 0xA0

/* Counted from 1, as in the data sheet. */
struct state {
    double t[4], p[10], h[7];
    unsigned started; /* the channels of the measurement under way */
};

static bool has_humidity(const struct chip *chip)
{
    return chip->part->channel_count > HUMIDITY;
}

static void read_humidity_trim(struct chip *chip)
{
    double *h = ((struct state *)chip->state)->h;
    uint8_t bytes[7];

    h[1] = reg_read(chip->regs, TRIM_H1);
    reg_read_block(chip->regs, TRIM_H2, bytes, sizeof(bytes));
    h[2] = (int16_t)le16(bytes);
    h[3] = bytes[2];
    h[4] = (int8_t)bytes[3] * 16 + (bytes[4] & 0x0F);
    h[5] = (int8_t)bytes[5] * 16 + (bytes[4] >> 4);
    h[6] = (int8_t)bytes[6];
}

static int reset(struct chip *chip, unsigned step)
{
    struct state *state = chip->state;
    uint8_t bytes[24];

    if (step == 0) {
        reg_write(chip->regs, RESET, 0xB6);
        return 2000;
    }
    if (reg_read(chip->regs, STATUS) & STATUS_COPYING_TRIM)
        return chip_again(chip, 1000, "its trim values");
    reg_read_block(chip->regs, TRIM, bytes, sizeof(bytes));
    for (size_t i = 0; i < 12; i++) {
        uint16_t word = le16(bytes + 2 * i);

        *(i < 3 ? &state->t[i + 1] : &state->p[i - 2]) = i == 0 || i == 3 ? word : (int16_t)word;
    }
    if (has_humidity(chip))
        read_humidity_trim(chip);
    if (state->p[1] == 0 || state->p[1] == UINT16_MAX || state->t[2] == 0)
        return chip_fail(chip, "its trim values are blank, so its readings would be wrong");
    reg_write(chip->regs, CONFIG, CONFIG_MARK);
    return CHIP_DONE;
}

/* It sleeps between measurements by itself. */
static int configure(struct chip *chip, unsigned step)
{
    (void)step;
    chip_expect(chip, CONFIG, 0xFD, CONFIG_MARK);
    return CHIP_DONE;
}

static int trigger(struct chip *chip, unsigned due)
{
    bool pressure = due & 1 << PRESSURE, humidity = due & 1 << HUMIDITY;

    ((struct state *)chip->state)->started = due;
    if (has_humidity(chip))
        reg_write(chip->regs, CTRL_HUM, humidity);
    reg_write(chip->regs, CTRL_MEAS,
              TEMPERATURE_TWICE | (pressure ? PRESSURE_EIGHT_TIMES : 0) | MODE_SINGLE);
    return 1250 + 2 * 2300 + pressure * (8 * 2300 + 575) + humidity * (2300 + 575);
}

/* 5120 times the temperature in degrees. */
static double fine_temperature(const double *t, int32_t count)
{
    double d = count / 16.0 - t[1];

    return d * t[2] / 0x1p10 + d * d * t[3] / 0x1p26;
}

static double pressure_pa(const double *p, int32_t count, double fine)
{
    double u = fine / 2 - 64000;
    double offset = p[4] * 0x1p16 + p[5] * u / 2 + p[6] * u * u / 0x1p17;
    double scale = p[1] * (1 + p[2] * u / 0x1p34 + p[3] * u * u / 0x1p53);
    double q = 6250 * (0x1p20 - count - offset / 4096) / scale;

    return q + (p[9] * q * q / 0x1p31 + p[8] * q / 0x1p15 + p[7]) / 16;
}

static double humidity_percent(const double *h, int32_t count, double fine)
{
    double w = fine - 76800, g = 1 + h[3] * w / 0x1p26;
    double k =
        (count - 64 * h[4] - h[5] * w / 0x1p14) * (h[2] / 0x1p16) * g * (1 + h[6] * w * g / 0x1p26);

    return fmin(fmax(k * (1 - h[1] * k / 0x1p19), 0), 100);
}

static int32_t be20(const uint8_t *bytes)
{
    return be16(bytes) << 4 | bytes[2] >> 4;
}

static int read_samples(struct chip *chip, unsigned due)
{
    struct state *state = chip->state;
    uint8_t status[2], bytes[8] = {0};
    int32_t counts[3];
    double fine;

    reg_read_burst(chip->regs, STATUS, status, sizeof(status));
    chip_mark(chip);
    /* Until it has gone back to sleep, the data are old or the believable reset value. */
    if (!(due &= state->started) || (status[0] & STATUS_MEASURING) || (status[1] & MODE_MASK))
        return CHIP_DONE;
    state->started = 0;
    reg_read_burst(chip->regs, DATA, bytes, has_humidity(chip) ? 8 : 6);
    counts[PRESSURE] = be20(bytes);
    counts[TEMPERATURE] = be20(bytes + 3);
    counts[HUMIDITY] = be16(bytes + 6);
    fine = fine_temperature(state->t, counts[TEMPERATURE]);
    for (unsigned channel = PRESSURE; channel <= HUMIDITY; channel++) {
        double value = channel == PRESSURE   ? pressure_pa(state->p, counts[channel], fine) / 100
                       : channel == HUMIDITY ? humidity_percent(state->h, counts[channel], fine)
                                             : fine / 5120;

        if (due & 1 << channel)
            chip_push_values(chip, channel, &(float){(float)value}, &counts[channel]);
    }
    return CHIP_DONE;
}

static const float pressure_rates_hz[] = {1, 5, 10, 25};
static const float slow_rate_hz[] = {1};
static const struct chip_range pressure_range[] = {{1100, 0.0033F, 0}};
static const struct chip_range temperature_range[] = {{85, 0.0025F, 0}};
static const struct chip_range humidity_range[] = {{100, 0.008F, 0}};

static const struct chip_channel channels[] = {
    {"pressure", CHIP_POLLED, TABLE(pressure_rates_hz), TABLE(pressure_range), .min = 300,
     .active_current_ua = 400},
    {"ambient_temperature", CHIP_POLLED, TABLE(slow_rate_hz), TABLE(temperature_range), .min = -40,
     .active_current_ua = 3},
    {"humidity", CHIP_POLLED, TABLE(slow_rate_hz), TABLE(humidity_range), .is_unsigned = true,
     .active_current_ua = 3},
};

static const struct chip_part parts[] = {
    {"BMP280", ID, 0x58, 0, channels, HUMIDITY, .spi_max_hz = 10000000},
    {"BME280", ID, 0x60, 0, TABLE(channels), .spi_max_hz = 10000000},
};

static const uint8_t dump_ranges[][2] = {
    {0x88, 0xA1}, {0xD0, 0xD0}, {0xE1, 0xE7}, {0xF2, 0xF5}, {0xF7, 0xFE}};

const struct chip_family bmp280_family = {
    .names = "bmx280",
    .vendor = "Bosch",
    .parts = TABLE(parts),
    .i2c_addresses = {0x76, 0x77},
    .power_on_us = 2000,
    .state_bytes = sizeof(struct state),
    .dump_ranges = TABLE(dump_ranges),
    .reset = reset,
    .configure = configure,
    .trigger = trigger,
    .read = read_samples,
};
