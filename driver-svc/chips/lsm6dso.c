/* ST LSM6DSO and LSM6DSM: accelerometer, gyroscope, temperature and wake-up on motion. */
#include <math.h>
#include <stdlib.h>

#include "driver-svc/framework/chip.h"

enum {
    FUNC_CFG_ACCESS = 0x01,
    DSM_FIFO_THRESHOLD = 0x06,
    DSO_FIFO_WATERMARK = 0x07,
    DSM_FIFO_DECIMATION = 0x08,
    DSO_FIFO_RATES = 0x09,
    FIFO_MODE = 0x0A,
    INT1_CTRL = 0x0D,
    WHO_AM_I = 0x0F,
    CTRL1_XL = 0x10,
    CTRL2_G = 0x11,
    CTRL3_C = 0x12,
    CTRL5_C = 0x14,
    DSO_CTRL9_XL = 0x18,
    CTRL10_C = 0x19,
    WAKE_UP_SRC = 0x1B,
    STATUS = 0x1E,
    OUT_TEMP = 0x20,
    OUT_GYRO = 0x22,
    OUT_ACCEL = 0x28,
    FIFO_STATUS = 0x3A,
    DSM_FIFO_OUT = 0x3E,
    TIMESTAMP = 0x40,
    DSO_TAP_CFG0 = 0x56,
    TAP_CFG2 = 0x58,
    WAKE_UP_THS = 0x5B,
    WAKE_UP_DUR = 0x5C,
    MD1_CFG = 0x5E,
    DSO_FIFO_OUT = 0x78,
};

enum {
    ACCEL,
    GYRO,
    TEMPERATURE,
    MOTION
};

#define DSO_ID 0x6C
#define DSO_WORD_BYTES 7
#define DSM_SET_BYTES 6
#define FIFO_CONTINUOUS 0x06
#define FIFO_OVERRUN 0x4000
#define BLOCK_UPDATE_AND_INCREMENT 0x44
#define WATCH_RATE_CODE 2 /* 26 Hz, for an accelerometer that serves only motion or temperature */
#define TOP_RATE_CODE 8
#define TEST_SAMPLES 5

struct state {
    uint8_t codes[2]; /* the rates at which ACCEL and GYRO are stored; 0 if they are not */
    uint8_t accel_control;
    int64_t blind_until_ns, motion_read_ns;
    bool dated;
    uint32_t slot_ticks;
    int test_samples;
    int32_t test_sums[3];
};

#define RATE(divider) (1e6F / 150 / (divider))
#define ACCEL_RANGE(g, code)                                                                       \
    {                                                                                              \
        (g) * STANDARD_GRAVITY, (g)*0.0305e-3 * STANDARD_GRAVITY, code                             \
    }
#define GYRO_RANGE(dps, code)                                                                      \
    {                                                                                              \
        (dps) * RAD_PER_DEG, (dps)*35e-6 * RAD_PER_DEG, code                                       \
    }

/* The gyroscope starts at the third: it draws the same at any rate, and settles by the sample. */
static const float rates_hz[] = {RATE(512), RATE(256), RATE(128), RATE(64),
                                 RATE(32),  RATE(16),  RATE(8),   RATE(4)};
static const uint8_t first_codes[] = {[ACCEL] = 1, [GYRO] = 3};
static const float temperature_rates_hz[] = {1, 5};
static const struct chip_range accel_ranges[] = {ACCEL_RANGE(2, 0x0), ACCEL_RANGE(4, 0x8),
                                                 ACCEL_RANGE(8, 0xC), ACCEL_RANGE(16, 0x4)};
static const struct chip_range gyro_ranges[] = {GYRO_RANGE(125, 0x2), GYRO_RANGE(250, 0x0),
                                                GYRO_RANGE(500, 0x4), GYRO_RANGE(1000, 0x8),
                                                GYRO_RANGE(2000, 0xC)};
