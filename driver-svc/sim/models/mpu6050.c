/* InvenSense MPU6050 and its successors. The auxiliary bus, and what is on it, is not modelled. */
#include <math.h>
#include <string.h>

#include "bus/base/clock.h"
#include "driver-svc/sim/model.h"

enum {
    ICM_UNDOCUMENTED = 0x11,
    SMPLRT_DIV = 0x19,
    CONFIG = 0x1A,
    GYRO_CONFIG = 0x1B,
    ACCEL_CONFIG = 0x1C,
    ACCEL_CONFIG2 = 0x1D,
    FIFO_EN = 0x23,
    INT_PIN_CFG = 0x37,
    INT_ENABLE = 0x38,
    INT_STATUS = 0x3A,
    OUT_ACCEL = 0x3B,
    OUT_TEMP = 0x41,
    OUT_GYRO = 0x43,
    SIGNAL_PATH_RESET = 0x68,
    USER_CTRL = 0x6A,
    PWR_MGMT_1 = 0x6B,
    PWR_MGMT_2 = 0x6C,
    I2C_IF = 0x70,
    FIFO_COUNT = 0x72,
    FIFO_R_W = 0x74,
    WHO_AM_I = 0x75,
};

enum {
    ACCEL,
    GYRO
};

#define MPU6050_ID 0x68
#define ICM20602_ID 0x12
#define ICM20608_ID 0xAF
#define ICM20689_ID 0x98
#define DATA_READY 0x01
#define OVERFLOW 0x10
#define FIFO_ON 0x40
#define FIFO_RESET 0x04
#define SLEEP 0x40
#define LARGEST_FIFO 4096
#define G 9.80665

struct variant {
    unsigned fifo_bytes;
    double counts_per_degree, zero_degrees;
    uint8_t power_after_reset;
    int start_up_ms[2];
};

struct state {
    int64_t sampled_ns; /* the last sample, or when it woke */
    int64_t settled_ns[2];
    bool gyro_has_settled;
    uint8_t fifo[LARGEST_FIFO], last_byte;
    unsigned first, count;
};

static bool is_6050(const struct model *model)
{
    return model->part->id == MPU6050_ID;
}

static bool is_asleep(const struct model *model)
{
    return model->regs[PWR_MGMT_1] & SLEEP;
}

static bool is_running(const struct model *model, int sensor)
{
    uint8_t standby = sensor == ACCEL ? 0x38 : 0x07;

    return !is_asleep(model) && (model->regs[PWR_MGMT_2] & standby) != standby;
}

static int64_t period_ns(const struct model *model)
{
    const uint8_t *regs = model->regs;
    unsigned filter = regs[CONFIG] & 7;
    bool fast = filter == 0 || filter == 7 || (!is_6050(model) && (regs[GYRO_CONFIG] & 3));

    return (fast ? NS_PER_MS / 8 : NS_PER_MS) *
           (fast && !is_6050(model) ? 1 : 1 + regs[SMPLRT_DIV]);
}

static unsigned fifo_bytes(const struct model *model)
{
    if (model->part->id == ICM20689_ID)
        return 512U << (model->regs[ACCEL_CONFIG2] >> 6);
    return ((const struct variant *)model->part->details)->fifo_bytes;
}

static void raise_interrupt(struct model *model, uint8_t source)
{
    source &= model->regs[INT_ENABLE];
    model->regs[INT_STATUS] |= source;
    if (source && !(model->regs[INT_PIN_CFG] & 0x20))
        model_pulse(model);
}

static void store(struct model *model, uint8_t reg, unsigned size)
{
    struct state *state = model->state;

    for (unsigned i = 0; i < size; i++) {
        if (state->count >= fifo_bytes(model)) {
            if (!(model->regs[INT_STATUS] & OVERFLOW))
                raise_interrupt(model, OVERFLOW);
            if (!is_6050(model) && (model->regs[CONFIG] & 0x40))
                return;
            state->first = (state->first + 1) % LARGEST_FIFO;
            state->count--;
        }
        state->fifo[(state->first + state->count++) % LARGEST_FIFO] = model->regs[reg + i];
    }
}

static void store_sample(struct model *model)
{
    uint8_t enabled = model->regs[FIFO_EN];

    if (model->part->id == ICM20602_ID)
        enabled = (enabled & 0x08) | (enabled & 0x10 ? 0x70 : 0) | (enabled & 0x18 ? 0x80 : 0);
    if (enabled & 0x08)
        store(model, OUT_ACCEL, 6);
    for (unsigned word = 0; word < 4; word++)
        if (enabled & 0x80 >> word)
            store(model, (uint8_t)(OUT_TEMP + 2 * word), 2);
}

