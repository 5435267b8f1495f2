/* Bosch BMI160: accelerometer, gyroscope, temperature and any-motion. */
#include <math.h>
#include <stdlib.h>

#include "driver-svc/framework/chip.h"

enum {
    CHIP_ID = 0x00,
    ERR_REG = 0x02,
    PMU_STATUS = 0x03,
    OUT_ACCEL = 0x12,
    SENSORTIME = 0x18,
    STATUS = 0x1B,
    INT_STATUS = 0x1C,
    OUT_TEMP = 0x20,
    FIFO_LENGTH = 0x22,
    FIFO_DATA = 0x24,
    ACC_CONF = 0x40, /* then its range, then the same two for the gyroscope */
    FIFO_WATERMARK = 0x46,
    FIFO_CONFIG = 0x47,
    INT_EN_0 = 0x50,
    INT_EN_1 = 0x51,
    INT_OUT_CTRL = 0x53,
    INT_LATCH = 0x54,
    INT_MAP_0 = 0x55,
    INT_MAP_1 = 0x56,
    MOTION_THRESHOLD = 0x60,
    SELF_TEST = 0x6D,
    CMD = 0x7E,
    SPI_DUMMY = 0x7F,
};

enum {
    ACCEL_SUSPEND = 0x10,
    ACCEL_NORMAL = 0x11,
    GYRO_SUSPEND = 0x14,
    GYRO_NORMAL = 0x15,
    FLUSH_FIFO = 0xB0,
    CLEAR_INTERRUPTS = 0xB1,
    SOFT_RESET = 0xB6
};

enum {
    FRAME_SKIP = 0x40,
    FRAME_TIME = 0x44,
    FRAME_CONFIG = 0x48,
    FRAME_END = 0x80,
    FRAME_ACCEL = 0x84,
    FRAME_GYRO = 0x88,
    FRAME_BOTH = 0x8C
};

enum {
    ACCEL,
    GYRO,
    TEMPERATURE,
    MOTION
};

#define FIFO_BYTES 1024
#define LONGEST_FRAME 13
#define READ_AHEAD_BYTES                                                                           \
    (2 * LONGEST_FRAME + 4) /* for frames that come meanwhile, and the time                        \
                             */
#define PIN_PUSH_PULL_HIGH 0x0A
#define NORMAL_FILTER 0x20
#define WATCH_RATE_CODE 6 /* 25 Hz, for an accelerometer that serves only motion or temperature */
#define SUSPENDED_WRITE_US 450
#define MODE_CHANGE_US 5000
#define GYRO_START_US 81000

struct state {
    int64_t busy_until_ns; /* it drops a command while another runs */
    uint8_t codes[2];
    bool motion_armed;
    int16_t test_counts[3];
};

static int busy_us(const struct chip *chip)
{
    int64_t left_ns = ((const struct state *)chip->state)->busy_until_ns - reg_now_ns(chip->regs);

    return left_ns > 0 ? (int)(left_ns / 1000 + 1) : 0;
}

static int command(struct chip *chip, uint8_t code, int duration_us)
{
    reg_write(chip->regs, CMD, code);
    ((struct state *)chip->state)->busy_until_ns = reg_now_ns(chip->regs) + duration_us * 1000LL;
    return duration_us;
}

static int reset(struct chip *chip, unsigned step)
{
    uint8_t status[2];

    if (step == 0) {
        reg_delay_us(chip->regs, SUSPENDED_WRITE_US);
        return command(chip, SOFT_RESET, 1000);
    }
    if (chip->regs->is_spi)
        reg_read(chip->regs, SPI_DUMMY);
    reg_read_burst(chip->regs, ERR_REG, status, sizeof(status));
    if ((status[0] & 0x40) || status[1]) {
        command(chip, SOFT_RESET, 0);
        return chip_again(chip, 2000, "it to accept a reset");
    }
    reg_write(chip->regs, INT_OUT_CTRL, PIN_PUSH_PULL_HIGH);
    reg_delay_us(chip->regs, SUSPENDED_WRITE_US);
    return CHIP_DONE;
}

static void arm_motion(struct chip *chip, bool on)
{
    reg_write(chip->regs, INT_EN_0, on ? 0x07 : 0);
    reg_write(chip->regs, INT_LATCH, on ? 0x0F : 0);
    reg_write(chip->regs, INT_MAP_0, on && chip->use_interrupt ? 0x04 : 0);
    command(chip, CLEAR_INTERRUPTS, 0);
    ((struct state *)chip->state)->motion_armed = on;
}

