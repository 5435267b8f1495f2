#include "driver-svc/sim/model.h"

#include <errno.h>
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "bus/base/clock.h"

#define SPI_READ_BIT 0x80
#define SPI_FLOATING 0xFF

static int64_t host_time_ns(const struct model *model, int64_t chip_ns)
{
    if (chip_ns == MODEL_NEVER)
        return MODEL_NEVER;
    return model->clock_base_host_ns +
           (int64_t)ceil((double)(chip_ns - model->clock_base_ns) / model->clock_ratio);
}

static int64_t chip_time_ns(const struct model *model, int64_t host_ns)
{
    return model->clock_base_ns +
           (int64_t)((double)(host_ns - model->clock_base_host_ns) * model->clock_ratio);
}

void model_pulse(struct model *model)
{
    if (model->faults.pin_cut)
        return;
    model->edge_count++;
    model->edge_ns = model->host_ns;
}

static void watch_pin(struct model *model)
{
    bool asserted = model_pin_is_asserted(model);

    if (asserted && !model->was_asserted)
        model_pulse(model);
    model->was_asserted = asserted;
}

static void power_on(struct model *model)
{
    memset(model->state, 0, model->type->state_bytes);
    memset(model->regs, 0, sizeof(model->regs));
    model->pointer = 0;
    model->selected = false;
    model->busy_until_ns = 0;
    model->type->power_on(model);
    watch_pin(model);
}

static struct model *create(const struct model_type *type, const struct model_part *part,
                            int64_t t_ns)
{
    struct model *model = must_calloc(1, sizeof(*model));

    model->physical = (struct physical){
        .accel = {0, 0, 9.80665},
        .mag = {0, 20, -44},
        .pressure_hpa = 1013.25,
        .temperature_c = 25,
        .humidity_percent = 45,
        .light_lux = 320,
        .distance_cm = 100,
    };
    model->type = type;
    model->part = part;
    model->state = must_calloc(1, MAX(type->state_bytes, 1));
    model->clock_ratio = 1;
    model->random = 0x9E3779B97F4A7C15U;
    /* Its clock starts at 0, a second ago. */
    model->host_ns = model->clock_base_host_ns = t_ns - NS_PER_S;
    power_on(model);
    model_advance(model, t_ns);
    return model;
}

struct model *model_new(const char *part_name, int64_t t_ns)
{
    for (const struct model_type *const *type = model_types; *type; type++)
        for (size_t i = 0; i < (*type)->part_count; i++)
            if (strcasecmp((*type)->parts[i].name, part_name) == 0)
                return create(*type, &(*type)->parts[i], t_ns);
    return NULL;
}

void model_free(struct model *model)
{
    if (model)
        free(model->state);
    free(model);
}

void model_advance(struct model *model, int64_t t_ns)
{
    int64_t event_ns;

    t_ns = MAX(t_ns, model->host_ns);
    while (!model->faults.absent && !model->was_absent &&
           host_time_ns(model, event_ns = model->type->next_event_ns(model)) <= t_ns) {
        model->now_ns = MAX(model->now_ns, event_ns);
        model->host_ns = MAX(model->host_ns, host_time_ns(model, event_ns));
        model->type->run_event(model);
        watch_pin(model);
    }
    model->host_ns = t_ns;
    model->now_ns = MAX(model->now_ns, chip_time_ns(model, t_ns));
    if (model->was_absent && !model->faults.absent) {
        power_on(model);
        model->busy_until_ns = 0; /* it came back at some time since the last call */
    }
    model->was_absent = model->faults.absent;
    watch_pin(model);
}

void model_set_clock_error(struct model *model, int64_t t_ns, double error)
{
    model_advance(model, t_ns);
    model->clock_base_ns = model->now_ns;
    model->clock_base_host_ns = model->host_ns;
    model->clock_ratio = 1 + error;
}

void model_power_cycle(struct model *model, int64_t t_ns)
{
    model_advance(model, t_ns);
    power_on(model);
    model->busy_with = NULL; /* the host cannot know, so it is not to blame */
}

static int begin_transfer(struct model *model, int64_t t_ns, bool on_spi)
{
    model_advance(model, t_ns);
    model->transfer_count++;
    model->on_spi = on_spi;
    model->position = 0;
    model->refused = model->faults.absent || model->faults.nack || model->faults.timeout ||
                     (on_spi && !model->part->has_spi);
    if (!model->refused && model->host_ns < model->busy_until_ns) {
        model->refused = true;
        if (model->busy_with)
            model_violation(model, "addressed %lld us too soon after %s",
                            (long long)((model->busy_until_ns - model->host_ns) / NS_PER_US),
                            model->busy_with);
    }
    return model->faults.timeout ? -ETIMEDOUT : model->refused ? -ENXIO : 0;
}

