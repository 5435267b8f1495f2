/* MEMSIC MMC5603NJ magnetometer. */
#include <stdlib.h>
#include <string.h>

#include "bus/base/clock.h"
#include "driver-svc/sim/model.h"

enum {
    DATA = 0x00,
    DATA_LOW = 0x06,
    TEMPERATURE = 0x09,
    STATUS = 0x18,
    ODR = 0x1A,
    CONTROL0 = 0x1B,
    CONTROL1 = 0x1C,
    CONTROL2 = 0x1D,
    TEST_THRESHOLDS = 0x1E,
    TEST_VALUES = 0x27,
    PRODUCT_ID = 0x39,
};

enum {
    TRIM_LOADED = 0x10,
    TEST_FAILED = 0x20,
    FIELD_DONE = 0x40,
    TEMPERATURE_DONE = 0x80
};

enum {
    MEASURE_FIELD = 0x01,
    MEASURE_TEMPERATURE = 0x02,
    SET_PULSE = 0x08,
    RESET_PULSE = 0x10,
    AUTOMATIC = 0x20,
    RUN_TEST = 0x40,
    COMPUTE_PERIOD = 0x80
};

#define CONTINUOUS_ON 0x10
#define HIGH_POWER 0x80
#define COUNTS_PER_UT 163.84
#define ZERO_COUNT 524288

struct state {
    int64_t event_ns; /* 0 while idle */
    uint8_t task;     /* the bit of CONTROL0 that it ends */
    unsigned rate_hz; /* as last computed */
    bool continuous, reversed;
};

/* What only automatic SET/RESET cancels. */
static const double bridge_offsets_ut[3] = {31, -47, 22};

static int64_t measurement_ns(const struct model *model)
{
    static const int times_us[] = {6600, 3500, 2000, 1200};

    return times_us[model->regs[CONTROL1] & 3] * NS_PER_US *
           (model->regs[CONTROL0] & AUTOMATIC ? 2 : 1);
}

static int64_t period_ns(const struct model *model)
{
    const struct state *state = model->state;
    bool fastest = state->rate_hz == 255 && (model->regs[CONTROL2] & HIGH_POWER);

    return fastest ? NS_PER_MS : MAX(NS_PER_S / state->rate_hz, measurement_ns(model));
}

static void store_field(struct model *model, const struct physical *physical)
{
    const struct state *state = model->state;
    uint8_t *regs = model->regs;

    for (size_t i = 0; i < 3; i++) {
        double field_ut = physical->mag[i] + model_noise(model, 0.2);
        int32_t count;

        if (regs[CONTROL1] & 4 << i)
            continue;
        if (!(regs[CONTROL0] & AUTOMATIC))
            field_ut = (state->reversed ? -field_ut : field_ut) + bridge_offsets_ut[i];
        count = model_quantize(ZERO_COUNT + field_ut * COUNTS_PER_UT, 0, 0xFFFFF);
        regs[DATA + 2 * i] = (uint8_t)(count >> 12);
        regs[DATA + 2 * i + 1] = (uint8_t)(count >> 4);
        regs[DATA_LOW + i] = (uint8_t)(count << 4);
    }
    regs[STATUS] |= FIELD_DONE;
}

/* The coil's signal must reach the thresholds, so a driver that sets none passes a bad chip. */
static void finish_test(struct model *model)
{
    uint8_t *regs = model->regs;

    regs[STATUS] &= ~TEST_FAILED;
    for (size_t i = 0; i < 3; i++)
        if (abs(regs[TEST_VALUES + i] - 128) * (model->faults.fails_self_test ? 1 : 4) <
            regs[TEST_THRESHOLDS + i])
            regs[STATUS] |= TEST_FAILED;
}

static void run_event(struct model *model)
{
    struct state *state = model->state;
    const struct physical *physical = model_sense(model);

    if (state->task == RUN_TEST) {
        finish_test(model);
    } else if (physical && state->task == MEASURE_FIELD) {
        store_field(model, physical);
    } else if (physical) {
        model->regs[TEMPERATURE] =
            (uint8_t)model_quantize((physical->temperature_c + 75) / 0.8, 0, 255);
        model->regs[STATUS] |= TEMPERATURE_DONE;
    }
    state->event_ns = state->continuous ? state->event_ns + period_ns(model) : 0;
}

