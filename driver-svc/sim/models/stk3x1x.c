/* Sensortek STK3310, STK3311 and STK3335: light and proximity. Persistence is not modelled. */
#include <math.h>
#include <string.h>

#include "bus/base/clock.h"
#include "driver-svc/sim/model.h"

enum {
    STATE = 0x00,
    PSCTRL = 0x01,
    ALSCTRL = 0x02,
    LEDCTRL = 0x03,
    INT = 0x04,
    WAIT = 0x05,
    PROXIMITY_HIGH = 0x06,
    PROXIMITY_LOW = 0x08,
    LIGHT_HIGH = 0x0A,
    LIGHT_LOW = 0x0C,
    FLAG = 0x10,
    PROXIMITY_DATA = 0x11,
    LIGHT_DATA = 0x13,
    PRODUCT_ID = 0x3E,
    SOFT_RESET = 0x80,
};

enum {
    PROXIMITY_ON = 0x01,
    LIGHT_ON = 0x02,
    WAIT_ON = 0x04
};

enum {
    FAR = 0x01,
    PROXIMITY_INTERRUPT = 0x10,
    LIGHT_INTERRUPT = 0x20,
    PROXIMITY_READY = 0x40,
    LIGHT_READY = 0x80
};

/* With the usual settings, a hand at 5 cm gives 1700 counts, of which the glass gives 200. */
#define CROSSTALK_COUNTS 200
#define REFLECTED_COUNTS_AT_1_CM 37500

struct state {
    int64_t cycle_end_ns; /* 0 in standby */
};

static bool is_3x3x(const struct model *model)
{
    return model->part->id > 0x50;
}

static int64_t light_ns(const struct model *model)
{
    return (is_3x3x(model) ? 25 * NS_PER_MS : 185 * NS_PER_US) << (model->regs[ALSCTRL] & 15);
}

static int64_t proximity_ns(const struct model *model)
{
    return ((is_3x3x(model) ? 100 : 185) * NS_PER_US) << (model->regs[PSCTRL] & 15);
}

static int64_t conversion_ns(const struct model *model)
{
    return (model->regs[STATE] & LIGHT_ON ? light_ns(model) : 0) +
           (model->regs[STATE] & PROXIMITY_ON ? proximity_ns(model) : 0);
}

static int32_t word_at(const struct model *model, uint8_t reg)
{
    return model->regs[reg] << 8 | model->regs[reg + 1];
}

static int32_t store(struct model *model, uint8_t reg, double counts)
{
    int32_t word = model_quantize(counts, 0, UINT16_MAX);

    model->regs[reg] = (uint8_t)(word >> 8);
    model->regs[reg + 1] = (uint8_t)word;
    return word;
}

static void measure_light(struct model *model, double lux)
{
    uint8_t *regs = model->regs;
    double gain = 1 << 2 * (regs[ALSCTRL] >> 4 & 3);
    int32_t count = store(model, LIGHT_DATA, lux / 6.4 * gain * (double)light_ns(model) / 94.72e6);

    regs[FLAG] |= LIGHT_READY;
    if ((regs[INT] & 0x08) &&
        (count > word_at(model, LIGHT_HIGH) || count < word_at(model, LIGHT_LOW)))
        regs[FLAG] |= LIGHT_INTERRUPT;
}

/* Against the usual gain, time and LED current. */
static double proximity_strength(const struct model *model)
{
    const uint8_t *regs = model->regs;
    int gain_code = regs[PSCTRL] >> 4 & 3, doublings = (regs[PSCTRL] & 15) - 1;

    if (is_3x3x(model))
        return ldexp(1, doublings + gain_code - 3 + (regs[LEDCTRL] >> 5) - 3);
    return ldexp(((regs[LEDCTRL] & 63) + 1) / 64.0,
                 doublings + 2 * (gain_code - 3) + (regs[LEDCTRL] >> 6) - 3);
}

static void measure_proximity(struct model *model, double distance_cm)
{
    uint8_t *regs = model->regs, was_far = regs[FLAG] & FAR;
    double counts = CROSSTALK_COUNTS + REFLECTED_COUNTS_AT_1_CM / fmax(pow(distance_cm, 2), 0.01);
    int32_t count =
        store(model, PROXIMITY_DATA, counts * proximity_strength(model) + model_noise(model, 4));

    if (count > word_at(model, PROXIMITY_HIGH))
        regs[FLAG] &= ~FAR;
    else if (count < word_at(model, PROXIMITY_LOW))
        regs[FLAG] |= FAR;
    regs[FLAG] |= PROXIMITY_READY;
    if ((regs[INT] & 7) == 1 && (regs[FLAG] & FAR) != was_far)
        regs[FLAG] |= PROXIMITY_INTERRUPT;
}