/* A sensor must be in normal mode: a suspended chip loses writes that follow each other closely. */
static void write_settings(struct chip *chip)
{
    static const uint8_t first_codes[] = {[ACCEL] = 5, [GYRO] = 6};
    struct state *state = chip->state;
    const struct chip_setting *settings = chip->settings;
    uint8_t stored = (settings[ACCEL].on ? 0x40 : 0) | (settings[GYRO].on ? 0x80 : 0);
    uint8_t watermark_bit = stored && chip->use_interrupt ? 0x40 : 0;
    /* Where both are stored they share a header. */
    unsigned watermark_bytes = chip->watermark_bytes * (stored == 0xC0 ? LONGEST_FRAME : 14) / 14;
    long threshold = lround(chip_motion_threshold(chip) / (settings[ACCEL].range->max / 512));

    for (int i = ACCEL; i <= GYRO; i++) {
        state->codes[i] =
            settings[i].on ? (uint8_t)(first_codes[i] + settings[i].rate_index) : WATCH_RATE_CODE;
        reg_write(chip->regs, ACC_CONF + 2 * i, NORMAL_FILTER | state->codes[i]);
        reg_write(chip->regs, ACC_CONF + 2 * i + 1, settings[i].range->code);
    }
    reg_write(chip->regs, MOTION_THRESHOLD, (uint8_t)MIN(MAX(threshold, 1), 255));
    reg_write(chip->regs, FIFO_WATERMARK, (uint8_t)MAX(watermark_bytes / 4, 1));
    reg_write(chip->regs, FIFO_CONFIG, stored | 0x12); /* headers and the time */
    reg_write(chip->regs, INT_EN_1, watermark_bit);
    reg_write(chip->regs, INT_MAP_1, watermark_bit);
    if (!stored)
        command(chip, FLUSH_FIFO, 0);
}

/* Each step looks at the power modes and does the next thing that is needed. */
static int configure(struct chip *chip, unsigned step)
{
    const struct state *state = chip->state;
    const struct chip_setting *settings = chip->settings;
    bool wants_gyro = settings[GYRO].on;
    bool wants_accel =
        settings[ACCEL].on || settings[MOTION].on || (settings[TEMPERATURE].on && !wants_gyro);
    uint8_t modes;

    if (step > 8)
        return chip_fail(chip, "its sensors do not change their power mode");
    if (busy_us(chip))
        return busy_us(chip) + 1;
    modes = reg_read(chip->regs, PMU_STATUS);
    if (wants_accel && !(modes & 0x30))
        return command(chip, ACCEL_NORMAL, MODE_CHANGE_US);
    if (modes && state->motion_armed != settings[MOTION].on)
        arm_motion(chip, settings[MOTION].on);
    /* A running accelerometer goes on being read while the gyroscope starts. */
    if (wants_gyro && !(modes & 0x0C) && command(chip, GYRO_NORMAL, GYRO_START_US) && !wants_accel)
        return GYRO_START_US;
    chip->settings[GYRO].settle_us = (unsigned)busy_us(chip);
    if (modes)
        write_settings(chip);
    if (!wants_gyro && (modes & 0x0C))
        return command(chip, GYRO_SUSPEND, MODE_CHANGE_US);
    if (!wants_accel && (modes & 0x30))
        return command(chip, ACCEL_SUSPEND, MODE_CHANGE_US);
    if (reg_read(chip->regs, ERR_REG) & 0x1F)
        return chip_fail(chip, "it reports an error in its settings or in itself");
    chip_expect(chip, INT_OUT_CTRL, 0xFF, PIN_PUSH_PULL_HIGH);
    return CHIP_DONE;
}

/* With its header; 0 if there is no such frame. */
static size_t frame_bytes(uint8_t header)
{
    switch (header & 0xFC) {
    case FRAME_END:
        return 1;
    case FRAME_SKIP:
    case FRAME_CONFIG:
        return 2;
    case FRAME_TIME:
        return 4;
    case FRAME_ACCEL:
    case FRAME_GYRO:
        return 7;
    default:
        return (header & 0xFC) == FRAME_BOTH ? LONGEST_FRAME : 0;
    }
}

/*
 * Gathers whole frames, from the last overflow to the time or the end, and returns their size. The
 * chip sends again a frame that a burst cut, and sends the time only right after a frame.
 */
