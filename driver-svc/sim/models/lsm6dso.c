/* ST LSM6DSO and LSM6DSM. */
#include <math.h>
#include <string.h>

#include "bus/base/clock.h"
#include "driver-svc/sim/model.h"

enum {
    FUNC_CFG_ACCESS = 0x01,
    DSM_FIFO_THRESHOLD = 0x06,
    DSO_FIFO_WATERMARK = 0x07,
    DSM_FIFO_DECIMATION = 0x08,
    DSO_FIFO_RATES = 0x09,
    FIFO_MODE = 0x0A,
    DRDY_PULSE = 0x0B,
    INT1_CTRL = 0x0D,
    WHO_AM_I = 0x0F,
    CTRL1_XL = 0x10,
    CTRL2_G = 0x11,
    CTRL3_C = 0x12,
    CTRL4_C = 0x13,
    CTRL5_C = 0x14,
    CTRL9_XL = 0x18,
    CTRL10_C = 0x19,
    ALL_INT_SRC = 0x1A,
    WAKE_UP_SRC = 0x1B,
    STATUS = 0x1E,
    OUT_TEMP = 0x20,
    OUT_GYRO = 0x22,
    OUT_ACCEL = 0x28,
    FIFO_STATUS1 = 0x3A,
    FIFO_STATUS2 = 0x3B,
    DSM_FIFO_PATTERN = 0x3C,
    DSM_FIFO_OUT = 0x3E,
    TIMESTAMP = 0x40,
    TAP_CFG0 = 0x56,
    TAP_CFG2 = 0x58,
    WAKE_UP_THS = 0x5B,
    WAKE_UP_DUR = 0x5C,
    MD1_CFG = 0x5E,
    DSO_FIFO_OUT = 0x78,
};

enum {
    ACCEL,
    GYRO
};

#define DSO_ID 0x6C
#define DSO_FIFO_WORDS 512
#define DSO_WORD_BYTES 7
#define DSM_FIFO_WORDS 2046 /* 11 bits of count, in whole sets of three */
#define FIFO_STORE_BYTES 4096
#define BASE_PERIOD_NS 150000 /* 6667 Hz */
#define TICK_NS 25000
#define G 9.80665

struct axes {
    int64_t settled_ns;
    unsigned unsettled_samples;
};

struct state {
    struct axes sensors[2];
    int64_t slot; /* the last one run, in base periods of the chip's clock */
    int64_t counter_ns, counted_until_ns;
    int64_t reset_until_ns;
    double last_accel[3];
    uint8_t fifo[FIFO_STORE_BYTES];
    unsigned first_word, word_count, pattern_position, slot_count;
    bool overrun, overrun_latched;
};

static bool is_dso(const struct model *model)
{
    return model->part->id == DSO_ID;
}

/* In base periods; 0 is off. */
static unsigned divider(unsigned code)
{
    return code == 0 ? 0 : code > 10 ? 512 : 1U << (10 - code);
}

static unsigned sensor_divider(const struct model *model, int sensor)
{
    return divider(model->regs[CTRL1_XL + sensor] >> 4);
}

static unsigned fastest(unsigned a, unsigned b)
{
    return a && b ? MIN(a, b) : a + b;
}

/* How often the sensor is stored in the FIFO. */
static unsigned stored_divider(const struct model *model, int sensor)
{
    static const uint8_t decimations[8] = {0, 1, 2, 3, 4, 8, 16, 32};
    const uint8_t *regs = model->regs;
    unsigned own = sensor_divider(model, sensor), stored;

    if (is_dso(model))
        stored = divider(regs[DSO_FIFO_RATES] >> 4 * sensor & 15);
    else
        stored = divider(regs[FIFO_MODE] >> 3 & 15) *
                 decimations[regs[DSM_FIFO_DECIMATION] >> 3 * sensor & 7];
    return own && stored && (regs[FIFO_MODE] & 7) ? MAX(own, stored) : 0;
}

static unsigned word_bytes(const struct model *model)
{
    return is_dso(model) ? DSO_WORD_BYTES : 2;
}

static unsigned fifo_words(const struct model *model)
{
    return is_dso(model) ? DSO_FIFO_WORDS : DSM_FIFO_WORDS;
}

