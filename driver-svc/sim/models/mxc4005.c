/* MEMSIC MXC4005XC and MXC6655XA accelerometers. Shake and orientation are not modelled. */
#include <string.h>

#include "bus/base/clock.h"
#include "driver-svc/sim/model.h"

enum {
    INT0 = 0x00,
    INT1 = 0x01,
    STATUS = 0x02,
    DATA = 0x03,
    TEMPERATURE = 0x09,
    INT_MASK0 = 0x0A,
    INT_MASK1 = 0x0B,
    CONTROL = 0x0D,
    DEVICE_ID = 0x0E,
};

#define DATA_READY 0x01
#define SOFT_RESET 0x10
#define TRIM_LOADED 0x10
#define POWER_DOWN 0x01
#define PERIOD_NS (10 * NS_PER_MS)
#define WARM_UP_NS (380 * NS_PER_MS)
#define G 9.80665

struct state {
    int64_t sample_ns, warm_ns;
};

static bool is_asleep(const struct model *model)
{
    return model->regs[CONTROL] & POWER_DOWN;
}

static void wake(struct model *model)
{
    *(struct state *)model->state =
        (struct state){model->now_ns + PERIOD_NS, model->now_ns + WARM_UP_NS};
}

static void run_event(struct model *model)
{
    struct state *state = model->state;
    const struct physical *physical = model_sense(model);
    uint8_t *regs = model->regs;
    double counts_per_g = 1024 >> (regs[CONTROL] >> 5 & 3);

    state->sample_ns += PERIOD_NS;
    if (!physical)
        return;
    for (size_t i = 0; i < 3; i++) {
        double g = physical->accel[i] / G + model_noise(model, 0.002);
        /* A cold heater reads far off, so that a driver which does not wait is caught. */
        int32_t word = 16 * model_quantize(model->now_ns < state->warm_ns ? 1500 : g * counts_per_g,
                                           -2048, 2047);

        regs[DATA + 2 * i] = (uint8_t)((uint32_t)word >> 8);
        regs[DATA + 2 * i + 1] = (uint8_t)word;
    }
    regs[TEMPERATURE] = (uint8_t)model_quantize((physical->temperature_c - 25) / 0.586, -128, 127);
    regs[INT1] |= regs[INT_MASK1] & DATA_READY;
}

static int64_t next_event_ns(const struct model *model)
{
    return is_asleep(model) ? MODEL_NEVER : ((const struct state *)model->state)->sample_ns;
}

static void reset(struct model *model, const char *reason)
{
    memset(model->regs, 0, sizeof(model->regs));
    model->regs[STATUS] = TRIM_LOADED;
    model->regs[DEVICE_ID] = (uint8_t)(model->part->id >> 8);
    model->regs[DEVICE_ID + 1] = (uint8_t)model->part->id;
    wake(model);
    model_busy(model, 1500, reason);
}

static void power_on(struct model *model)
{
    reset(model, "power-on");
    model->regs[INT_MASK0] = 0x42; /* not reliably zero */
}

static void write_register(struct model *model, uint8_t reg, uint8_t value)
{
    if (reg == INT1 && (value & SOFT_RESET)) {
        reset(model, "a soft reset");
    } else if (reg == INT0 || reg == INT1) {
        model->regs[reg] &= ~value;
    } else if (reg < INT_MASK0 || reg > CONTROL) {
        model_violation(model, "register 0x%02x cannot be written", reg);
    } else if ((reg == CONTROL && (value & 0x60) == 0x60) ||
               (reg == INT_MASK1 && (value & ~DATA_READY))) {
        model_violation(model, "0x%02x is not defined for register 0x%02x", value, reg);
    } else {
        if (reg == CONTROL && is_asleep(model))
            wake(model);
        model->regs[reg] = value;
    }
}

static uint8_t read_register(struct model *model, uint8_t reg)
{
    return reg == INT_MASK0 || reg == INT_MASK1 ? 0 : model->regs[reg];
}

static bool is_asserted(const struct model *model)
{
    return model->regs[INT1] & DATA_READY;
}

static int64_t quiet_until_ns(const struct model *model)
{
    return model->regs[INT_MASK1] && !is_asserted(model) ? 0 : MODEL_NEVER;
}

/* Both identity registers. */
static const struct model_part parts[] = {
    {"mxc4005", 0x0200, false, NULL},
    {"mxc6655", 0x0005, false, NULL},
};

const struct model_type mxc4005_model = {
    .parts = parts,
    .part_count = ARRAY_SIZE(parts),
    .i2c_address = 0x15,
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