static int gather_frames(struct chip *chip, uint8_t *data, size_t capacity, size_t waiting)
{
    size_t first = 0, size = 0;

    for (;;) {
        size_t burst = MIN(waiting + READ_AHEAD_BYTES, chip->regs->max_burst_bytes);
        size_t end = size + (burst >= waiting && burst < waiting + 4 ? waiting - 1 : burst), frame;

        end = MAX(end, size + MIN(burst, LONGEST_FRAME));
        if (end > capacity)
            return (int)size;
        reg_read_burst(chip->regs, FIFO_DATA, data + size, end - size);
        for (first = size; size < end && size + (frame = frame_bytes(data[size])) <= end;) {
            uint8_t kind = data[size] & 0xFC;

            if (!frame)
                return chip_fail(chip, "its FIFO holds an unknown frame, 0x%02x", data[size]);
            size += frame;
            waiting -= MIN(frame, waiting);
            if (kind == FRAME_TIME || kind == FRAME_END)
                return (int)size;
        }
        if (size == first)
            return chip_fail(chip, "the bus adapter cannot read a frame of 13 bytes at once");
    }
}

static uint32_t le24(const uint8_t *bytes)
{
    return le16(bytes) | (uint32_t)bytes[2] << 16;
}

static void push_frames(struct chip *chip, const uint8_t *data, size_t size)
{
    const uint8_t *codes = ((const struct state *)chip->state)->codes;
    size_t first = 0;
    bool pushed[2] = {false, false};

    for (size_t at = 0; at < size; at += frame_bytes(data[at])) {
        if ((data[at] & 0xFC) == FRAME_SKIP) {
            chip_fifo_broken(chip);
            first = at;
        }
    }
    for (const uint8_t *frame = data + first; frame < data + size; frame += frame_bytes(*frame)) {
        for (unsigned i = ACCEL; i <= GYRO; i++) {
            if ((*frame & FRAME_END) && (*frame & 0x04 << i)) {
                chip_push_le16(chip, i, frame + (i == GYRO ? 1 : frame_bytes(*frame) - 6));
                pushed[i] = true;
            }
            /* Samples fall on whole multiples of their period. */
            if ((*frame & 0xFC) == FRAME_TIME && pushed[i])
                chip_date(chip, i, le24(frame + 1) & ~((1U << (16 - codes[i])) - 1));
        }
    }
}

static int read_fifo(struct chip *chip)
{
    uint8_t data[3 * FIFO_BYTES], bytes[3];
    int size;

    reg_read_burst(chip->regs, FIFO_LENGTH, bytes, 2);
    chip_mark(chip);
    size = le16(bytes) & 0x7FF;
    if (size && (size = gather_frames(chip, data, sizeof(data), (size_t)size)) < 0)
        return size;
    reg_read_burst(chip->regs, SENSORTIME, bytes, 3);
    chip_clock(chip, le24(bytes));
    push_frames(chip, data, (size_t)size);
    return CHIP_DONE;
}

static void read_temperature(struct chip *chip)
{
    uint8_t bytes[6];
    int32_t count;

    /* It has no ready flag. With no stream to show that the chip measures, borrow one. */
    if (!chip->settings[ACCEL].on && !chip->settings[GYRO].on) {
        if (!(reg_read(chip->regs, STATUS) & 0x80))
            return;
        reg_read_burst(chip->regs, OUT_ACCEL, bytes, sizeof(bytes));
    }
    reg_read_burst(chip->regs, OUT_TEMP, bytes, 2);
    if ((count = (int16_t)le16(bytes)) != INT16_MIN)
        chip_push_values(chip, TEMPERATURE, &(float){23 + (float)count / 512}, &count);
}

static int read_samples(struct chip *chip, unsigned due)
{
    int result = due & (1 << ACCEL | 1 << GYRO) ? read_fifo(chip) : CHIP_DONE;
    uint8_t bytes[2];

    if (due & 1 << TEMPERATURE)
        read_temperature(chip);
    if (((const struct state *)chip->state)->motion_armed) {
        reg_read_burst(chip->regs, INT_STATUS, bytes, sizeof(bytes));
        if (bytes[0] & 0x04)
            chip_push(chip, MOTION, &(int32_t){1});
        /* The latch may hold the watermark too. */
        if (((bytes[0] & 0x04) || (bytes[1] & 0x40)) && !busy_us(chip))
            command(chip, CLEAR_INTERRUPTS, 0);
    }
    return result;
}