static const struct chip_range temperature_range[] = {{85, 1.0F / 256, 0}};
static const struct chip_range event_range[] = {{1, 1, 0}};

// clang-format off
#define CHANNELS(sample_bytes) { \
    {"accel", CHIP_FIFO, TABLE(rates_hz), TABLE(accel_ranges), .default_range = 2, \
     .interrupts = true, .has_self_test = true, .fifo_bytes = (sample_bytes), \
     .settle_samples = 1, .change_samples = 3, .active_current_ua = 170}, \
    {"gyro", CHIP_FIFO, rates_hz + 2, ARRAY_SIZE(rates_hz) - 2, TABLE(gyro_ranges), \
     .default_range = 4, .interrupts = true, .has_self_test = true, .fifo_bytes = (sample_bytes), \
     .settle_us = 70000, .settle_samples = 3, .active_current_ua = 450}, \
    {"sensor_temperature", CHIP_POLLED, TABLE(temperature_rates_hz), TABLE(temperature_range), \
     .min = -40, .settle_us = 100000, .active_current_ua = 170}, \
    {"motion_detect", CHIP_EVENT, .ranges = TABLE(event_range), .is_unsigned = true, \
     .interrupts = true, .active_current_ua = 170}}
// clang-format on

static const struct chip_channel dso_channels[] = CHANNELS(2 * DSO_WORD_BYTES); /* and its date */
static const struct chip_channel dsm_channels[] = CHANNELS(DSM_SET_BYTES);

static bool is_dso(const struct chip *chip)
{
    return chip->part->id == DSO_ID;
}

static void unlock(struct regs *regs)
{
    reg_write(regs, FUNC_CFG_ACCESS, 0);
}

static int reset(struct chip *chip, unsigned step)
{
    /* A reset while INT1 is high, or while the FIFO streams, can take the chip off the bus. */
    static const uint8_t quieted[] = {INT1_CTRL, MD1_CFG, FIFO_MODE, CTRL1_XL, CTRL2_G};

    if (step == 0) {
        for (size_t i = 0; i < ARRAY_SIZE(quieted); i++)
            reg_write(chip->regs, quieted[i], 0);
        reg_write(chip->regs, CTRL3_C, 0x01);
        return 100;
    }
    if (reg_read(chip->regs, CTRL3_C) & 0x01)
        return chip_again(chip, 1000, "the end of its reset");
    reg_write(chip->regs, CTRL3_C, BLOCK_UPDATE_AND_INCREMENT);
    if (is_dso(chip)) {
        reg_write(chip->regs, DSO_CTRL9_XL, 0xE2); /* I3C off */
        reg_write(chip->regs, CTRL10_C, 0x20);     /* the counter on */
    }
    return CHIP_DONE;
}

static void configure_dso_fifo(struct chip *chip, const uint8_t codes[2])
{
    /* Where both run they share a date, so a sample of the slower takes one word, not two. */
    unsigned both = codes[ACCEL] && codes[GYRO], ratio = 1U << abs(codes[ACCEL] - codes[GYRO]);
    unsigned words = chip->watermark_bytes / DSO_WORD_BYTES;

    words -= both ? words / (2 * ratio + 2) : 0;
    reg_write(chip->regs, DSO_FIFO_WATERMARK, (uint8_t)words);
    reg_write(chip->regs, DSO_FIFO_WATERMARK + 1, (uint8_t)(words >> 8));
    reg_write(chip->regs, DSO_FIFO_RATES, (uint8_t)(codes[GYRO] << 4 | codes[ACCEL]));
    reg_write(chip->regs, FIFO_MODE, codes[ACCEL] || codes[GYRO] ? 0x40 | FIFO_CONTINUOUS : 0);
}

