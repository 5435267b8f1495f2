/* Bosch BMI160. The magnetometer port, INT2, FIFO decimation and the filters are not modelled. */
#include <math.h>
#include <string.h>

#include "bus/base/clock.h"
#include "driver-svc/sim/model.h"

enum {
    CHIP_ID = 0x00,
    ERR_REG = 0x02,
    PMU_STATUS = 0x03,
    OUT_GYRO = 0x0C,
    OUT_ACCEL = 0x12,
    SENSORTIME = 0x18,
    STATUS = 0x1B,
    INT_STATUS_0 = 0x1C,
    INT_STATUS_1 = 0x1D,
    TEMPERATURE = 0x20,
    FIFO_LENGTH = 0x22,
    FIFO_DATA = 0x24,
    ACC_CONF = 0x40,
    ACC_RANGE = 0x41,
    GYR_CONF = 0x42,
    GYR_RANGE = 0x43,
    FIFO_DOWNS = 0x45,
    FIFO_WATERMARK = 0x46,
    FIFO_CONFIG = 0x47,
    INT_EN_0 = 0x50,
    INT_EN_1 = 0x51,
    INT_OUT_CTRL = 0x53,
    INT_LATCH = 0x54,
    INT_MAP_0 = 0x55,
    INT_MAP_1 = 0x56,
    INT_MOTION_0 = 0x5F,
    INT_MOTION_1 = 0x60,
    INT_MOTION_3 = 0x62,
    SELF_TEST = 0x6D,
    CMD = 0x7E,
};

enum {
    ACCEL,
    GYRO
};

#define FIFO_BYTES 1024
#define LONGEST_FRAME 13
#define HEADERS_ON 0x10
#define ANY_MOTION 0x04
#define DROPPED_COMMAND 0x40
#define TEMPERATURE_TICKS 32768 /* 1.28 s */
#define G 9.80665

struct frame {
    uint8_t size, bytes[LONGEST_FRAME];
};

struct state {
    int64_t tick; /* the last at which anything was measured */
    int64_t command_done_ns, test_done_ns, motion_until_ns, written_host_ns;
    uint8_t pmu_when_done;
    bool on_spi, just_reset, has_last_accel;
    double last_accel[3];
    unsigned motion_samples;

    struct frame frames[FIFO_BYTES / 2];
    unsigned first, frame_count, byte_count, skipped;
    /* The burst in progress. */
    struct frame sending;
    unsigned sent_bytes;
    bool sent_frame, sent_time;
};

/* A tick is 39.0625 us. */
static int64_t tick_at(int64_t ns)
{
    return ns * 2 / 78125;
}

static unsigned power_mode(const struct model *model, int sensor)
{
    return model->regs[PMU_STATUS] >> (sensor == ACCEL ? 4 : 2) & 3;
}

static bool any_is_normal(const struct model *model)
{
    return power_mode(model, ACCEL) == 1 || power_mode(model, GYRO) == 1;
}

static bool is_legal(int sensor, uint8_t conf)
{
    unsigned code = conf & 15;

    return sensor == GYRO ? code >= 6 && code <= 13 : code >= (conf & 0x80 ? 1 : 5) && code <= 12;
}

/* 0 unless it measures. */
static int64_t period_ticks(const struct model *model, int sensor)
{
    uint8_t conf = model->regs[ACC_CONF + 2 * sensor];
    unsigned mode = power_mode(model, sensor);

    return (mode == 1 || mode == 2) && is_legal(sensor, conf) ? 1 << (16 - (conf & 15)) : 0;
}

static unsigned fifo_length(const struct state *state)
{
    return state->byte_count + (state->skipped ? 2 : 0);
}

static void drop_frame(struct state *state)
{
    state->byte_count -= state->frames[state->first].size;
    state->first = (state->first + 1) % ARRAY_SIZE(state->frames);
    state->frame_count--;
}

static void store(struct model *model, struct frame frame)
{
    struct state *state = model->state;
    bool headers = model->regs[FIFO_CONFIG] & HEADERS_ON;

    if (!headers)
        memmove(frame.bytes, frame.bytes + 1, --frame.size);
    while (state->byte_count + frame.size > FIFO_BYTES) {
        drop_frame(state);
        state->skipped += headers;
    }
    state->frames[(state->first + state->frame_count++) % ARRAY_SIZE(state->frames)] = frame;
    state->byte_count += frame.size;
}

static void put_word(uint8_t *bytes, double counts)
{
    int32_t word = model_quantize(counts, INT16_MIN, INT16_MAX);

    bytes[0] = (uint8_t)word;
    bytes[1] = (uint8_t)((uint32_t)word >> 8);
}