/* Bosch and Android disagree on limits and sign; a sound chip passes Android's by either. */
static int test_accel(struct chip *chip, unsigned step)
{
    static const int least_mg[] = {800, 800, 400};
    int16_t *first = ((struct state *)chip->state)->test_counts;
    uint8_t bytes[6];
    int change_mg[3];
    bool passed = true;

    if (step == 1) {
        reg_write(chip->regs, ACC_CONF + 1, 0x08);
        reg_write(chip->regs, ACC_CONF, 0x2C);
        reg_write(chip->regs, SELF_TEST, 0x0D);
        return 50000;
    }
    reg_read_burst(chip->regs, OUT_ACCEL, bytes, sizeof(bytes));
    for (size_t i = 0; i < 3; i++) {
        change_mg[i] = abs((int16_t)le16(bytes + 2 * i) - first[i]) * 1000 / 4096;
        passed &= change_mg[i] >= least_mg[i];
        first[i] = (int16_t)le16(bytes + 2 * i);
    }
    if (step == 2) {
        reg_write(chip->regs, SELF_TEST, 0x09);
        return 50000;
    }
    chip_test_result(chip, passed,
                     "the test moved x, y, z by %d, %d, %d mg; at least 800, 800, 400",
                     change_mg[0], change_mg[1], change_mg[2]);
    return CHIP_DONE;
}

static int self_test(struct chip *chip, unsigned channel, unsigned step)
{
    bool passed;

    if (step == 0)
        return channel == ACCEL ? command(chip, ACCEL_NORMAL, MODE_CHANGE_US)
                                : command(chip, GYRO_NORMAL, GYRO_START_US);
    if (channel == ACCEL)
        return test_accel(chip, step);
    if (step == 1) {
        reg_write(chip->regs, SELF_TEST, 0x10);
        return 65000;
    }
    passed = reg_read(chip->regs, STATUS) & 0x02;
    chip_test_result(chip, passed, "the gyroscope's built-in test %s",
                     passed ? "passed" : "failed");
    return CHIP_DONE;
}

// clang-format off
#define RANGE(max, code) {max, (max) / 32768, code}

static const float rates_hz[] = {12.5F, 25, 50, 100, 200, 400, 800, 1600};
static const float temperature_rate_hz[] = {1};
static const struct chip_range accel_ranges[] = {
    RANGE(2 * STANDARD_GRAVITY, 0x03), RANGE(4 * STANDARD_GRAVITY, 0x05),
    RANGE(8 * STANDARD_GRAVITY, 0x08), RANGE(16 * STANDARD_GRAVITY, 0x0C)};
static const struct chip_range gyro_ranges[] = {
    RANGE(125 * RAD_PER_DEG, 4), RANGE(250 * RAD_PER_DEG, 3), RANGE(500 * RAD_PER_DEG, 2),
    RANGE(1000 * RAD_PER_DEG, 1), RANGE(2000 * RAD_PER_DEG, 0)};
static const struct chip_range temperature_range[] = {{85, 1.0F / 512, 0}};
static const struct chip_range event_range[] = {{1, 1, 0}};

static const struct chip_channel channels[] = {
    {"accel", CHIP_FIFO, TABLE(rates_hz), TABLE(accel_ranges), .default_range = 2,
     .interrupts = true, .has_self_test = true, .fifo_bytes = 7, .settle_samples = 1,
     .change_samples = 1, .active_current_ua = 180},
    {"gyro", CHIP_FIFO, rates_hz + 1, ARRAY_SIZE(rates_hz) - 1, TABLE(gyro_ranges),
     .default_range = 4, .interrupts = true, .has_self_test = true, .fifo_bytes = 7,
     .settle_us = GYRO_START_US, .settle_samples = 1, .change_samples = 1, .active_current_ua = 850},
    /* Without the gyroscope it measures only every 1.28 s. */
    {"sensor_temperature", CHIP_POLLED, TABLE(temperature_rate_hz), TABLE(temperature_range),
     .min = -40, .settle_us = 1350000, .active_current_ua = 180},
    {"motion_detect", CHIP_EVENT, .ranges = TABLE(event_range), .is_unsigned = true,
     .interrupts = true, .active_current_ua = 180},
};
// clang-format on

static const struct chip_part parts[] = {
    {"BMI160", CHIP_ID, 0xD1, 0, TABLE(channels), .fifo_bytes = FIFO_BYTES, .spi_max_hz = 8000000,
     .sleep_current_ua = 3},
};

static const uint8_t dump_ranges[][2] = {{0x00, 0x00}, {0x03, 0x03}, {0x18, 0x23},
                                         {0x40, 0x47}, {0x50, 0x62}, {0x6D, 0x6D}};

const struct chip_family bmi160_family = {
    .names = "",
    .vendor = "Bosch",
    .parts = TABLE(parts),
    .i2c_addresses = {0x68, 0x69},
    .spi_mode = 3,
    .spi_needs_dummy_read = true,
    .power_on_us = 10000,
    .state_bytes = sizeof(struct state),
    .tick_ns = 39062.5,
    .tick_bits = 24,
    .dump_ranges = TABLE(dump_ranges),
    .reset = reset,
    .configure = configure,
    .read = read_samples,
    .self_test = self_test,
};