static void put_word(struct model *model, size_t reg, double counts)
{
    int32_t word = model_quantize(counts, INT16_MIN, INT16_MAX);

    model->regs[reg] = (uint8_t)((uint32_t)word >> 8);
    model->regs[reg + 1] = (uint8_t)word;
}

/* Unsettled samples are far off, so that a driver which keeps one is caught. */
static void measure(struct model *model, const struct physical *physical)
{
    static const double counts_per_dps[] = {131, 65.5, 32.8, 16.4};
    const struct variant *variant = model->part->details;
    struct state *state = model->state;
    const uint8_t *regs = model->regs;
    bool offset = (model->part->id == ICM20602_ID || model->part->id == ICM20608_ID) &&
                  regs[ICM_UNDOCUMENTED] != 0xC9;

    for (size_t i = 0; i < 3; i++) {
        double g =
            (physical->accel[i] + (offset && i == 1 ? 2.7 : 0)) / G + model_noise(model, 3e-3);
        double dps = physical->gyro[i] * 180 / M_PI + model_noise(model, 0.05);

        if (is_running(model, ACCEL))
            put_word(model, OUT_ACCEL + 2 * i,
                     model->now_ns < state->settled_ns[ACCEL]
                         ? 20000
                         : g * (16384 >> (regs[ACCEL_CONFIG] >> 3 & 3)));
        if (is_running(model, GYRO))
            put_word(model, OUT_GYRO + 2 * i,
                     state->gyro_has_settled ? dps * counts_per_dps[regs[GYRO_CONFIG] >> 3 & 3]
                                             : 20000);
    }
    state->gyro_has_settled = is_running(model, GYRO) && model->now_ns >= state->settled_ns[GYRO];
    if (!(regs[PWR_MGMT_1] & 0x08))
        put_word(model, OUT_TEMP,
                 (physical->temperature_c - variant->zero_degrees) * variant->counts_per_degree);
}

static int64_t next_event_ns(const struct model *model)
{
    const struct state *state = model->state;
    /* The MPU6050 has no clock if it is to come from a gyroscope that stands still. */
    bool stopped = is_6050(model) && (model->regs[PWR_MGMT_1] & 7) && !is_running(model, GYRO);

    return is_asleep(model) || stopped ? MODEL_NEVER : state->sampled_ns + period_ns(model);
}

static void run_event(struct model *model)
{
    const struct physical *physical = model_sense(model);

    ((struct state *)model->state)->sampled_ns = model->now_ns;
    if (!physical)
        return;
    measure(model, physical);
    if (model->regs[USER_CTRL] & FIFO_ON)
        store_sample(model);
    raise_interrupt(model, DATA_READY);
}

static void note_start_up(struct model *model, const bool was_running[2])
{
    const struct variant *variant = model->part->details;
    struct state *state = model->state;

    for (int sensor = ACCEL; sensor <= GYRO; sensor++)
        if (!was_running[sensor])
            state->settled_ns[sensor] = model->now_ns + variant->start_up_ms[sensor] * 950000LL;
    state->gyro_has_settled &= was_running[GYRO];
    if (!was_running[ACCEL] && !was_running[GYRO])
        state->sampled_ns = model->now_ns;
}

static void reset(struct model *model, const char *reason)
{
    memset(model->regs, 0, sizeof(model->regs));
    memset(model->state, 0, sizeof(struct state));
    model->regs[WHO_AM_I] = (uint8_t)model->part->id;
    model->regs[PWR_MGMT_1] = ((const struct variant *)model->part->details)->power_after_reset;
    if (model->part->id == ICM20602_ID)
        model->regs[CONFIG] = 0x80;
    note_start_up(model, (bool[]){false, false});
    model_busy(model, 95000, reason);
}

static void power_on(struct model *model)
{
    reset(model, "power-on");
}

static bool is_listening(struct model *model)
{
    bool i2c_off = model->part->id == ICM20602_ID
                       ? model->regs[I2C_IF] & 0x40
                       : model->part->has_spi && (model->regs[USER_CTRL] & 0x10);

    if (i2c_off && !model->on_spi)
        model_refuse(model);
    return model->on_spi || !i2c_off;
}