static void run_event(struct model *model)
{
    const struct physical *physical = model_sense(model);
    const uint8_t *regs = model->regs;

    if (physical && (regs[STATE] & LIGHT_ON))
        measure_light(model, physical->light_lux);
    if (physical && (regs[STATE] & PROXIMITY_ON))
        measure_proximity(model, physical->distance_cm);
    ((struct state *)model->state)->cycle_end_ns +=
        conversion_ns(model) + (regs[STATE] & WAIT_ON ? 6 * NS_PER_MS * (regs[WAIT] + 1) : 0);
}

static int64_t next_event_ns(const struct model *model)
{
    const struct state *state = model->state;

    return state->cycle_end_ns ? state->cycle_end_ns : MODEL_NEVER;
}

static void reset(struct model *model, const char *reason)
{
    uint8_t *regs = model->regs;

    memset(regs, 0, sizeof(model->regs));
    ((struct state *)model->state)->cycle_end_ns = 0;
    regs[PSCTRL] = 0x31;
    regs[ALSCTRL] = is_3x3x(model) ? 0x32 : 0x39;
    regs[LEDCTRL] = 0xFF;
    store(model, PROXIMITY_HIGH, UINT16_MAX);
    store(model, LIGHT_HIGH, UINT16_MAX);
    regs[FLAG] = FAR;
    regs[PRODUCT_ID] = (uint8_t)model->part->id;
    model_busy(model, 1000, reason);
}

static void power_on(struct model *model)
{
    reset(model, "power-on");
}

static void set_state(struct model *model, uint8_t value)
{
    if ((value & 7) == WAIT_ON) {
        model_violation(model, "STATE cannot be the wait alone");
        return;
    }
    model->regs[STATE] = value;
    ((struct state *)model->state)->cycle_end_ns =
        conversion_ns(model) ? model->now_ns + conversion_ns(model) : 0;
}

static void write_register(struct model *model, uint8_t reg, uint8_t value)
{
    bool undocumented = reg == 0x87 || reg == 0xA0 || reg == 0xDB || reg == 0xFA;

    if (reg == STATE)
        set_state(model, value);
    else if (reg == FLAG)
        model->regs[FLAG] &= value | ~(PROXIMITY_INTERRUPT | LIGHT_INTERRUPT);
    else if (reg == SOFT_RESET)
        reset(model, "a soft reset");
    else if (reg <= LIGHT_LOW + 1 || undocumented)
        model->regs[reg] = value;
    else
        model_violation(model, "register 0x%02x cannot be written", reg);
}

static uint8_t read_register(struct model *model, uint8_t reg)
{
    if (reg == PROXIMITY_DATA + 1)
        model->regs[FLAG] &= ~PROXIMITY_READY;
    if (reg == LIGHT_DATA + 1)
        model->regs[FLAG] &= ~LIGHT_READY;
    return model->regs[reg];
}

static bool is_asleep(const struct model *model)
{
    return !(model->regs[STATE] & (PROXIMITY_ON | LIGHT_ON));
}

static bool is_asserted(const struct model *model)
{
    return model->regs[FLAG] & (PROXIMITY_INTERRUPT | LIGHT_INTERRUPT);
}

static int64_t quiet_until_ns(const struct model *model)
{
    return model->regs[INT] ? 0 : MODEL_NEVER;
}

static const struct model_part parts[] = {
    {"stk3310", 0x13, false, NULL},   {"stk3311", 0x1D, false, NULL},
    {"stk3311-x", 0x12, false, NULL}, {"stk3311-sa", 0x1E, false, NULL},
    {"stk3311-a", 0x15, false, NULL}, {"stk3310-sa", 0x17, false, NULL},
    {"stk3335", 0x51, false, NULL},
};

const struct model_type stk3x1x_model = {
    .parts = parts,
    .part_count = ARRAY_SIZE(parts),
    .i2c_address = 0x48,
    .state_bytes = sizeof(struct state),
    .pin_active_low = true,
    .power_on = power_on,
    .read = read_register,
    .write = write_register,
    .next_event_ns = next_event_ns,
    .run_event = run_event,
    .is_asleep = is_asleep,
    .is_asserted = is_asserted,
    .quiet_until_ns = quiet_until_ns,
};