static double accel_range_g(const struct model *model)
{
    unsigned code = model->regs[ACC_RANGE];

    return code == 0x05 ? 4 : code == 0x08 ? 8 : code == 0x0C ? 16 : 2;
}

static void detect_motion(struct model *model, const double g[3])
{
    struct state *state = model->state;
    const uint8_t *regs = model->regs;
    double threshold_g = regs[INT_MOTION_1] * 3.91e-3 * accel_range_g(model) / 2;
    unsigned latch = regs[INT_LATCH] & 15;
    bool moved = false;

    for (size_t i = 0; i < 3; i++) {
        moved |= state->has_last_accel && (regs[INT_EN_0] & 1 << i) &&
                 fabs(g[i] - state->last_accel[i]) > threshold_g;
        state->last_accel[i] = g[i];
    }
    state->has_last_accel = true;
    state->motion_samples = moved && !(regs[INT_MOTION_3] & 2) ? state->motion_samples + 1 : 0;
    if (state->motion_samples <= (regs[INT_MOTION_0] & 3U))
        return;
    state->motion_until_ns = latch == 15
                                 ? MODEL_NEVER
                                 : model->now_ns + (latch ? INT64_C(312500) << (latch - 1)
                                                          : period_ticks(model, ACCEL) * 78125 / 2);
}

static void measure(struct model *model, int sensor, const struct physical *physical)
{
    uint8_t *regs = model->regs;
    double root_hz = sqrt(0.4 * 25600 / (double)period_ticks(model, sensor)), values[3];
    double range = sensor == ACCEL ? accel_range_g(model) : 2000 >> MIN(regs[GYR_RANGE] & 7, 4);
    bool pushed = sensor == ACCEL && (regs[SELF_TEST] & 3) == 1 && !model->faults.fails_self_test;

    for (size_t i = 0; i < 3; i++) {
        values[i] = sensor == ACCEL
                        ? physical->accel[i] / G + model_noise(model, 180e-6 * root_hz)
                        : physical->gyro[i] * 180 / M_PI + model_noise(model, 7e-3 * root_hz);
        if (pushed)
            values[i] += (regs[SELF_TEST] & 4 ? -1.5 : 1.5) * (regs[SELF_TEST] & 8 ? 1 : 0.25);
        put_word(&regs[(sensor == ACCEL ? OUT_ACCEL : OUT_GYRO) + 2 * i],
                 values[i] / range * 32768);
    }
    if (sensor == ACCEL)
        detect_motion(model, values);
    regs[STATUS] |= 0x80 >> sensor;
}

static void run_tick(struct model *model)
{
    const struct state *state = model->state;
    const struct physical *physical = model_sense(model);
    struct frame frame = {1, {0x80}};

    for (int sensor = GYRO; sensor >= ACCEL && physical; sensor--) {
        if (!period_ticks(model, sensor) || state->tick % period_ticks(model, sensor))
            continue;
        measure(model, sensor, physical);
        if (!(model->regs[FIFO_CONFIG] & 0x40 << sensor))
            continue;
        frame.bytes[0] |= 0x04 << sensor;
        memcpy(frame.bytes + frame.size, &model->regs[sensor == ACCEL ? OUT_ACCEL : OUT_GYRO], 6);
        frame.size += 6;
    }
    if (frame.size > 1)
        store(model, frame);
    if (physical && state->tick % (period_ticks(model, GYRO) ? 256 : TEMPERATURE_TICKS) == 0)
        put_word(&model->regs[TEMPERATURE], (physical->temperature_c - 23) * 512);
}

static int64_t next_tick_ns(const struct model *model)
{
    int64_t accel = period_ticks(model, ACCEL), gyro = period_ticks(model, GYRO);
    int64_t step = accel && gyro ? MIN(accel, gyro) : accel + gyro;

    if (!step)
        return MODEL_NEVER;
    return ((((const struct state *)model->state)->tick / step + 1) * step * 78125 + 1) / 2;
}

static int64_t next_event_ns(const struct model *model)
{
    const struct state *state = model->state;

    return MIN(next_tick_ns(model), state->command_done_ns ? state->command_done_ns : MODEL_NEVER);
}

static void run_event(struct model *model)
{
    struct state *state = model->state;
    bool is_tick = next_tick_ns(model) <= model->now_ns;

    state->tick = tick_at(model->now_ns);
    if (is_tick) {
        run_tick(model);
        return;
    }
    model->regs[PMU_STATUS] = state->pmu_when_done;
    state->command_done_ns = 0;
    state->has_last_accel &= power_mode(model, ACCEL) != 0;
    if (!state->pmu_when_done)
        put_word(&model->regs[TEMPERATURE], INT16_MIN);
}