static int end_transfer(struct model *model)
{
    if (model->type->end_transfer)
        model->type->end_transfer(model);
    watch_pin(model);
    return model->refused ? -ENXIO : 0;
}

static void step_pointer(struct model *model)
{
    model->pointer = model->type->next_address ? model->type->next_address(model, model->pointer)
                                               : (uint8_t)(model->pointer + 1);
    model->position++;
    watch_pin(model);
}

static uint8_t read_byte(struct model *model)
{
    uint8_t value = model->type->read(model, model->pointer);

    step_pointer(model);
    return model->refused ? SPI_FLOATING : value;
}

static void write_byte(struct model *model, uint8_t value)
{
    model->type->write(model, model->pointer, value);
    step_pointer(model);
    model->expects_address = model->type->writes_are_paired;
}

int model_i2c_write(struct model *model, int64_t t_ns, const uint8_t *data, size_t size)
{
    int result = begin_transfer(model, t_ns, false);

    if (result < 0)
        return result;
    model->expects_address = true;
    for (size_t i = 0; i < size && !model->refused; i++) {
        if (model->expects_address) {
            model->pointer = data[i];
            model->expects_address = false;
        } else {
            write_byte(model, data[i]);
        }
    }
    return end_transfer(model);
}

int model_i2c_read(struct model *model, int64_t t_ns, uint8_t *data, size_t size)
{
    int result = begin_transfer(model, t_ns, false);

    if (result < 0)
        return result;
    for (size_t i = 0; i < size && !model->refused; i++)
        data[i] = read_byte(model);
    return end_transfer(model);
}

int model_spi_transfer(struct model *model, int64_t t_ns, uint8_t *data, size_t size, bool first)
{
    if (first) {
        model_spi_end(model);
        model->selected = begin_transfer(model, t_ns, true) == 0;
        model->expects_address = true;
    }
    for (size_t i = 0; i < size; i++) {
        uint8_t sent = data[i];

        data[i] = SPI_FLOATING;
        if (model->refused || !model->selected)
            continue;
        if (model->expects_address) {
            model->spi_reading = sent & SPI_READ_BIT;
            model->pointer = (sent & ~SPI_READ_BIT) | model->type->spi_address_or;
            model->expects_address = false;
        } else if (model->spi_reading) {
            data[i] = read_byte(model);
        } else {
            write_byte(model, sent);
        }
    }
    return model->faults.timeout ? -ETIMEDOUT : 0;
}

void model_spi_end(struct model *model)
{
    if (model->selected)
        end_transfer(model);
    model->selected = false;
}

bool model_pin_is_asserted(const struct model *model)
{
    return !model->faults.absent && !model->faults.pin_cut && model->type->is_asserted &&
           model->type->is_asserted(model);
}

bool model_pin_is_high(const struct model *model)
{
    const struct model_type *type = model->type;

    return model_pin_is_asserted(model) !=
           (type->is_active_low ? type->is_active_low(model) : type->pin_active_low);
}

int64_t model_next_wake_ns(const struct model *model)
{
    int64_t wake_ns = model->type->next_event_ns(model);

    if (model->faults.absent)
        return MODEL_NEVER;
    if (model->type->quiet_until_ns)
        wake_ns = MAX(wake_ns, model->type->quiet_until_ns(model));
    return host_time_ns(model, wake_ns);
}

bool model_is_asleep(const struct model *model)
{
    return model->faults.absent || model->type->is_asleep(model);
}

const struct physical *model_sense(struct model *model)
{
    if (model->faults.silent)
        return NULL;
    if (model->sense)
        model->sense(model->context, model->host_ns, &model->physical);
    return &model->physical;
}

double model_noise(struct model *model, double deviation)
{
    double sum = 0;

    if (model->noise == 0)
        return 0;
    model->random ^= model->random << 13;
    model->random ^= model->random >> 7;
    model->random ^= model->random << 17;
    /* Four uniform numbers add up to nearly a Gaussian of variance 1/3. */
    for (int shift = 0; shift < 64; shift += 16)
        sum += (double)(model->random >> shift & 0xFFFF) / 0xFFFF - 0.5;
    return sum * sqrt(3) * deviation * model->noise;
}

int32_t model_quantize(double counts, int32_t min, int32_t max)
{
    return (int32_t)lround(fmin(fmax(counts, min), max));
}

void model_violation(struct model *model, const char *format, ...)
{
    va_list arguments;

    if (model->violation_count++)
        return;
    va_start(arguments, format);
    vsnprintf(model->violation, sizeof(model->violation), format, arguments);
    va_end(arguments);
}

void model_busy(struct model *model, unsigned us, const char *reason)
{
    model->busy_until_ns = model->host_ns + us * NS_PER_US;
    model->busy_with = reason;
}

void model_refuse(struct model *model)
{
    model->refused = true;
}
