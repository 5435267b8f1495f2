/* AKM AK0991x magnetometers. */
#include "driver-svc/framework/chip.h"

enum {
    WIA1 = 0x00,
    ST1 = 0x10,
    DATA = 0x11,
    CNTL2 = 0x31,
    CNTL3 = 0x32,
    FUSES = 0x60,
};

#define AKM 0x48
#define MODE_POWER_DOWN 0x00
#define MODE_SELF_TEST 0x10
#define MODE_FUSE_ACCESS 0x1F
#define MODE_CHANGE_US 100
#define DATA_READY 0x01
#define MAGNETIC_OVERFLOW 0x08

struct variant {
    unsigned fuse_divisor; /* the trim factor is (fuse + 128) / this; 0 without fuses */
    int test_xy, test_z_min, test_z_max;
};

struct state {
    float trim[3];
};

/* Rate n is mode 2n + 2. Only the AK09915 has the last. */
static const float rates_hz[] = {10, 20, 50, 100, 200};
static const struct chip_range coarse_range[] = {{4912, 0.6F, 0}};
static const struct chip_range fine_range[] = {{4912, 0.15F, 0}};

static void power_down(struct chip *chip)
{
    reg_write(chip->regs, CNTL2, MODE_POWER_DOWN);
    reg_delay_us(chip->regs, MODE_CHANGE_US);
}

static int reset(struct chip *chip, unsigned step)
{
    const struct variant *variant = chip->part->details;
    struct state *state = chip->state;
    uint8_t fuses[3] = {0};

    if (step == 0) {
        reg_write(chip->regs, CNTL3, 0x01);
        return 1000;
    }
    if (variant->fuse_divisor) {
        reg_write(chip->regs, CNTL2, MODE_FUSE_ACCESS);
        reg_read_burst(chip->regs, FUSES, fuses, sizeof(fuses));
        power_down(chip);
    }
    for (size_t i = 0; i < 3; i++)
        state->trim[i] = variant->fuse_divisor ? (fuses[i] + 128.0F) / variant->fuse_divisor : 1;
    return CHIP_DONE;
}

static int configure(struct chip *chip, unsigned step)
{
    const struct chip_setting *setting = &chip->settings[0];
    uint8_t mode = (uint8_t)(2 * setting->rate_index + 2);

    (void)step;
    if (setting->changed)
        power_down(chip);
    if (!setting->on) {
        chip_expect(chip, WIA1, 0xFF, AKM);
        return CHIP_DONE;
    }
    if (setting->changed) {
        uint8_t stale[8];

        reg_read_burst(chip->regs, DATA, stale, sizeof(stale));
        reg_write(chip->regs, CNTL2, mode);
    }
    chip_expect(chip, CNTL2, 0xFF, mode);
    return CHIP_DONE;
}

/* The burst must take in ST2, which unlocks the data. False if the field was too strong. */
static bool read_counts(struct chip *chip, int32_t counts[3], float trimmed[3])
{
    const struct state *state = chip->state;
    uint8_t bytes[8];

    reg_read_burst(chip->regs, DATA, bytes, sizeof(bytes));
    for (size_t i = 0; i < 3; i++) {
        counts[i] = (int16_t)le16(bytes + 2 * i);
        trimmed[i] = (float)counts[i] * state->trim[i];
    }
    return !(bytes[7] & MAGNETIC_OVERFLOW);
}

static int read_sample(struct chip *chip, unsigned due)
{
    bool ready = reg_read(chip->regs, ST1) & DATA_READY;
    int32_t counts[3];
    float values[3];

    (void)due;
    chip_mark(chip);
    if (!ready)
        return CHIP_DONE;
    if (!read_counts(chip, counts, values)) {
        chip_push_invalid(chip, 0);
        return CHIP_DONE;
    }
    for (size_t i = 0; i < 3; i++)
        values[i] *= chip->settings[0].range->resolution;
    chip_push_values(chip, 0, values, counts);
    return CHIP_DONE;
}

static int self_test(struct chip *chip, unsigned channel, unsigned step)
{
    const struct variant *limits = chip->part->details;
    int32_t counts[3];
    float field[3];
    bool passed;

    (void)channel;
    if (step == 0) {
        reg_write(chip->regs, CNTL2, MODE_SELF_TEST);
        return 10000;
    }
    if (!(reg_read(chip->regs, ST1) & DATA_READY))
        return chip_again(chip, 1000, "the self-test's measurement");
    passed = read_counts(chip, counts, field) && field[2] >= limits->test_z_min &&
             field[2] <= limits->test_z_max;
    for (size_t i = 0; i < 2; i++)
        passed &= field[i] >= -limits->test_xy && field[i] <= limits->test_xy;
    chip_test_result(
        chip, passed,
        "the test field read %.0f, %.0f, %.0f counts; limits +-%d on x and y, %d to %d "
        "on z",
        field[0], field[1], field[2], limits->test_xy, limits->test_z_min, limits->test_z_max);
    return CHIP_DONE;
}

// clang-format off
#define PART(name, id, rate_count, range, current_ua, sleep_ua, tested, ...) \
    {name, WIA1, AKM << 8 | (id), 0, \
     &(const struct chip_channel){"mag", CHIP_LATEST, rates_hz, rate_count, TABLE(range), \
                                  .has_self_test = (tested), .active_current_ua = (current_ua)}, \
     1, .sleep_current_ua = (sleep_ua), .details = &(const struct variant){__VA_ARGS__}}

static const struct chip_part parts[] = {
    PART("AK09911",  0x05, 4, coarse_range, 2400, 3, true,  128, 30,  -400,  -50),
    PART("AK09912",  0x04, 4, fine_range,   1000, 3, true,  256, 200, -1600, -400),
    PART("AK09913",  0x08, 4, fine_range,   1100, 3, false, 0,   0,   0,     0),
    PART("AK09915",  0x10, 5, fine_range,   900,  3, true,  0,   200, -800,  -200),
    PART("AK09916",  0x09, 4, fine_range,   1100, 1, true,  0,   200, -1000, -200),
    PART("AK09916D", 0x0B, 4, fine_range,   1100, 1, true,  0,   200, -1000, -200),
    PART("AK09918",  0x0C, 4, fine_range,   1100, 1, true,  0,   200, -1000, -150),
};
// clang-format on

static const uint8_t dump_ranges[][2] = {{0x00, 0x03}, {0x10, 0x10}, {0x30, 0x32}};

const struct chip_family ak0991x_family = {
    .names = "ak0991x ak991x",
    .vendor = "AKM",
    .parts = TABLE(parts),
    .i2c_addresses = {0x0C, 0x0D},
    .power_on_us = 500,
    .state_bytes = sizeof(struct state),
    .dump_ranges = TABLE(dump_ranges),
    .reset = reset,
    .configure = configure,
    .read = read_sample,
    .self_test = self_test,
};