static void reset(struct model *model, const char *reason)
{
    static const uint8_t values[][2] = {
        {CHIP_ID, 0xD1},     {STATUS, 0x10},       {TEMPERATURE + 1, 0x80}, {ACC_CONF, 0x28},
        {ACC_RANGE, 0x03},   {GYR_CONF, 0x28},     {FIFO_DOWNS, 0x88},      {FIFO_WATERMARK, 0x80},
        {FIFO_CONFIG, 0x10}, {INT_MOTION_1, 0x14}, {INT_MOTION_3, 0x24}};

    memset(model->regs, 0, sizeof(model->regs));
    memset(model->state, 0, sizeof(struct state));
    for (size_t i = 0; i < ARRAY_SIZE(values); i++)
        model->regs[values[i][0]] = values[i][1];
    model_busy(model, 1000, reason);
}

static void power_on(struct model *model)
{
    reset(model, "power-on");
}

static void change_power(struct model *model, unsigned shift, unsigned mode, int64_t us)
{
    struct state *state = model->state;

    state->pmu_when_done = (uint8_t)((model->regs[PMU_STATUS] & ~(3 << shift)) | mode << shift);
    state->command_done_ns = model->now_ns + us * NS_PER_US;
}

static void command(struct model *model, uint8_t value)
{
    struct state *state = model->state;

    if (state->command_done_ns) {
        model->regs[ERR_REG] |= DROPPED_COMMAND;
        /* A host that resets the chip cannot know what runs on it. */
        if (value != 0xB6)
            model_violation(model, "command 0x%02x was dropped, as another was running", value);
    } else if (value == 0xB6) {
        reset(model, "a soft reset");
        state->just_reset = true;
    } else if (value >= 0x10 && value <= 0x12) {
        change_power(model, 4, value & 3, 3600);
    } else if (value == 0x14 || value == 0x15 || value == 0x17) {
        change_power(model, 2, value & 3,
                     value == 0x14             ? 3600
                     : power_mode(model, GYRO) ? 9500
                                               : 76000);
    } else if (value == 0xB0) {
        state->frame_count = state->byte_count = state->skipped = 0;
    } else if (value == 0xB1) {
        state->motion_until_ns = 0;
    } else {
        model_violation(model, "there is no command 0x%02x", value);
    }
}

static void note_new_setting(struct model *model, uint8_t reg, uint8_t value)
{
    struct state *state = model->state;
    int sensor = reg >= GYR_CONF ? GYRO : ACCEL;

    if ((reg == ACC_CONF || reg == GYR_CONF) && !is_legal(sensor, value)) {
        model->regs[ERR_REG] |= 0x02;
        model_violation(model, "0x%02x is not a legal rate for register 0x%02x", value, reg);
    }
    state->tick = tick_at(model->now_ns);
    if ((model->regs[FIFO_CONFIG] & HEADERS_ON) && (model->regs[FIFO_CONFIG] & 0x40 << sensor))
        store(model, (struct frame){2, {0x48, (uint8_t)(1 << (reg - ACC_CONF))}});
}

/* It takes a transfer on SPI, which is lost, to make it leave I2C. */
static bool is_listening(const struct model *model)
{
    return model->on_spi == ((const struct state *)model->state)->on_spi;
}

static void write_register(struct model *model, uint8_t reg, uint8_t value)
{
    struct state *state = model->state;
    int64_t since_ns = model->host_ns - state->written_host_ns;

    if (!is_listening(model))
        return;
    if (!any_is_normal(model) && state->written_host_ns && since_ns < 450 * NS_PER_US) {
        model_violation(model, "a write to 0x%02x came too soon while suspended, and was lost",
                        reg);
        return;
    }
    state->written_host_ns = model->host_ns;
    if (reg == CMD) {
        command(model, value);
    } else if (reg < ACC_CONF || reg > CMD) {
        model_violation(model, "register 0x%02x cannot be written", reg);
    } else {
        if (reg <= GYR_RANGE && value != model->regs[reg])
            note_new_setting(model, reg, value);
        if (reg == SELF_TEST && (value & 0x10) && power_mode(model, GYRO) == 1)
            state->test_done_ns = model->now_ns + 48 * NS_PER_MS;
        model->regs[reg] = value;
    }
}

static struct frame next_frame(struct model *model)
{
    struct state *state = model->state;
    uint32_t tick = (uint32_t)tick_at(model->now_ns);

