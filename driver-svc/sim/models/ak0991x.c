/* AKM AK0991x magnetometers. The AK09915's FIFO and the AK09912's thermometer are not modelled. */
#include <math.h>
#include <string.h>

#include "bus/base/clock.h"
#include "driver-svc/sim/model.h"

enum {
    WIA1 = 0x00,
    WIA2 = 0x01,
    INFO2 = 0x03,
    ST1 = 0x10,
    DATA = 0x11,
    ST2 = 0x18,
    CNTL1 = 0x30,
    CNTL2 = 0x31,
    CNTL3 = 0x32,
    FIRST_TEST = 0x33,
    LAST_TEST = 0x37,
    FUSES = 0x60,
};

enum {
    POWER_DOWN = 0x00,
    SINGLE = 0x01,
    SELF_TEST = 0x10,
    FUSE_ACCESS = 0x1F
};

#define DRDY 0x01
#define DOR 0x02
#define HOFL 0x08
#define ST2_OTHER_BITS 0x70 /* set, so that a driver which does not mask them is caught */
#define OVERFLOW_UT 4912
#define AK09915_ID 0x10

struct variant {
    double ut_per_count;
    int largest_count;
    unsigned fuse_divisor; /* the trim factor is (fuse + 128) / this; 0 without fuses */
    int measurement_us;
    int test_counts[3];
};

struct state {
    int64_t measured_ns;     /* when the running measurement ends; 0 if there is none */
    int64_t powered_down_ns; /* host time */
    bool locked;
};

static const uint8_t fuses[3] = {0x1C, 0x21, 0x14};

static unsigned mode(const struct model *model)
{
    return model->regs[CNTL2] & 0x1F;
}

/* 0 unless the mode is a continuous one of this part. */
static int64_t period_ns(const struct model *model, unsigned of_mode)
{
    static const int periods_ms[] = {0, 100, 50, 20, 10, 5, 1000};

    if (of_mode % 2 || of_mode > (model->part->id == AK09915_ID ? 0x0C : 0x08))
        return 0;
    return periods_ms[of_mode / 2] * NS_PER_MS;
}

static uint8_t fuse(const struct variant *variant, size_t axis)
{
    return variant->fuse_divisor == 256 ? fuses[axis] + 128 : fuses[axis];
}

static void store(struct model *model, const struct physical *physical)
{
    const struct variant *variant = model->part->details;
    double total_ut = 0;

    for (size_t i = 0; i < 3; i++) {
        double trim =
            variant->fuse_divisor ? (fuse(variant, i) + 128.0) / variant->fuse_divisor : 1;
        double counts = (physical->mag[i] + model_noise(model, 0.3)) / variant->ut_per_count;
        int32_t word;

        if (mode(model) == SELF_TEST)
            counts = model->faults.fails_self_test ? 0 : variant->test_counts[i];
        word = model_quantize(counts / trim, -variant->largest_count, variant->largest_count);
        model->regs[DATA + 2 * i] = (uint8_t)word;
        model->regs[DATA + 2 * i + 1] = (uint8_t)((uint32_t)word >> 8);
        total_ut += fabs(physical->mag[i]);
    }
    model->regs[ST2] = ST2_OTHER_BITS | (total_ut >= OVERFLOW_UT ? HOFL : 0);
    model->regs[ST1] |= model->regs[ST1] & DRDY ? DOR : DRDY;
}

static void run_event(struct model *model)
{
    struct state *state = model->state;
    const struct physical *physical = model_sense(model);
    int64_t period = period_ns(model, mode(model));

    if (physical && state->locked)
        model->regs[ST1] |= DOR;
    else if (physical)
        store(model, physical);
    state->measured_ns = period ? state->measured_ns + period : 0;
    if (!period) {
        model->regs[CNTL2] &= ~0x1F;
        state->powered_down_ns = model->host_ns;
    }
}

static int64_t next_event_ns(const struct model *model)
{
    const struct state *state = model->state;

    return state->measured_ns ? state->measured_ns : MODEL_NEVER;
}