/* Its words have no tags, so the FIFO starts afresh whenever their pattern changes. */
static void configure_dsm_fifo(struct chip *chip, const uint8_t codes[2])
{
    const struct state *state = chip->state;
    unsigned code = MAX(codes[ACCEL], codes[GYRO]), words = chip->watermark_bytes / 2;

    reg_write(chip->regs, DSM_FIFO_THRESHOLD, (uint8_t)words);
    reg_write(chip->regs, DSM_FIFO_THRESHOLD + 1, (uint8_t)(words >> 8));
    if (codes[ACCEL] == state->codes[ACCEL] && codes[GYRO] == state->codes[GYRO])
        return;
    reg_write(chip->regs, FIFO_MODE, 0);
    reg_write(chip->regs, DSM_FIFO_DECIMATION, (uint8_t)(!!codes[GYRO] << 3 | !!codes[ACCEL]));
    reg_write(chip->regs, FIFO_MODE, code ? (uint8_t)(code << 3 | FIFO_CONTINUOUS) : 0);
    chip_fifo_broken(chip);
}

static void arm_motion(struct chip *chip, const struct chip_range *range)
{
    bool on = chip->settings[MOTION].on;
    double unit = range->max / (is_dso(chip) ? 256 : 64);
    /* The chip looks at half the difference of two samples. */
    long threshold = lround(chip_motion_threshold(chip) / 2 / unit);

    if (on && is_dso(chip)) {
        reg_write(chip->regs, DSO_TAP_CFG0, 0x41); /* latched until read */
        reg_write(chip->regs, WAKE_UP_DUR, 0x10);  /* the fine unit */
    }
    if (on)
        reg_write(chip->regs, WAKE_UP_THS, (uint8_t)MIN(MAX(threshold, 1), 63));
    reg_write(chip->regs, TAP_CFG2, !on ? 0 : is_dso(chip) ? 0x80 : 0x81);
    reg_write(chip->regs, MD1_CFG, on ? 0x20 : 0); /* it latches only if routed, wired or not */
    if (chip->settings[MOTION].changed)
        reg_read(chip->regs, WAKE_UP_SRC);
}

static void configure_accel(struct chip *chip, uint8_t code, bool gyro_is_on)
{
    struct state *state = chip->state;
    struct chip_setting *settings = chip->settings;
    /* With no client of its own, it has the range that gives the finest motion threshold. */
    const struct chip_range *range = code ? settings[ACCEL].range : accel_ranges;
    unsigned unsettled = code == TOP_RATE_CODE ? 4 : state->accel_control >> 4 ? 3 : 1;
    uint8_t control;

    if (!code && (settings[MOTION].on || (settings[TEMPERATURE].on && !gyro_is_on)))
        code = WATCH_RATE_CODE;
    control = (uint8_t)(code << 4 | range->code);
    settings[ACCEL].settle_samples = unsettled;
    /* The step from zero, or from the old setting, looks like motion. */
    if (code && control != state->accel_control)
        state->blind_until_ns =
            reg_now_ns(chip->regs) + (int64_t)((unsettled + 0.5) * 1e9 / rates_hz[code - 1]);
    state->accel_control = control;
    reg_write(chip->regs, CTRL1_XL, control);
    arm_motion(chip, range);
}

static int configure(struct chip *chip, unsigned step)
{
    struct state *state = chip->state;
    struct chip_setting *settings = chip->settings;
    uint8_t codes[2];

    (void)step;
    for (int i = ACCEL; i <= GYRO; i++)
        codes[i] = settings[i].on ? (uint8_t)(first_codes[i] + settings[i].rate_index) : 0;
    if (codes[GYRO] == TOP_RATE_CODE && !state->codes[GYRO])
        settings[GYRO].settle_samples = 135;
    configure_accel(chip, codes[ACCEL], codes[GYRO]);
    reg_write(chip->regs, CTRL2_G, (uint8_t)(codes[GYRO] << 4 | settings[GYRO].range->code));
    (is_dso(chip) ? configure_dso_fifo : configure_dsm_fifo)(chip, codes);
    reg_write(chip->regs, INT1_CTRL, chip->use_interrupt && (codes[ACCEL] || codes[GYRO]) ? 8 : 0);
    chip_expect(chip, CTRL3_C, 0xFF, BLOCK_UPDATE_AND_INCREMENT);
    state->codes[ACCEL] = codes[ACCEL];
    state->codes[GYRO] = codes[GYRO];
    return CHIP_DONE;
}

