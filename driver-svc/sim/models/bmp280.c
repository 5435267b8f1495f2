/* Bosch BMP280 and BME280, with the trim values of the data sheet's worked example. */
#include <math.h>
#include <string.h>

#include "bus/base/clock.h"
#include "driver-svc/sim/model.h"

enum {
    TRIM = 0x88,
    TRIM_H1 = 0xA1,
    ID = 0xD0,
    RESET = 0xE0,
    TRIM_H2 = 0xE1,
    CTRL_HUM = 0xF2,
    STATUS = 0xF3,
    CTRL_MEAS = 0xF4,
    CONFIG = 0xF5,
    PRESSURE = 0xF7,
    TEMPERATURE = 0xFA,
    HUMIDITY = 0xFD,
};

#define BME280_ID 0x60
#define MEASURING 0x08
#define MODE_MASK 0x03
#define MODE_CONTINUOUS 3
#define SKIPPED 0x80000

static const uint8_t trim_bytes[] = {0x70, 0x6B, 0x43, 0x67, 0x18, 0xFC, 0x7D, 0x8E,
                                     0x43, 0xD6, 0xD0, 0x0B, 0x27, 0x0B, 0x8C, 0x00,
                                     0xF9, 0xFF, 0x8C, 0x3C, 0xF8, 0xC6, 0x70, 0x17};
static const uint8_t humidity_trim_bytes[] = {0x6A, 0x01, 0x00, 0x13, 0x29, 0x03, 0x1E};

struct state {
    int64_t event_ns; /* the end of the measurement or of the standby; 0 while asleep */
    uint8_t humidity_code;
    bool has_waiting_mode, i2c_off, filter_primed;
    uint8_t waiting_ctrl_meas;
    double filtered[2];
};

/* The data sheet's formulas with those trim values written in. `fine` is 5120 times degrees. */

static double fine_of(double raw, double fine)
{
    double d = raw / 16 - 27504;

    (void)fine;
    return d * 26435 / 0x1p10 + d * d * -1000 / 0x1p26;
}

static double negated_pascals_of(double raw, double fine)
{
    double u = fine / 2 - 64000;
    double offset = 2855 * 0x1p16 + 140 * u / 2 + -7 * u * u / 0x1p17;
    double scale = 36477 * (1 + -10685 * u / 0x1p34 + 3024 * u * u / 0x1p53);
    double q = 6250 * (0x1p20 - raw - offset / 4096) / scale;

    return -(q + (6000 * q * q / 0x1p31 + -14600 * q / 0x1p15 + 15500) / 16);
}

static double percent_of(double raw, double fine)
{
    double w = fine - 76800;
    double k = (raw - 64 * 313 - 50 * w / 0x1p14) * (362 / 0x1p16) * (1 + 30 * w / 0x1p26);

    return k * (1 - 75 * k / 0x1p19);
}

/* The count at which a rising formula gives `wanted`. */
static double invert(double (*formula)(double, double), double fine, double wanted, double top)
{
    double low = 0, high = top;

    while (high - low > 0.25)
        *(formula((low + high) / 2, fine) < wanted ? &low : &high) = (low + high) / 2;
    return (low + high) / 2;
}

static int oversampling(unsigned code)
{
    return code ? 1 << (MIN(code, 5) - 1) : 0;
}

static void store_20_bits(struct model *model, uint8_t reg, double raw, int samples)
{
    struct state *state = model->state;
    double *filtered = &state->filtered[reg == PRESSURE];
    int coefficient = 1 << MIN(model->regs[CONFIG] >> 2 & 7, 4);
    int step = coefficient > 1 || !samples ? 1 : 16 / samples;
    int32_t word;

    *filtered = state->filter_primed ? (*filtered * (coefficient - 1) + raw) / coefficient : raw;
    word = samples ? step * model_quantize(*filtered / step, 0, 0xFFFFF / step) : SKIPPED;
    model->regs[reg] = (uint8_t)(word >> 12);
    model->regs[reg + 1] = (uint8_t)(word >> 4);
    model->regs[reg + 2] = (uint8_t)(word << 4);
}

static void store(struct model *model, const struct physical *physical)
{
    struct state *state = model->state;
    int pressure_samples = oversampling(model->regs[CTRL_MEAS] >> 2 & 7);
    double fine = 5120 * (physical->temperature_c + model_noise(model, 0.004));
    double pascals = 100 * physical->pressure_hpa +
                     model_noise(model, 1.3 * sqrt(sqrt(16.0 / MAX(pressure_samples, 1))));
    double percent = physical->humidity_percent + model_noise(model, 0.02);
    int32_t humidity = state->humidity_code
                           ? model_quantize(invert(percent_of, fine, percent, 0xFFFF), 0, 0xFFFF)
                           : 0x8000;

    store_20_bits(model, TEMPERATURE, invert(fine_of, 0, fine, 0xFFFFF),
                  oversampling(model->regs[CTRL_MEAS] >> 5));
    store_20_bits(model, PRESSURE, invert(negated_pascals_of, fine, -pascals, 0xFFFFF),
                  pressure_samples);
    state->filter_primed = true;
    if (model->part->id == BME280_ID) {
        model->regs[HUMIDITY] = (uint8_t)(humidity >> 8);
        model->regs[HUMIDITY + 1] = (uint8_t)humidity;
    }
}