static void reset(struct model *model, unsigned busy_us, const char *reason)
{
    memset(model->regs, 0, sizeof(model->regs));
    *(struct state *)model->state = (struct state){.powered_down_ns = model->host_ns};
    model->regs[WIA1] = 0x48;
    model->regs[WIA2] = (uint8_t)model->part->id;
    model_busy(model, busy_us, reason);
}

static void power_on(struct model *model)
{
    reset(model, 500, "power-on");
}

static void set_mode(struct model *model, uint8_t value)
{
    const struct variant *variant = model->part->details;
    struct state *state = model->state;
    unsigned wanted = value & 0x1F;
    bool measures = wanted == SINGLE || wanted == SELF_TEST || period_ns(model, wanted);

    if (wanted != POWER_DOWN && !measures && !(wanted == FUSE_ACCESS && variant->fuse_divisor)) {
        model_violation(model, "this part has no mode 0x%02x", wanted);
    } else if (wanted != POWER_DOWN && wanted != mode(model) &&
               (mode(model) || model->host_ns - state->powered_down_ns < 100 * NS_PER_US)) {
        model_violation(model, "mode 0x%02x was set without 100 us of power-down", wanted);
    } else {
        if (wanted == POWER_DOWN && mode(model) != POWER_DOWN)
            state->powered_down_ns = model->host_ns;
        state->measured_ns = measures ? model->now_ns + variant->measurement_us * NS_PER_US : 0;
        model->regs[CNTL2] = value;
    }
}

static void write_register(struct model *model, uint8_t reg, uint8_t value)
{
    if (reg == CNTL1)
        model->regs[reg] = value;
    else if (reg == CNTL2)
        set_mode(model, value);
    else if (reg != CNTL3)
        model_violation(model, "register 0x%02x cannot be written", reg);
    else if (value & 1)
        reset(model, 100, "a soft reset");
}

static uint8_t read_register(struct model *model, uint8_t reg)
{
    struct state *state = model->state;

    if (reg >= FIRST_TEST && reg <= LAST_TEST)
        model_violation(model, "test register 0x%02x was touched", reg);
    if (reg >= FUSES && reg < FUSES + 3)
        return mode(model) == FUSE_ACCESS ? fuse(model->part->details, reg - FUSES) : 0;
    if (reg >= DATA && reg <= ST2) {
        model->regs[ST1] = 0;
        state->locked = reg != ST2;
    }
    return model->regs[reg];
}

static uint8_t next_address(struct model *model, uint8_t reg)
{
    (void)model;
    return reg == INFO2       ? ST1
           : reg == ST2       ? WIA1
           : reg == CNTL3     ? CNTL1
           : reg == FUSES + 2 ? FUSES
                              : reg + 1;
}

static bool is_asleep(const struct model *model)
{
    return mode(model) == POWER_DOWN;
}

static const struct variant ak09911 = {0.6, 8190, 128, 7200, {6, -9, -220}};
static const struct variant ak09912 = {0.15, 32752, 256, 7200, {40, -25, -1250}};
static const struct variant ak09915 = {0.15, 32752, 0, 4500, {40, -25, -480}};
static const struct variant ak09916 = {0.15, 32752, 0, 7200, {40, -25, -610}};

static const struct model_part parts[] = {
    {"ak09911", 0x05, false, &ak09911}, {"ak09912", 0x04, false, &ak09912},
    {"ak09913", 0x08, false, &ak09916}, {"ak09915", AK09915_ID, false, &ak09915},
    {"ak09916", 0x09, false, &ak09916}, {"ak09916d", 0x0B, false, &ak09916},
    {"ak09918", 0x0C, false, &ak09916},
};

const struct model_type ak0991x_model = {
    .parts = parts,
    .part_count = ARRAY_SIZE(parts),
    .i2c_address = 0x0C,
    .state_bytes = sizeof(struct state),
    .power_on = power_on,
    .read = read_register,
    .write = write_register,
    .next_event_ns = next_event_ns,
    .run_event = run_event,
    .is_asleep = is_asleep,
    .next_address = next_address,
};
