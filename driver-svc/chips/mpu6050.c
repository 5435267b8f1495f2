/* InvenSense MPU6050, MPU6500, MPU9250 and ICM-206xx: accelerometer, gyroscope and temperature. */
#include <math.h>

#include "driver-svc/framework/chip.h"

enum {
    ICM_OFFSET_FIX = 0x11,
    SMPLRT_DIV = 0x19,
    CONFIG = 0x1A,
    GYRO_CONFIG = 0x1B,
    ACCEL_CONFIG = 0x1C,
    ACCEL_CONFIG2 = 0x1D,
    FIFO_EN = 0x23,
    INT_ENABLE = 0x38,
    INT_STATUS = 0x3A,
    OUT_TEMP = 0x41,
    SIGNAL_PATH_RESET = 0x68,
    USER_CTRL = 0x6A,
    PWR_MGMT_1 = 0x6B,
    PWR_MGMT_2 = 0x6C,
    I2C_IF = 0x70,
    FIFO_COUNT = 0x72,
    FIFO_R_W = 0x74,
    WHO_AM_I = 0x75,
};

enum {
    ACCEL,
    GYRO,
    TEMPERATURE
};

#define MPU6050_ID 0x68
#define ICM20602_ID 0x12
#define ICM20608_ID 0xAF
#define INT_DATA_READY 0x01
#define INT_OVERFLOW 0x10
#define USER_FIFO_RESET 0x04
#define USER_I2C_OFF 0x10
#define USER_FIFO_ON 0x40
#define POWER_GYRO_CLOCK 0x01
#define POWER_SLEEP 0x40
#define STANDBY_ACCEL 0x38
#define STANDBY_GYRO 0x07
/* Accelerometer, temperature, gyroscope, whichever are on: so a change never breaks the stream. */
#define FRAME_BYTES 14
#define LARGEST_FIFO 4096

struct variant {
    float counts_per_degree, zero_degrees;
};

struct state {
    bool awake, fifo_on;
};

static const float rates_hz[] = {12.5F, 25, 50, 100, 200, 500, 1000};
/* For each rate, the widest filter that stays under half of it. */
static const uint8_t filter_codes[] = {6, 5, 4, 3, 2, 1, 1};

static uint8_t user_ctrl(const struct chip *chip)
{
    return chip->regs->is_spi && chip->part->id != ICM20602_ID ? USER_I2C_OFF : 0;
}

static int reset(struct chip *chip, unsigned step)
{
    if (step == 0) {
        reg_write(chip->regs, PWR_MGMT_1, 0x80);
        return 100000;
    }
    if (step == 1 && user_ctrl(chip)) {
        reg_write(chip->regs, SIGNAL_PATH_RESET, 0x07);
        return 100000;
    }
    reg_write(chip->regs, USER_CTRL, user_ctrl(chip));
    if (chip->regs->is_spi && chip->part->id == ICM20602_ID)
        reg_write(chip->regs, I2C_IF, 0x40);
    if (chip->part->id == ICM20602_ID || chip->part->id == ICM20608_ID)
        reg_write(chip->regs, ICM_OFFSET_FIX, 0xC9); /* or y can be off by 2.7 m/s^2 */
    reg_write(chip->regs, PWR_MGMT_1, POWER_SLEEP);
    return CHIP_DONE;
}

/* Empties the FIFO and leaves it on or off. */
static void restart_fifo(struct chip *chip, bool on)
{
    uint8_t sources = chip->part->id == ICM20602_ID ? 0x18 : 0xF8;

    reg_write(chip->regs, FIFO_EN, 0);
    reg_write(chip->regs, USER_CTRL, user_ctrl(chip));
    reg_write(chip->regs, USER_CTRL, user_ctrl(chip) | USER_FIFO_RESET);
    reg_read(chip->regs, INT_STATUS);
    if (on) {
        reg_write(chip->regs, FIFO_EN, sources);
        reg_write(chip->regs, USER_CTRL, user_ctrl(chip) | USER_FIFO_ON);
    }
    ((struct state *)chip->state)->fifo_on = on;
}

