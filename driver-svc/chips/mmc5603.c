/* MEMSIC MMC5603NJ magnetometer. Its thermometer does not work while it streams, so is left out. */
#include <stdlib.h>

#include "driver-svc/framework/chip.h"

/* ODR to TEST_THRESHOLDS cannot be read. */
enum {
    DATA = 0x00,
    STATUS = 0x18,
    ODR = 0x1A,
    CONTROL0 = 0x1B,
    CONTROL1 = 0x1C,
    CONTROL2 = 0x1D,
    TEST_THRESHOLDS = 0x1E,
    TEST_VALUES = 0x27,
    PRODUCT_ID = 0x39,
};

#define STATUS_TEST_FAILED 0x20
#define STATUS_FIELD_DONE 0x40
#define SET_PULSE 0x08
#define AUTOMATIC_SET_RESET 0x20
#define RUN_TEST 0x40
#define COMPUTE_PERIOD 0x80
#define CONTINUOUS_ON 0x10
#define ZERO_COUNT 524288
#define DATA_BYTES 9

struct state {
    bool running;
};

static int reset(struct chip *chip, unsigned step)
{
    if (step == 0) {
        reg_write(chip->regs, CONTROL1, 0x80);
        return 20000;
    }
    if (step == 1) {
        reg_write(chip->regs, CONTROL0, SET_PULSE);
        return 1000;
    }
    return CHIP_DONE;
}

static int configure(struct chip *chip, unsigned step)
{
    const struct chip_setting *setting = &chip->settings[0];
    struct state *state = chip->state;

    (void)step;
    /* A brown-out shows in no register, only in the samples stopping. */
    chip_expect(chip, PRODUCT_ID, 0xFF, (uint8_t)chip->part->id);
    if (state->running && setting->changed) {
        reg_write(chip->regs, CONTROL2, 0);
        state->running = false;
        return 20000; /* for the last measurement */
    }
    if (state->running || !setting->on)
        return CHIP_DONE;
    reg_read(chip->regs, DATA); /* clears the flag of that measurement */
    /* The longest measurement, which is the quietest, keeps up to 75 Hz. */
    reg_write(chip->regs, CONTROL1, setting->rate_hz <= 75 ? 0 : 2);
    reg_write(chip->regs, ODR, (uint8_t)setting->rate_hz);
    reg_write(chip->regs, CONTROL0, COMPUTE_PERIOD | AUTOMATIC_SET_RESET);
    reg_write(chip->regs, CONTROL2, CONTINUOUS_ON);
    state->running = true;
    return CHIP_DONE;
}

static int read_sample(struct chip *chip, unsigned due)
{
    bool ready = reg_read(chip->regs, STATUS) & STATUS_FIELD_DONE;
    uint8_t bytes[DATA_BYTES];
    int32_t counts[3];

    (void)due;
    chip_mark(chip);
    if (!ready)
        return CHIP_DONE;
    reg_read_burst(chip->regs, DATA, bytes, sizeof(bytes));
    for (size_t i = 0; i < 3; i++)
        counts[i] = (be16(bytes + 2 * i) << 4 | bytes[6 + i] >> 4) - ZERO_COUNT;
    chip_push(chip, 0, counts);
    return CHIP_DONE;
}

static int self_test(struct chip *chip, unsigned channel, unsigned step)
{
    uint8_t factory[3];
    bool passed;

    (void)channel;
    if (step == 0) {
        reg_read_burst(chip->regs, TEST_VALUES, factory, sizeof(factory));
        for (uint8_t i = 0; i < 3; i++)
            reg_write(chip->regs, TEST_THRESHOLDS + i,
                      (uint8_t)MIN(abs(factory[i] - 128) * 16 / 5, 255));
        reg_write(chip->regs, CONTROL0, RUN_TEST);
        return 20000;
    }
    passed = !(reg_read(chip->regs, STATUS) & STATUS_TEST_FAILED);
    chip_test_result(chip, passed,
                     "the test coil's signal %s the limits set from its factory values",
                     passed ? "reached" : "fell short of");
    return CHIP_DONE;
}

static const float rates_hz[] = {10, 20, 50, 100, 200};
static const struct chip_range range[] = {{3200, 100.0F / 16384, 0}};
static const struct chip_channel channels[] = {
    {"mag", CHIP_LATEST, TABLE(rates_hz), TABLE(range), .has_self_test = true,
     .active_current_ua = 3400},
};
static const struct chip_part parts[] = {
    {"MMC5603", PRODUCT_ID, 0x10, 0, TABLE(channels), .sleep_current_ua = 1},
};
static const uint8_t dump_ranges[][2] = {{0x18, 0x18}, {0x27, 0x29}, {0x39, 0x39}};

const struct chip_family mmc5603_family = {
    .names = "mmc5603x mmc5603nj mmc56x3x mmc5633",
    .vendor = "MEMSIC",
    .parts = TABLE(parts),
    .i2c_addresses = {0x30},
    .power_on_us = 20000,
    .state_bytes = sizeof(struct state),
    .dump_ranges = TABLE(dump_ranges),
    .reset = reset,
    .configure = configure,
    .read = read_sample,
    .self_test = self_test,
};
