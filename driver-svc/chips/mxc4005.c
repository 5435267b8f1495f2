/*
 * MEMSIC MXC4005XC and MXC6655XA thermal accelerometers. Their own rate is fixed and not published,
 * so we poll, and take a sample only if it is new.
 */
#include "driver-svc/framework/chip.h"

enum {
    INT1 = 0x01,
    INT_MASK0 = 0x0A,
    INT_MASK1 = 0x0B,
    CONTROL = 0x0D,
    DEVICE_ID = 0x0E,
    WHO_AM_I = 0x0F,
};

enum {
    ACCEL,
    TEMPERATURE
};

#define DATA_READY 0x01
#define SOFT_RESET 0x10
#define POWER_DOWN 0x01
#define WARM_UP_US 400000

struct state {
    int64_t warm_ns; /* 0 while it is powered down */
};

static int reset(struct chip *chip, unsigned step)
{
    if (step == 0) {
        reg_write(chip->regs, INT1, SOFT_RESET);
        return 15000;
    }
    reg_write(chip->regs, INT_MASK0, 0);
    reg_write(chip->regs, INT_MASK1, DATA_READY);
    reg_write(chip->regs, CONTROL, POWER_DOWN);
    return CHIP_DONE;
}

static int configure(struct chip *chip, unsigned step)
{
    struct state *state = chip->state;
    struct chip_setting *settings = chip->settings;
    bool on = settings[ACCEL].on || settings[TEMPERATURE].on;
    uint8_t control = on ? settings[ACCEL].range->code : POWER_DOWN;
    int64_t now_ns = reg_now_ns(chip->regs);

    (void)step;
    if (!on || !state->warm_ns)
        state->warm_ns = on ? now_ns + WARM_UP_US * INT64_C(1000) : 0;
    for (int i = ACCEL; i <= TEMPERATURE; i++)
        settings[i].settle_us = (unsigned)(MAX(state->warm_ns - now_ns, 0) / 1000);
    reg_write(chip->regs, CONTROL, control);
    if (settings[ACCEL].changed)
        reg_write(chip->regs, INT1, DATA_READY); /* that sample may be of another range */
    /* At 2 g this is the reset value; but a reset masks the ready flag, and the samples stop. */
    chip_expect(chip, CONTROL, 0xFF, control);
    return CHIP_DONE;
}

static int read_samples(struct chip *chip, unsigned due)
{
    uint8_t bytes[9]; /* flag, status, axes, temperature */
    int32_t counts[3], temperature;
    bool ready, accel_on = chip->settings[ACCEL].on;

    reg_read_burst(chip->regs, INT1, bytes, sizeof(bytes));
    chip_mark(chip);
    ready = bytes[0] & DATA_READY;
    for (size_t i = 0; i < 3; i++)
        counts[i] = (int16_t)(be16(bytes + 2 + 2 * i) & 0xFFF0) / 16;
    temperature = bytes[8] < 128 ? bytes[8] : bytes[8] - 256;
    /* There is one flag, and it is the accelerometer's while that is on. */
    if (ready && (due & 1 << ACCEL || !accel_on)) {
        reg_write(chip->regs, INT1, DATA_READY);
        chip_push(chip, ACCEL, counts);
    }
    if (ready || accel_on)
        chip_push_values(chip, TEMPERATURE, &(float){25 + 0.586F * (float)temperature},
                         &temperature);
    return CHIP_DONE;
}

#define RANGE(g, code)                                                                             \
    {                                                                                              \
        (g) * STANDARD_GRAVITY, (g)*STANDARD_GRAVITY / 2048, code                                  \
    }

static const float rates_hz[] = {12.5F, 25, 50};
static const float temperature_rates_hz[] = {1, 5};
static const struct chip_range ranges[] = {RANGE(2, 0x00), RANGE(4, 0x20), RANGE(8, 0x40)};
static const struct chip_range temperature_range[] = {{85, 0.586F, 0}};

static const struct chip_channel channels[] = {
    {"accel", CHIP_POLLED, TABLE(rates_hz), TABLE(ranges), .default_range = 2,
     .settle_us = WARM_UP_US, .active_current_ua = 1000},
    {"sensor_temperature", CHIP_POLLED, TABLE(temperature_rates_hz), TABLE(temperature_range),
     .min = -40, .settle_us = WARM_UP_US, .active_current_ua = 1000},
};

static const struct chip_part parts[] = {
    {"MXC4005", DEVICE_ID, 0x02, 0xFE, TABLE(channels), .sleep_current_ua = 1},
    {"MXC6655", WHO_AM_I, 0x05, 0x0F, TABLE(channels), .sleep_current_ua = 1},
};

static const uint8_t dump_ranges[][2] = {{0x00, 0x09}, {0x0C, 0x0F}};

const struct chip_family mxc4005_family = {
    .names = "mxc400x mxc4005xc mxc6655xa",
    .vendor = "MEMSIC",
    .parts = TABLE(parts),
    .i2c_addresses = {0x15},
    .interrupt_active_low = true,
    .accepts_unknown_id = true,
    .power_on_us = 15000,
    .state_bytes = sizeof(struct state),
    .dump_ranges = TABLE(dump_ranges),
    .reset = reset,
    .configure = configure,
    .read = read_samples,
};