/* The MPU6050 stops if its clock is to come from a gyroscope in standby. The others fall back. */
static void set_power(struct chip *chip, bool accel, bool gyro)
{
    bool own_clock = !gyro && chip->part->id == MPU6050_ID;

    if (own_clock)
        reg_write(chip->regs, PWR_MGMT_1, 0);
    reg_write(chip->regs, PWR_MGMT_2, (accel ? 0 : STANDBY_ACCEL) | (gyro ? 0 : STANDBY_GYRO));
    if (!own_clock)
        reg_write(chip->regs, PWR_MGMT_1, POWER_GYRO_CLOCK);
}

static int configure(struct chip *chip, unsigned step)
{
    struct state *state = chip->state;
    const struct chip_setting *settings = chip->settings;
    bool streams = settings[ACCEL].on || settings[GYRO].on;
    unsigned rate = streams ? settings[settings[ACCEL].on ? ACCEL : GYRO].rate_index : 0;
    uint8_t fifo_size_bits = chip->part->fifo_bytes == LARGEST_FIFO ? 0xC0 : 0;

    (void)step;
    if (!streams && !settings[TEMPERATURE].on) {
        reg_write(chip->regs, INT_ENABLE, 0);
        restart_fifo(chip, false);
        reg_write(chip->regs, PWR_MGMT_1, POWER_SLEEP);
        chip_expect(chip, WHO_AM_I, 0xFF, (uint8_t)chip->part->id);
        state->awake = false;
        return CHIP_DONE;
    }
    if (!state->awake) {
        reg_write(chip->regs, PWR_MGMT_1, 0);
        state->awake = true;
        return 10000;
    }
    reg_write(chip->regs, CONFIG, filter_codes[rate]);
    reg_write(chip->regs, SMPLRT_DIV, (uint8_t)lroundf(1000 / rates_hz[rate] - 1));
    reg_write(chip->regs, GYRO_CONFIG, (uint8_t)(settings[GYRO].range->code << 3));
    reg_write(chip->regs, ACCEL_CONFIG, (uint8_t)(settings[ACCEL].range->code << 3));
    if (chip->part->id != MPU6050_ID)
        reg_write(chip->regs, ACCEL_CONFIG2, fifo_size_bits | filter_codes[rate]);
    set_power(chip, settings[ACCEL].on || !streams, settings[GYRO].on);
    /* With no FIFO to show that it measures, the thermometer goes by the data-ready flag. */
    reg_write(chip->regs, INT_ENABLE,
              INT_OVERFLOW | (!streams || chip->use_interrupt ? INT_DATA_READY : 0));
    if (streams != state->fifo_on)
        restart_fifo(chip, streams);
    chip_expect(chip, CONFIG, 0x07, filter_codes[rate]);
    return CHIP_DONE;
}

/* An overflow drops bytes, not frames, so nothing read around one can be trusted. */
static void read_fifo(struct chip *chip)
{
    uint8_t data[LARGEST_FIFO], count[2];
    size_t size;
    bool full;

    reg_read_burst(chip->regs, FIFO_COUNT, count, sizeof(count));
    chip_mark(chip);
    full = be16(count) >= chip->part->fifo_bytes;
    size = full ? 0 : be16(count) / FRAME_BYTES * (size_t)FRAME_BYTES;
    reg_read_fifo(chip->regs, FIFO_R_W, data, size, 2);
    if (full || (reg_read(chip->regs, INT_STATUS) & INT_OVERFLOW)) {
        restart_fifo(chip, true);
        chip_fifo_broken(chip);
        return;
    }
    for (size_t at = 0; at < size; at += FRAME_BYTES) {
        chip_push_be16(chip, ACCEL, data + at);
        chip_push_be16(chip, GYRO, data + at + 8);
    }
}

static int read_samples(struct chip *chip, unsigned due)
{
    const struct variant *variant = chip->part->details;
    bool fifo_on = ((const struct state *)chip->state)->fifo_on;

    if (due & 1 << TEMPERATURE &&
        (fifo_on || (reg_read(chip->regs, INT_STATUS) & INT_DATA_READY))) {
        uint8_t bytes[2];
        int32_t count;
        float degrees;

        reg_read_burst(chip->regs, OUT_TEMP, bytes, sizeof(bytes));
        count = (int16_t)be16(bytes);
        degrees = (float)count / variant->counts_per_degree + variant->zero_degrees;
        chip_push_values(chip, TEMPERATURE, &degrees, &count);
    }
    if (fifo_on && due & (1 << ACCEL | 1 << GYRO))
        read_fifo(chip);
    return CHIP_DONE;
}