static void read_motion(struct chip *chip)
{
    struct state *state = chip->state;
    bool fired = reg_read(chip->regs, WAKE_UP_SRC) & 0x08;
    /* A latch that is polled may have been set at any time since the last look. */
    int64_t fired_ns = chip->use_interrupt ? chip->regs->ended_ns : state->motion_read_ns;

    state->motion_read_ns = chip->regs->began_ns;
    if (fired && fired_ns >= state->blind_until_ns)
        chip_push(chip, MOTION, &(int32_t){1});
}

static uint32_t le32(const uint8_t *bytes)
{
    return le16(bytes) | (uint32_t)le16(bytes + 2) << 16;
}

static int read_dso_fifo(struct chip *chip)
{
    struct state *state = chip->state;
    uint8_t data[512 * DSO_WORD_BYTES], status[2], counter[4];
    size_t size;

    reg_read_burst(chip->regs, FIFO_STATUS, status, sizeof(status));
    chip_mark(chip);
    size = (le16(status) & 0x3FF) * (size_t)DSO_WORD_BYTES;
    if (size > sizeof(data))
        return chip_fail(chip, "its FIFO reports more words than it can hold");
    if (le16(status) & FIFO_OVERRUN) {
        chip_fifo_broken(chip);
        state->dated = false;
    }
    reg_read_fifo(chip->regs, DSO_FIFO_OUT, data, size, DSO_WORD_BYTES);
    reg_read_burst(chip->regs, TIMESTAMP, counter, sizeof(counter));
    chip_clock(chip, le32(counter));
    for (const uint8_t *word = data; word < data + size; word += DSO_WORD_BYTES) {
        unsigned source = word[0] >> 3, channel = source == 1 ? GYRO : ACCEL;

        if (source == 4) {
            state->slot_ticks = le32(word + 1);
            state->dated = true;
        } else if ((source == 1 || source == 2) && state->dated) {
            chip_push_le16(chip, channel, word + 1);
            chip_date(chip, channel, state->slot_ticks);
        }
    }
    return CHIP_DONE;
}

static int read_dsm_fifo(struct chip *chip)
{
    const struct state *state = chip->state;
    size_t frame = state->codes[ACCEL] && state->codes[GYRO] ? 2 * DSM_SET_BYTES : DSM_SET_BYTES;
    uint8_t data[4096], status[4];
    size_t size, stray;

    reg_read_burst(chip->regs, FIFO_STATUS, status, sizeof(status));
    chip_mark(chip);
    size = (le16(status) & 0x7FF) * (size_t)2;
    /* An overrun can leave the rest of a frame in front. */
    stray = MIN((frame - (le16(status + 2) & 0x3FF) * (size_t)2 % frame) % frame, size);
    if (stray || (le16(status) & FIFO_OVERRUN))
        chip_fifo_broken(chip);
    reg_read_fifo(chip->regs, DSM_FIFO_OUT, data, stray, 2);
    size = (size - stray) / frame * frame;
    reg_read_fifo(chip->regs, DSM_FIFO_OUT, data, size, DSM_SET_BYTES);
    for (size_t at = 0; at < size; at += DSM_SET_BYTES)
        chip_push_le16(chip, state->codes[GYRO] && at % frame == 0 ? GYRO : ACCEL, data + at);
    return CHIP_DONE;
}

