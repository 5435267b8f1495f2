/* Sensortek STK3310 and STK3311: proximity and light. The STK3335 has no known lux scale. */
#include <math.h>

#include "driver-svc/framework/chip.h"

enum {
    STATE = 0x00,
    PSCTRL = 0x01,
    ALSCTRL = 0x02,
    LEDCTRL = 0x03,
    INT = 0x04,
    WAIT = 0x05,
    NEAR_THRESHOLD = 0x06,
    FAR_THRESHOLD = 0x08,
    FLAG = 0x10,
    PROXIMITY_DATA = 0x11,
    LIGHT_DATA = 0x13,
    PRODUCT_ID = 0x3E,
    SOFT_RESET = 0x80,
};

enum {
    PROXIMITY,
    LIGHT
};

#define STATE_PROXIMITY 0x01
#define STATE_LIGHT 0x02
#define STATE_WAIT 0x04
#define FLAG_FAR 0x01
#define FLAG_PROXIMITY_INTERRUPT 0x10
#define FLAG_PROXIMITY_READY 0x40
#define FLAG_LIGHT_READY 0x80
#define LIGHT_TIME_95_MS 0x09
#define WAIT_50_MS 0x07
#define FAR_CM 5

struct state {
    uint8_t running;    /* as written to STATE */
    float proximity[2]; /* as at the last change, so that noise in the count is no event */
    bool has_proximity;
};

static int reset(struct chip *chip, unsigned step)
{
    if (step == 0) {
        reg_write(chip->regs, SOFT_RESET, 0);
        return 15000;
    }
    reg_write(chip->regs, STATE, 0);
    reg_write(chip->regs, INT, 0);
    reg_write(chip->regs, FLAG, 0);
    reg_write(chip->regs, PSCTRL, 0x31);
    reg_write(chip->regs, LEDCTRL, *(const uint8_t *)chip->part->details);
    reg_write(chip->regs, WAIT, WAIT_50_MS);
    return CHIP_DONE;
}

static void write_threshold(struct chip *chip, uint8_t reg, double counts)
{
    reg_write(chip->regs, reg, (uint8_t)(lround(counts) >> 8));
    reg_write(chip->regs, reg + 1, (uint8_t)lround(counts));
}

static uint16_t read_count(struct chip *chip, uint8_t reg)
{
    uint8_t bytes[2];

    reg_read_burst(chip->regs, reg, bytes, sizeof(bytes));
    return be16(bytes);
}

static int configure(struct chip *chip, unsigned step)
{
    struct state *state = chip->state;
    const struct chip_setting *light = &chip->settings[LIGHT];
    bool proximity_on = chip->settings[PROXIMITY].on;
    bool light_on = chip->part->channel_count > LIGHT && light->on;
    /* They depend on the cover glass. */
    double near = chip_option(chip, ".ps.fac_cal", "near_threshold", 1700);
    double far = chip_option(chip, ".ps.fac_cal", "far_threshold", 1500);
    uint8_t wanted = (light_on ? STATE_LIGHT : 0) | (proximity_on ? STATE_PROXIMITY : 0);

    (void)step;
    if (!(far > 0 && far <= near && near < UINT16_MAX))
        return chip_fail(chip,
                         "in .ps.fac_cal, far_threshold (%g) must be above 0 and no more than "
                         "near_threshold (%g), and that below 65535",
                         far, near);
    if (wanted == STATE_PROXIMITY)
        wanted |= STATE_WAIT; /* or the LED would never rest */
    write_threshold(chip, NEAR_THRESHOLD, near);
    write_threshold(chip, FAR_THRESHOLD, far);
    if (light_on)
        reg_write(chip->regs, ALSCTRL, (uint8_t)(light->range->code << 4 | LIGHT_TIME_95_MS));
    reg_write(chip->regs, INT, proximity_on && chip->use_interrupt);
    if (!proximity_on)
        reg_write(chip->regs, FLAG, 0);
    if (wanted != state->running)
        reg_write(chip->regs, STATE, wanted);
    state->running = wanted;
    state->has_proximity &= proximity_on;
    chip_expect(chip, wanted ? STATE : WAIT, 0x07, wanted ? wanted : WAIT_50_MS);
    return CHIP_DONE;
}