static unsigned watermark(const struct model *model)
{
    const uint8_t *regs = model->regs;

    return is_dso(model) ? regs[DSO_FIFO_WATERMARK] | (regs[DSO_FIFO_WATERMARK + 1] & 1) << 8
                         : regs[DSM_FIFO_THRESHOLD] | (regs[DSM_FIFO_THRESHOLD + 1] & 7) << 8;
}

static bool is_at_watermark(const struct model *model)
{
    const struct state *state = model->state;

    return watermark(model) && state->word_count >= watermark(model);
}

/* The words in one repeat of the LSM6DSM's pattern. */
static unsigned pattern_words(const struct model *model)
{
    unsigned accel = stored_divider(model, ACCEL), gyro = stored_divider(model, GYRO);

    return accel && gyro ? 3 + 3 * MAX(accel, gyro) / MIN(accel, gyro) : 3;
}

static void drop_word(struct model *model)
{
    struct state *state = model->state;

    state->first_word = (state->first_word + 1) % fifo_words(model);
    state->word_count--;
    state->pattern_position = (state->pattern_position + 1) % pattern_words(model);
}

static void store_word(struct model *model, const uint8_t *word)
{
    struct state *state = model->state;

    if (state->word_count == fifo_words(model)) {
        if ((model->regs[FIFO_MODE] & 7) == 1)
            return;
        drop_word(model);
        state->overrun = state->overrun_latched = true;
    }
    memcpy(&state->fifo[(state->first_word + state->word_count++) % fifo_words(model) *
                        word_bytes(model)],
           word, word_bytes(model));
}

static void store(struct model *model, unsigned source, const uint8_t data[6])
{
    const struct state *state = model->state;
    uint8_t word[DSO_WORD_BYTES] = {(uint8_t)(source << 3 | (state->slot_count & 3) << 1)};

    if (!is_dso(model)) {
        for (int i = 0; i < 6; i += 2)
            store_word(model, data + i);
        return;
    }
    word[0] |= __builtin_parity(word[0]);
    memcpy(word + 1, data, 6);
    store_word(model, word);
}

static bool is_asleep(const struct model *model)
{
    return !sensor_divider(model, ACCEL) && !sensor_divider(model, GYRO);
}

static uint32_t count_ticks(struct model *model)
{
    struct state *state = model->state;

    if (!is_asleep(model) && (model->regs[CTRL10_C] & 0x20))
        state->counter_ns += model->now_ns - state->counted_until_ns;
    state->counted_until_ns = model->now_ns;
    return (uint32_t)(state->counter_ns / TICK_NS);
}

static double accel_range_g(const struct model *model)
{
    static const double ranges_g[] = {2, 16, 4, 8};

    return ranges_g[model->regs[CTRL1_XL] >> 2 & 3];
}

static bool wake_up_is_on(const struct model *model)
{
    return (model->regs[TAP_CFG2] & 0x80) && sensor_divider(model, ACCEL);
}

static void detect_wake_up(struct model *model, const double accel[3])
{
    struct state *state = model->state;
    uint8_t *regs = model->regs, axes = 0;
    double steps = is_dso(model) && (regs[WAKE_UP_DUR] & 0x10) ? 256 : 64;
    double threshold = (regs[WAKE_UP_THS] & 0x3F) * accel_range_g(model) * G / steps;
    bool latched = (regs[is_dso(model) ? TAP_CFG0 : TAP_CFG2] & 1) && (regs[MD1_CFG] & 0x20);

    for (int i = 0; i < 3; i++) {
        if (fabs(accel[i] - state->last_accel[i]) / 2 > threshold)
            axes |= 4 >> i;
        state->last_accel[i] = accel[i];
    }
    if (!latched)
        regs[WAKE_UP_SRC] = 0;
    if (axes && wake_up_is_on(model))
        regs[WAKE_UP_SRC] |= 0x08 | axes;
}

static void put_word(uint8_t *bytes, double counts)
{
    int32_t word = model_quantize(counts, INT16_MIN, INT16_MAX);

    bytes[0] = (uint8_t)word;
    bytes[1] = (uint8_t)((uint32_t)word >> 8);
}