static void write_user_ctrl(struct model *model, uint8_t value)
{
    struct state *state = model->state;

    if ((value & FIFO_RESET) && !(is_6050(model) && ((value | model->regs[USER_CTRL]) & FIFO_ON)))
        state->count = 0;
    model->regs[USER_CTRL] = value & 0xF0;
}

static void write_register(struct model *model, uint8_t reg, uint8_t value)
{
    bool was_running[] = {is_running(model, ACCEL), is_running(model, GYRO)};
    uint8_t *regs = model->regs;

    if (!is_listening(model))
        return;
    if ((reg >= INT_STATUS && reg < 0x60) || (reg >= FIFO_COUNT && reg <= WHO_AM_I) ||
        (reg == ACCEL_CONFIG2 && is_6050(model))) {
        model_violation(model, "register 0x%02x cannot be written", reg);
    } else if (reg == PWR_MGMT_1 && (value & 0x80)) {
        reset(model, "a reset");
    } else if (reg == USER_CTRL) {
        write_user_ctrl(model, value);
    } else if (reg != SIGNAL_PATH_RESET) {
        regs[reg] = value;
        note_start_up(model, was_running);
    }
    if (reg == PWR_MGMT_2 && is_6050(model) && (value & 7) == 7 && (regs[PWR_MGMT_1] & 7))
        model_violation(model, "the gyroscope was put in standby while it gives the clock");
    if (reg == CONFIG && (value & 0x80) && model->part->id == ICM20602_ID)
        model_violation(model, "bit 7 of CONFIG must be written 0");
}

static uint8_t read_register(struct model *model, uint8_t reg)
{
    struct state *state = model->state;
    uint8_t value = model->regs[reg];

    if (!is_listening(model))
        return 0xFF;
    if (reg == INT_STATUS || (model->regs[INT_PIN_CFG] & 0x10))
        model->regs[INT_STATUS] = 0;
    /* Reading the high byte latches both. */
    if (reg == FIFO_COUNT) {
        model->regs[FIFO_COUNT + 1] = (uint8_t)state->count;
        return (uint8_t)(state->count >> 8);
    }
    if (reg == FIFO_R_W && state->count) {
        state->last_byte = state->fifo[state->first];
        state->first = (state->first + 1) % LARGEST_FIFO;
        state->count--;
    }
    return reg == FIFO_R_W ? state->last_byte : value;
}

static uint8_t next_address(struct model *model, uint8_t reg)
{
    (void)model;
    return reg == FIFO_R_W ? reg : (reg + 1) & 0x7F;
}

static bool is_asserted(const struct model *model)
{
    return (model->regs[INT_PIN_CFG] & 0x20) && model->regs[INT_STATUS];
}

static bool is_active_low(const struct model *model)
{
    return model->regs[INT_PIN_CFG] & 0x80;
}

static int64_t quiet_until_ns(const struct model *model)
{
    return model->regs[INT_ENABLE] ? 0 : MODEL_NEVER;
}

static const struct variant mpu6050 = {1024, 340, 36.53, 0x40, {20, 60}};
static const struct variant mpu6500 = {512, 333.87, 21, 0x01, {30, 70}};
static const struct variant icm20602 = {1008, 326.8, 25, 0x41, {20, 100}};
static const struct variant icm20689 = {512, 326.8, 25, 0x40, {30, 70}};

static const struct model_part parts[] = {
    {"mpu6050", MPU6050_ID, false, &mpu6050},   {"mpu6500", 0x70, true, &mpu6500},
    {"mpu6515", 0x74, true, &mpu6500},          {"mpu9250", 0x71, true, &mpu6500},
    {"mpu9255", 0x73, true, &mpu6500},          {"icm20602", ICM20602_ID, true, &icm20602},
    {"icm20608", ICM20608_ID, true, &icm20689}, {"icm20609", 0xA6, true, &icm20689},
    {"icm20689", ICM20689_ID, true, &icm20689},
};

const struct model_type mpu6050_model = {
    .parts = parts,
    .part_count = ARRAY_SIZE(parts),
    .i2c_address = 0x68,
    .state_bytes = sizeof(struct state),
    .power_on = power_on,
    .read = read_register,
    .write = write_register,
    .next_event_ns = next_event_ns,
    .run_event = run_event,
    .is_asleep = is_asleep,
    .next_address = next_address,
    .is_asserted = is_asserted,
    .is_active_low = is_active_low,
    .quiet_until_ns = quiet_until_ns,
};