static int read_samples(struct chip *chip, unsigned due)
{
    struct state *state = chip->state;
    uint8_t flags = reg_read(chip->regs, FLAG);
    bool interrupted = flags & FLAG_PROXIMITY_INTERRUPT;
    int32_t count;

    /* Read again after clearing, or a change in between would have no interrupt of its own. */
    if (interrupted) {
        reg_write(chip->regs, FLAG, (uint8_t)~FLAG_PROXIMITY_INTERRUPT);
        flags = reg_read(chip->regs, FLAG);
    }
    chip_mark(chip);
    if (due & 1 << PROXIMITY && (interrupted || (flags & FLAG_PROXIMITY_READY))) {
        float distance_cm = flags & FLAG_FAR ? FAR_CM : 0;

        count = read_count(chip, PROXIMITY_DATA);
        if (!state->has_proximity || state->proximity[0] != distance_cm)
            state->proximity[1] = (float)count;
        state->proximity[0] = distance_cm;
        state->has_proximity = true;
        chip_push_values(chip, PROXIMITY, state->proximity, &count);
    }
    if (due & 1 << LIGHT && (flags & FLAG_LIGHT_READY)) {
        count = read_count(chip, LIGHT_DATA);
        chip_push_values(
            chip, LIGHT,
            (float[]){(float)count * chip->settings[LIGHT].range->resolution, (float)count},
            &count);
    }
    return CHIP_DONE;
}

/* A cycle with both on takes about 100 ms. */
static const float rate_hz[] = {8};
static const struct chip_range proximity_range[] = {{FAR_CM, FAR_CM, 0}};
static const struct chip_range light_ranges[] = {
    {6553.5F, 0.1F, 3}, {26214, 0.4F, 2}, {104856, 1.6F, 1}, {419424, 6.4F, 0}};

static const struct chip_channel channels[] = {
    {"proximity", CHIP_POLLED, TABLE(rate_hz), TABLE(proximity_range), .is_unsigned = true,
     .interrupts = true, .settle_us = 110000, .active_current_ua = 100},
    {"ambient_light", CHIP_POLLED, TABLE(rate_hz), TABLE(light_ranges), .default_range = 1,
     .is_unsigned = true, .settle_us = 110000, .change_samples = 2, .active_current_ua = 90},
};

static const uint8_t led_3x1x = 0xFF, led_3x3x = 0x60;

static const struct chip_part parts[] = {
    {"STK3311", PRODUCT_ID, 0x1D, 0, TABLE(channels), .details = &led_3x1x},
    {"STK3311-X", PRODUCT_ID, 0x12, 0, TABLE(channels), .details = &led_3x1x},
    {"STK3311-SA", PRODUCT_ID, 0x1E, 0, TABLE(channels), .details = &led_3x1x},
    {"STK3311-A", PRODUCT_ID, 0x15, 0, TABLE(channels), .details = &led_3x1x},
    {"STK3310", PRODUCT_ID, 0x13, 0, TABLE(channels), .details = &led_3x1x},
    {"STK3310-SA", PRODUCT_ID, 0x17, 0, TABLE(channels), .details = &led_3x1x},
    {"STK3335", PRODUCT_ID, 0x51, 0, channels, LIGHT, .details = &led_3x3x},
};

/* The counts are there for choosing thresholds. Reading them costs at most one poll. */
static const uint8_t dump_ranges[][2] = {{0x00, 0x0D}, {0x10, 0x14}, {0x3E, 0x3F}};

const struct chip_family stk3x1x_family = {
    .names = "stk3x1x stk3x3x",
    .vendor = "Sensortek",
    .parts = TABLE(parts),
    .i2c_addresses = {0x48, 0x47},
    .interrupt_active_low = true,
    .accepts_unknown_id = true,
    .power_on_us = 15000,
    .state_bytes = sizeof(struct state),
    .dump_ranges = TABLE(dump_ranges),
    .reset = reset,
    .configure = configure,
    .read = read_samples,
};