static void measure(struct model *model, int sensor, const struct physical *physical)
{
    struct axes *axes = &((struct state *)model->state)->sensors[sensor];
    uint8_t *regs = model->regs, *out = &regs[sensor == ACCEL ? OUT_ACCEL : OUT_GYRO];
    double root_hz = sqrt(0.5e9 / BASE_PERIOD_NS / sensor_divider(model, sensor)), values[3];
    unsigned test = regs[CTRL5_C] >> 2 * sensor & 3;
    double push = !test || model->faults.fails_self_test ? 0 : test == 1 ? 1 : -1;
    double mdps = regs[CTRL2_G] & 2 ? 4.375 : 8.75 * (1 << (regs[CTRL2_G] >> 2 & 3));
    double per_count = sensor == ACCEL ? 0.0305e-3 * G * accel_range_g(model) : mdps * M_PI / 180e3;
    bool settled = model->now_ns >= axes->settled_ns && !axes->unsettled_samples;

    if (model->now_ns >= axes->settled_ns && axes->unsettled_samples)
        axes->unsettled_samples--;
    for (size_t i = 0; i < 3; i++) {
        if (sensor == ACCEL)
            values[i] = physical->accel[i] + (0.5 * push + model_noise(model, 70e-6 * root_hz)) * G;
        else
            values[i] = physical->gyro[i] +
                        (350 * push + model_noise(model, 3.8e-3 * root_hz)) * M_PI / 180;
        /* Unsettled samples are far off, so that a driver which keeps one is caught. */
        put_word(out + 2 * i, settled                ? values[i] / per_count
                              : regs[CTRL4_C] & 0x08 ? INT16_MAX
                                                     : 20000);
    }
    if (sensor == ACCEL)
        detect_wake_up(model, values);
    if (!settled && (regs[CTRL4_C] & 0x08))
        return;
    regs[STATUS] |= 1 << sensor;
    if ((regs[DRDY_PULSE] & 0x80) && (regs[INT1_CTRL] & 1 << sensor))
        model_pulse(model);
}

static int64_t next_event_ns(const struct model *model)
{
    const struct state *state = model->state;
    unsigned step = fastest(sensor_divider(model, ACCEL), sensor_divider(model, GYRO));

    return step ? (state->slot / step + 1) * step * BASE_PERIOD_NS : MODEL_NEVER;
}

static bool is_due(const struct state *state, unsigned every)
{
    return every && state->slot % every == 0;
}

static void store_slot(struct model *model)
{
    static const uint8_t timestamp_every[4] = {0, 1, 8, 32};
    static const uint16_t temperature_every[4] = {0, 4096, 512, 128};
    struct state *state = model->state;
    const uint8_t *regs = model->regs;
    bool gyro = is_due(state, stored_divider(model, GYRO));
    bool accel = is_due(state, stored_divider(model, ACCEL));
    unsigned every = timestamp_every[regs[FIFO_MODE] >> 6];

    if (!gyro && !accel)
        return;
    /* The LSM6DSM's pattern starts with a slot that has both. */
    if (!is_dso(model) && !state->slot_count &&
        !is_due(state, MAX(stored_divider(model, GYRO), stored_divider(model, ACCEL))))
        return;
    if (is_dso(model) && every && state->slot_count % every == 0) {
        uint32_t ticks = count_ticks(model);

        store(model, 4,
              (uint8_t[]){(uint8_t)ticks, (uint8_t)(ticks >> 8), (uint8_t)(ticks >> 16),
                          (uint8_t)(ticks >> 24), 0, regs[DSO_FIFO_RATES]});
    }
    if (gyro)
        store(model, 1, &regs[OUT_GYRO]);
    if (accel)
        store(model, 2, &regs[OUT_ACCEL]);
    if (is_dso(model) && is_due(state, temperature_every[regs[FIFO_MODE] >> 4 & 3]))
        store(model, 3, (uint8_t[6]){regs[OUT_TEMP], regs[OUT_TEMP + 1]});
    state->slot_count++;
}

static void run_event(struct model *model)
{
    struct state *state = model->state;
    const struct physical *physical = model_sense(model);

    state->slot = next_event_ns(model) / BASE_PERIOD_NS;
    if (!physical)
        return;
    for (int sensor = ACCEL; sensor <= GYRO; sensor++)
        if (is_due(state, sensor_divider(model, sensor)))
            measure(model, sensor, physical);
    if (is_due(state, 128)) {
        put_word(&model->regs[OUT_TEMP], (physical->temperature_c - 25) * 256);
        model->regs[STATUS] |= 4;
    }
    store_slot(model);
}