static int64_t next_event_ns(const struct model *model)
{
    const struct state *state = model->state;

    return state->event_ns ? state->event_ns : MODEL_NEVER;
}

static void reset(struct model *model, const char *reason)
{
    memset(model->regs, 0, sizeof(model->regs));
    *(struct state *)model->state = (struct state){0};
    model->regs[STATUS] = TRIM_LOADED;
    model->regs[PRODUCT_ID] = (uint8_t)model->part->id;
    memcpy(&model->regs[TEST_VALUES], (uint8_t[]){190, 184, 205}, 3);
    model_busy(model, 20000, reason);
}

static void power_on(struct model *model)
{
    reset(model, "power-on");
}

static void start(struct model *model, uint8_t task)
{
    struct state *state = model->state;

    if (state->event_ns) {
        model_violation(model, "a measurement was started while another runs");
        return;
    }
    state->task = task;
    state->event_ns = model->now_ns + (task == RUN_TEST ? 14 * NS_PER_MS : measurement_ns(model));
}

static void command(struct model *model, uint8_t value)
{
    struct state *state = model->state;

    model->regs[CONTROL0] = value & AUTOMATIC;
    if ((value & COMPUTE_PERIOD) && state->continuous)
        model_violation(model, "the period was computed in continuous mode");
    else if (value & COMPUTE_PERIOD)
        state->rate_hz = model->regs[ODR];
    if (value & (SET_PULSE | RESET_PULSE)) {
        state->reversed = value & RESET_PULSE;
        model_busy(model, 1000, "a SET or RESET pulse");
    }
    if (value & RUN_TEST)
        start(model, RUN_TEST);
    else if (value & (MEASURE_FIELD | MEASURE_TEMPERATURE))
        start(model, value & MEASURE_FIELD ? MEASURE_FIELD : MEASURE_TEMPERATURE);
}

static void set_continuous(struct model *model, bool on)
{
    struct state *state = model->state;

    if (on && !state->rate_hz) {
        model_violation(model, "continuous mode was set before its period was computed");
        return;
    }
    if (on && !state->continuous)
        start(model, MEASURE_FIELD);
    /* A measurement that has begun still ends. */
    if (!on && state->continuous && state->event_ns - model->now_ns > measurement_ns(model))
        state->event_ns = 0;
    state->continuous = on;
}

static void write_register(struct model *model, uint8_t reg, uint8_t value)
{
    if (reg < ODR || reg > TEST_THRESHOLDS + 2)
        model_violation(model, "register 0x%02x cannot be written", reg);
    else if (reg == CONTROL0)
        command(model, value);
    else if (reg == CONTROL1 && (value & 0x80))
        reset(model, "a soft reset");
    else
        model->regs[reg] = value;
    if (reg == CONTROL2)
        set_continuous(model, value & CONTINUOUS_ON);
}

static uint8_t read_register(struct model *model, uint8_t reg)
{
    if (reg <= TEMPERATURE)
        model->regs[STATUS] &= reg == TEMPERATURE ? ~TEMPERATURE_DONE : ~FIELD_DONE;
    return reg >= ODR && reg <= TEST_THRESHOLDS + 2 ? 0 : model->regs[reg];
}

static bool is_asleep(const struct model *model)
{
    return next_event_ns(model) == MODEL_NEVER;
}

static const struct model_part parts[] = {{"mmc5603", 0x10, false, NULL}};

const struct model_type mmc5603_model = {
    .parts = parts,
    .part_count = ARRAY_SIZE(parts),
    .i2c_address = 0x30,
    .state_bytes = sizeof(struct state),
    .power_on = power_on,
    .read = read_register,
    .write = write_register,
    .next_event_ns = next_event_ns,
    .run_event = run_event,
    .is_asleep = is_asleep,
};