// clang-format off
#define ACCEL_RANGE(g, code) {(g) * STANDARD_GRAVITY, (g) * STANDARD_GRAVITY / 32768, code}
#define GYRO_RANGE(dps, counts_per_dps, code) {(dps) * RAD_PER_DEG, RAD_PER_DEG / (counts_per_dps), code}

static const struct chip_range accel_ranges[] = {
    ACCEL_RANGE(2, 0), ACCEL_RANGE(4, 1), ACCEL_RANGE(8, 2), ACCEL_RANGE(16, 3)};
static const struct chip_range gyro_ranges[] = {
    GYRO_RANGE(250, 131, 0), GYRO_RANGE(500, 65.5, 1), GYRO_RANGE(1000, 32.8, 2), GYRO_RANGE(2000, 16.4, 3)};
static const struct chip_range temperature_range[] = {{85, 0.003F, 0}};
static const float temperature_rates_hz[] = {1, 5};

#define CHANNELS(accel_ms, gyro_ms) { \
    {"accel", CHIP_FIFO, TABLE(rates_hz), TABLE(accel_ranges), .default_range = 2, \
     .interrupts = true, .fifo_bytes = FRAME_BYTES, .settle_us = (accel_ms) * 1000, .settle_samples = 1, \
     .change_samples = 1, .active_current_ua = 500}, \
    {"gyro", CHIP_FIFO, TABLE(rates_hz), TABLE(gyro_ranges), .default_range = 3, \
     .interrupts = true, .fifo_bytes = FRAME_BYTES, .settle_us = (gyro_ms) * 1000, .settle_samples = 2, \
     .change_samples = 1, .active_current_ua = 3200}, \
    {"sensor_temperature", CHIP_POLLED, TABLE(temperature_rates_hz), TABLE(temperature_range), \
     .min = -40, .settle_us = 120000, .active_current_ua = 500}}

static const struct chip_channel mpu6050_channels[] = CHANNELS(20, 60);
static const struct chip_channel usual_channels[] = CHANNELS(30, 70);
static const struct chip_channel icm20602_channels[] = CHANNELS(20, 100);
static const struct variant mpu6050 = {340, 36.53F}, mpu6500 = {333.87F, 21}, icm = {326.8F, 25};

#define PART(name, id, channels, fifo, spi_mhz, variant) \
    {name, WHO_AM_I, id, 0, TABLE(channels), .fifo_bytes = (fifo), .spi_max_hz = (spi_mhz) * 1000000, \
     .sleep_current_ua = 6, .one_rate = true, .no_watermark = true, .details = &(variant)}

static const struct chip_part parts[] = {
    PART("MPU6050",  MPU6050_ID,  mpu6050_channels,  1024,         0,  mpu6050),
    PART("MPU6500",  0x70,        usual_channels,    512,          1,  mpu6500),
    PART("MPU6515",  0x74,        usual_channels,    512,          1,  mpu6500),
    PART("MPU9250",  0x71,        usual_channels,    512,          1,  mpu6500),
    PART("MPU9255",  0x73,        usual_channels,    512,          1,  mpu6500),
    PART("ICM20602", ICM20602_ID, icm20602_channels, 1008,         10, icm),
    PART("ICM20608", ICM20608_ID, usual_channels,    512,          6,  icm),
    PART("ICM20609", 0xA6,        usual_channels,    512,          6,  icm),
    PART("ICM20689", 0x98,        usual_channels,    LARGEST_FIFO, 6,  icm),
};
// clang-format on

static const uint8_t dump_ranges[][2] = {{0x19, 0x1D}, {0x23, 0x23}, {0x37, 0x38}, {0x3B, 0x48},
                                         {0x6A, 0x6C}, {0x72, 0x73}, {0x75, 0x75}};

const struct chip_family mpu6050_family = {
    .names = "mpu6xxx icm206xx",
    .vendor = "InvenSense",
    .parts = TABLE(parts),
    .i2c_addresses = {0x68, 0x69},
    .spi_mode = 3,
    .power_on_us = 100000,
    .state_bytes = sizeof(struct state),
    .dump_ranges = TABLE(dump_ranges),
    .reset = reset,
    .configure = configure,
    .read = read_samples,
};