static void reset_registers(struct model *model)
{
    memset(model->regs, 0, sizeof(model->regs));
    memset(model->state, 0, sizeof(struct state));
    model->regs[WHO_AM_I] = (uint8_t)model->part->id;
    model->regs[CTRL3_C] = 0x04;
    if (is_dso(model)) {
        model->regs[0x02] = 0x3F;
        model->regs[CTRL9_XL] = 0xE0;
    }
}

static void power_on(struct model *model)
{
    reset_registers(model);
    model_busy(model, 10000, "power-on");
}

static uint8_t read_fifo(struct model *model, unsigned offset)
{
    struct state *state = model->state;
    uint8_t value = state->fifo[state->first_word * word_bytes(model) + offset];

    if (!state->word_count) {
        model_violation(model, "the FIFO was read while empty");
        return 0;
    }
    if (offset == word_bytes(model) - 1) {
        drop_word(model);
        state->overrun = false;
    }
    return value;
}

static uint8_t read_fifo_flags(struct model *model)
{
    struct state *state = model->state;
    unsigned flags = state->word_count >> 8 | is_at_watermark(model) << 7 | state->overrun << 6 |
                     (state->word_count + 1 >= fifo_words(model)) << 5;

    flags |= is_dso(model) ? state->overrun_latched << 3 : !state->word_count << 4;
    state->overrun_latched = false;
    return (uint8_t)flags;
}

static uint8_t read_register(struct model *model, uint8_t reg)
{
    struct state *state = model->state;
    uint8_t *regs = model->regs, value = regs[reg];
    uint8_t fifo_out = is_dso(model) ? DSO_FIFO_OUT : DSM_FIFO_OUT;

    if ((regs[FUNC_CFG_ACCESS] & 0xC0) && reg != FUNC_CFG_ACCESS)
        return 0;
    if (reg >= fifo_out && reg < fifo_out + word_bytes(model))
        return read_fifo(model, reg - fifo_out);
    if (reg >= TIMESTAMP && reg < TIMESTAMP + (is_dso(model) ? 4 : 3))
        return (uint8_t)(count_ticks(model) >> 8 * (reg - TIMESTAMP));
    if (reg >= OUT_TEMP && reg < OUT_ACCEL + 6 && (reg & 1))
        regs[STATUS] &= reg > OUT_ACCEL ? ~1 : reg > OUT_GYRO ? ~2 : ~4;
    if (reg == CTRL3_C && model->host_ns < state->reset_until_ns)
        return value | 1;
    if (reg == ALL_INT_SRC && is_dso(model))
        value = regs[WAKE_UP_SRC] ? 0x02 : 0;
    if (reg == WAKE_UP_SRC || (reg == ALL_INT_SRC && is_dso(model)))
        regs[WAKE_UP_SRC] = 0;
    if (!is_dso(model) && (reg & ~1) == DSM_FIFO_PATTERN)
        return (uint8_t)(state->pattern_position >> 8 * (reg & 1));
    if (reg == FIFO_STATUS1)
        return (uint8_t)state->word_count;
    return reg == FIFO_STATUS2 ? read_fifo_flags(model) : value;
}

static void set_rate(struct model *model, int sensor, uint8_t value)
{
    static const uint16_t top_rate_samples[2][3] = {{4, 10, 32}, {135, 270, 540}};
    struct state *state = model->state;
    struct axes *axes = &state->sensors[sensor];
    unsigned code = value >> 4, old_code = model->regs[CTRL1_XL + sensor] >> 4;

    if (code > (sensor == ACCEL ? 11U : 10U))
        model_violation(model, "there is no rate code %u", code);
    state->slot = MAX(state->slot, model->now_ns / BASE_PERIOD_NS);
    if (code && !old_code) {
        axes->settled_ns = model->now_ns + (sensor == GYRO ? 66 * NS_PER_MS : 0);
        axes->unsettled_samples = code >= 8 && code <= 10 ? top_rate_samples[sensor][code - 8]
                                  : sensor == GYRO        ? 3
                                                          : 1;
        if (sensor == ACCEL)
            memset(state->last_accel, 0, sizeof(state->last_accel));
    } else if (code != old_code && sensor == ACCEL) {
        axes->unsettled_samples = MAX(axes->unsettled_samples, 3);
    }
}