/* Half way from the typical time to the longest. */
static void start_measurement(struct model *model)
{
    struct state *state = model->state;
    int pressure = oversampling(model->regs[CTRL_MEAS] >> 2 & 7);
    int humidity = oversampling(state->humidity_code);
    int samples = oversampling(model->regs[CTRL_MEAS] >> 5) + pressure + humidity;

    model->regs[STATUS] = MEASURING;
    state->event_ns =
        model->now_ns + (1125 + 2150 * samples + 537 * (!!pressure + !!humidity)) * NS_PER_US;
}

static void set_ctrl_meas(struct model *model, uint8_t value)
{
    struct state *state = model->state;

    model->regs[CTRL_MEAS] = value;
    state->humidity_code = model->regs[CTRL_HUM] & 7;
    state->has_waiting_mode = false;
    state->event_ns = 0;
    if (value & MODE_MASK)
        start_measurement(model);
}

static int64_t standby_ns(const struct model *model)
{
    unsigned code = model->regs[CONFIG] >> 5;

    if (code >= 6 && model->part->id == BME280_ID)
        return (code == 6 ? 10 : 20) * NS_PER_MS;
    return code ? (62500 * NS_PER_US) << (code - 1) : 500 * NS_PER_US;
}

static void run_event(struct model *model)
{
    struct state *state = model->state;
    const struct physical *physical;

    /* A silent chip's measurement never ends. */
    if (!model->regs[STATUS] || !(physical = model_sense(model))) {
        start_measurement(model);
        return;
    }
    store(model, physical);
    model->regs[STATUS] = 0;
    if (state->has_waiting_mode)
        set_ctrl_meas(model, state->waiting_ctrl_meas);
    else if ((model->regs[CTRL_MEAS] & MODE_MASK) == MODE_CONTINUOUS)
        state->event_ns = model->now_ns + standby_ns(model);
    else
        set_ctrl_meas(model, model->regs[CTRL_MEAS] & ~MODE_MASK);
}

static int64_t next_event_ns(const struct model *model)
{
    const struct state *state = model->state;

    return state->event_ns ? state->event_ns : MODEL_NEVER;
}

static void reset(struct model *model, const char *reason)
{
    struct state *state = model->state;
    uint8_t *regs = model->regs;

    *state = (struct state){.i2c_off = state->i2c_off};
    memset(regs, 0, sizeof(model->regs));
    memcpy(&regs[TRIM], trim_bytes, sizeof(trim_bytes));
    regs[ID] = (uint8_t)model->part->id;
    regs[PRESSURE] = regs[TEMPERATURE] = 0x80;
    if (model->part->id == BME280_ID) {
        regs[TRIM_H1] = 0x4B;
        memcpy(&regs[TRIM_H2], humidity_trim_bytes, sizeof(humidity_trim_bytes));
        regs[HUMIDITY] = 0x80;
    }
    model_busy(model, 2000, reason);
}

static void power_on(struct model *model)
{
    reset(model, "power-on");
}

static bool is_listening(struct model *model)
{
    struct state *state = model->state;

    state->i2c_off |= model->on_spi;
    if (state->i2c_off && !model->on_spi)
        model_refuse(model);
    return model->on_spi || !state->i2c_off;
}

static bool is_asleep(const struct model *model)
{
    return !(model->regs[CTRL_MEAS] & MODE_MASK);
}

static void write_register(struct model *model, uint8_t reg, uint8_t value)
{
    struct state *state = model->state;

    if (!is_listening(model))
        return;
    if (reg == RESET) {
        if (value == 0xB6)
            reset(model, "a soft reset");
    } else if (reg == CTRL_HUM && model->part->id == BME280_ID) {
        model->regs[reg] = value & 7;
    } else if (reg == CONFIG) {
        if (is_asleep(model))
            model->regs[reg] = value & ~0x02;
    } else if (reg != CTRL_MEAS) {
        model_violation(model, "register 0x%02x cannot be written", reg);
    } else if (!model->regs[STATUS]) {
        set_ctrl_meas(model, value);
    } else if (!state->has_waiting_mode) {
        state->has_waiting_mode = true;
        state->waiting_ctrl_meas = value;
    }
}

static uint8_t read_register(struct model *model, uint8_t reg)
{
    return is_listening(model) ? model->regs[reg] : 0xFF;
}

static const struct model_part parts[] = {
    {"bmp280", 0x58, true, NULL},
    {"bme280", BME280_ID, true, NULL},
};

const struct model_type bmp280_model = {
    .parts = parts,
    .part_count = ARRAY_SIZE(parts),
    .i2c_address = 0x76,
    .state_bytes = sizeof(struct state),
    .writes_are_paired = true,
    .spi_address_or = 0x80,
    .power_on = power_on,
    .read = read_register,
    .write = write_register,
    .next_event_ns = next_event_ns,
    .run_event = run_event,
    .is_asleep = is_asleep,
};