    if (state->skipped)
        return (struct frame){2, {0x40, (uint8_t)MIN(state->skipped, 255)}};
    if (state->frame_count)
        return state->frames[state->first];
    if (!state->sent_frame || state->sent_time || (model->regs[FIFO_CONFIG] & 0x12) != 0x12)
        return (struct frame){2, {0x80, 0}};
    state->sent_time = true;
    return (struct frame){4, {0x44, (uint8_t)tick, (uint8_t)(tick >> 8), (uint8_t)(tick >> 16)}};
}

/* A frame leaves the FIFO only with its last byte. */
static uint8_t read_fifo(struct model *model)
{
    struct state *state = model->state;
    uint8_t value;

    if (!any_is_normal(model)) {
        model_violation(model, "the FIFO was read with no sensor in normal mode");
        return 0;
    }
    if (!state->sent_bytes)
        state->sending = next_frame(model);
    value = state->sending.bytes[state->sent_bytes++];
    if (state->sent_bytes < state->sending.size)
        return value;
    state->sent_bytes = 0;
    if (state->skipped) {
        state->skipped = 0;
    } else if (state->frame_count) {
        drop_frame(state);
        state->sent_frame = true;
    }
    return value;
}

static uint8_t data_interrupts(const struct model *model)
{
    const uint8_t *regs = model->regs;
    unsigned length = fifo_length(model->state);

    return regs[INT_EN_1] & ((regs[STATUS] & 0xC0 ? 0x10 : 0) |
                             (length + 2 * LONGEST_FRAME > FIFO_BYTES ? 0x20 : 0) |
                             (length && length >= 4U * regs[FIFO_WATERMARK] ? 0x40 : 0));
}

static uint8_t read_register(struct model *model, uint8_t reg)
{
    const struct state *state = model->state;
    uint8_t *regs = model->regs, value = regs[reg];

    if (!is_listening(model))
        return 0xFF;
    if (reg == FIFO_DATA)
        return read_fifo(model);
    if (reg >= SENSORTIME && reg < SENSORTIME + 3)
        return (uint8_t)(tick_at(model->now_ns) >> 8 * (reg - SENSORTIME));
    if (reg == FIFO_LENGTH || reg == FIFO_LENGTH + 1)
        return (uint8_t)(fifo_length(state) >> 8 * (reg - FIFO_LENGTH));
    if (reg == INT_STATUS_0)
        return model->now_ns < state->motion_until_ns ? ANY_MOTION : 0;
    if (reg == INT_STATUS_1)
        return data_interrupts(model);
    if (reg == STATUS && state->test_done_ns && model->now_ns >= state->test_done_ns &&
        !model->faults.fails_self_test)
        return value | 0x02;
    if (reg == ERR_REG)
        regs[reg] = 0;
    if (reg >= OUT_GYRO && reg < OUT_ACCEL + 6)
        regs[STATUS] &= reg >= OUT_ACCEL ? ~0x80 : ~0x40;
    return value;
}

static void end_transfer(struct model *model)
{
    struct state *state = model->state;

    state->sent_bytes = 0;
    state->sent_frame = state->sent_time = false;
    /* The rise of chip select that ends a soft reset's own transfer does not count. */
    state->on_spi |= model->on_spi && !state->just_reset;
    state->just_reset = false;
}

static uint8_t next_address(struct model *model, uint8_t reg)
{
    (void)model;
    return reg == FIFO_DATA ? reg : (reg + 1) & 0x7F;
}

static bool is_asserted(const struct model *model)
{
    const uint8_t *regs = model->regs;
    uint8_t routed = (regs[INT_MAP_1] & 0x60) | (regs[INT_MAP_1] & 0x80 ? 0x10 : 0);
    bool moved = model->now_ns < ((const struct state *)model->state)->motion_until_ns;

    return (regs[INT_OUT_CTRL] & 0x08) &&
           ((data_interrupts(model) & routed) || (moved && (regs[INT_MAP_0] & ANY_MOTION)));
}

static bool is_active_low(const struct model *model)
{
    return (model->regs[INT_OUT_CTRL] & 0x0A) == 0x08;
}

static bool is_asleep(const struct model *model)
{
    return !model->regs[PMU_STATUS];
}

static int64_t quiet_until_ns(const struct model *model)
{
    return model->regs[INT_MAP_0] || model->regs[INT_MAP_1] ? 0 : MODEL_NEVER;
}

static const struct model_part parts[] = {{"bmi160", 0xD1, true, NULL}};

const struct model_type bmi160_model = {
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
    .end_transfer = end_transfer,
    .is_asserted = is_asserted,
    .is_active_low = is_active_low,
    .quiet_until_ns = quiet_until_ns,
};