static int read_samples(struct chip *chip, unsigned due)
{
    if (due & 1 << TEMPERATURE && (reg_read(chip->regs, STATUS) & 0x04)) {
        uint8_t bytes[2];
        int32_t count;

        reg_read_burst(chip->regs, OUT_TEMP, bytes, sizeof(bytes));
        count = (int16_t)le16(bytes);
        chip_push_values(chip, TEMPERATURE, &(float){25 + (float)count / 256}, &count);
    }
    if (due & 1 << MOTION)
        read_motion(chip);
    if (!(due & (1 << ACCEL | 1 << GYRO)))
        return CHIP_DONE;
    return is_dso(chip) ? read_dso_fifo(chip) : read_dsm_fifo(chip);
}

static int judge_self_test(struct chip *chip, unsigned channel)
{
    const int32_t *sums = ((struct state *)chip->state)->test_sums;
    double per_count = channel == ACCEL ? 0.122 : 0.07, change[3];
    double low = channel == GYRO ? 150
                 : is_dso(chip)  ? 50
                                 : 90,
           high = channel == GYRO ? 700 : 1700;
    bool passed = true;

    for (int i = 0; i < 3; i++) {
        change[i] = abs(sums[i]) * per_count / TEST_SAMPLES;
        passed &= change[i] >= low && change[i] <= high;
    }
    chip_test_result(chip, passed, "the test moved x, y, z by %.0f, %.0f, %.0f %s; limits %g to %g",
                     change[0], change[1], change[2], channel == ACCEL ? "mg" : "deg/s", low, high);
    return CHIP_DONE;
}

/* Steps 1 and 3 each drop one sample and add up five: without the stimulus, then with it. */
static int self_test(struct chip *chip, unsigned channel, unsigned step)
{
    struct state *state = chip->state;
    uint8_t bytes[6];

    if (step == 0)
        reg_write(chip->regs, CTRL1_XL + channel, channel == ACCEL ? 0x38 : 0x5C);
    if (step == 2)
        reg_write(chip->regs, CTRL5_C, channel == ACCEL ? 0x01 : 0x04);
    if (step == 0 || step == 2) {
        state->test_samples = -1;
        return 100000;
    }
    if (reg_read(chip->regs, STATUS) & 1 << channel) {
        reg_read_burst(chip->regs, channel == ACCEL ? OUT_ACCEL : OUT_GYRO, bytes, sizeof(bytes));
        for (size_t i = 0; i < 3 && state->test_samples >= 0; i++)
            state->test_sums[i] += (step == 1 ? -1 : 1) * (int16_t)le16(bytes + 2 * i);
        state->test_samples++;
    }
    if (state->test_samples < TEST_SAMPLES)
        return chip_again(chip, 5000, "samples for the self-test");
    return step == 1 ? 1 : judge_self_test(chip, channel);
}

static const uint8_t dump_ranges[][2] = {{0x01, 0x02}, {0x06, 0x19}, {0x1E, 0x1E},
                                         {0x3A, 0x3A}, {0x40, 0x42}, {0x56, 0x5F}};

static const struct chip_part parts[] = {
    {"LSM6DSO", WHO_AM_I, DSO_ID, 0, TABLE(dso_channels), .fifo_bytes = 512 * DSO_WORD_BYTES,
     .spi_max_hz = 10000000, .sleep_current_ua = 3},
    {"LSM6DSM", WHO_AM_I, 0x6A, 0, TABLE(dsm_channels), .fifo_bytes = 4092, .spi_max_hz = 10000000,
     .sleep_current_ua = 3, .one_rate = true},
};

const struct chip_family lsm6dso_family = {
    .names = "lsm6dsox",
    .vendor = "STMicroelectronics",
    .parts = TABLE(parts),
    .i2c_addresses = {0x6A, 0x6B},
    .spi_mode = 3,
    .power_on_us = 10000,
    .state_bytes = sizeof(struct state),
    .tick_ns = 25000,
    .tick_bits = 32,
    .dump_ranges = TABLE(dump_ranges),
    .unlock = unlock,
    .reset = reset,
    .configure = configure,
    .read = read_samples,
    .self_test = self_test,
};