static bool is_writable(const struct model *model, uint8_t reg)
{
    if (reg <= CTRL10_C)
        return reg != 0 && reg != WHO_AM_I;
    return (reg >= TAP_CFG0 && reg <= 0x62) || (reg >= 0x73 && reg <= 0x75) ||
           (reg == ALL_INT_SRC && !is_dso(model));
}

static void write_register(struct model *model, uint8_t reg, uint8_t value)
{
    struct state *state = model->state;
    uint8_t *regs = model->regs;

    count_ticks(model);
    if (model->host_ns < state->reset_until_ns) {
        model_violation(model, "register 0x%02x was written during a reset", reg);
    } else if ((regs[FUNC_CFG_ACCESS] & 0xC0) && reg != FUNC_CFG_ACCESS) {
        return; /* the other banks are not modelled */
    } else if (reg == TIMESTAMP + 2 && value == 0xAA) {
        state->counter_ns = 0;
    } else if (!is_writable(model, reg)) {
        model_violation(model, "register 0x%02x cannot be written", reg);
    } else if (reg == CTRL3_C && (value & 0x01)) {
        if (stored_divider(model, ACCEL) || stored_divider(model, GYRO)) {
            model_violation(model, "reset while the FIFO streams");
            model_refuse(model);
            return;
        }
        reset_registers(model);
        state->reset_until_ns = model->host_ns + 50 * NS_PER_US;
    } else if (reg == CTRL3_C && (value & 0x80)) {
        regs[reg] = value & 0x7F;
        model_busy(model, 10000, "BOOT");
    } else {
        if (reg == CTRL1_XL || reg == CTRL2_G)
            set_rate(model, reg - CTRL1_XL, value);
        if (reg == FIFO_MODE && !(value & 7)) {
            state->word_count = state->pattern_position = state->slot_count = 0;
            state->overrun = state->overrun_latched = false;
        }
        regs[reg] = value;
    }
}

static uint8_t next_address(struct model *model, uint8_t reg)
{
    uint8_t fifo_out = is_dso(model) ? DSO_FIFO_OUT : DSM_FIFO_OUT;

    if (!(model->regs[CTRL3_C] & 0x04))
        return reg;
    return reg == fifo_out + word_bytes(model) - 1 ? fifo_out : (reg + 1) & 0x7F;
}

static bool is_asserted(const struct model *model)
{
    const struct state *state = model->state;
    const uint8_t *regs = model->regs;
    unsigned sources = (regs[DRDY_PULSE] & 0x80 ? 0 : regs[STATUS] & 3) |
                       is_at_watermark(model) << 3 | state->overrun << 4 |
                       (state->word_count + 1 >= fifo_words(model)) << 5;

    return (sources & regs[INT1_CTRL]) || (regs[WAKE_UP_SRC] && (regs[MD1_CFG] & 0x20));
}

static bool is_active_low(const struct model *model)
{
    return model->regs[CTRL3_C] & 0x20;
}

static int64_t quiet_until_ns(const struct model *model)
{
    const struct state *state = model->state;
    unsigned accel = stored_divider(model, ACCEL), gyro = stored_divider(model, GYRO);
    unsigned sets = (accel != 0) + (gyro != 0);
    unsigned slot_words = is_dso(model) ? sets + 1 + !!(model->regs[FIFO_MODE] & 0x30) : 3 * sets;

    if (wake_up_is_on(model) || (model->regs[INT1_CTRL] & ~0x08))
        return 0;
    if (!model->regs[INT1_CTRL] || !sets || state->word_count >= watermark(model))
        return MODEL_NEVER;
    return next_event_ns(model) + (int64_t)((watermark(model) - state->word_count - 1) /
                                            slot_words * fastest(accel, gyro)) *
                                      BASE_PERIOD_NS;
}

static const struct model_part parts[] = {
    {"lsm6dso", DSO_ID, true, NULL},
    {"lsm6dsm", 0x6A, true, NULL},
};

const struct model_type lsm6dso_model = {
    .parts = parts,
    .part_count = ARRAY_SIZE(parts),
    .i2c_address = 0x6A,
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
