/*
 * Register-level models of chips. The file models/NAME.c defines `const struct model_type
 * NAME_model`, and the build finds it. A model has no clock and does no I/O: whoever holds it
 * passes the time, which must not go back, with each call.
 */
#pragma once

#include "bus/base/util.h"

#define MODEL_NEVER INT64_MAX

/* What a chip senses, in Android's units and the chip's axes. */
struct physical {
    double accel[3], gyro[3], mag[3];
    double pressure_hpa, temperature_c, humidity_percent, light_lux;
    double distance_cm; /* to the nearest thing in front of it */
};

/* All false is a healthy chip. They may be changed at any time. */
struct model_faults {
    bool absent;          /* no acknowledge on I2C, 0xFF on SPI; it comes back freshly powered */
    bool nack;            /* the same on the bus, but it runs on */
    bool timeout;         /* transfers fail with ETIMEDOUT */
    bool silent;          /* it answers, but measures nothing, until this is cleared */
    bool fails_self_test; /* for the model's own code to honour */
    bool pin_cut;         /* the interrupt pin never asserts */
};

struct model {
    /* For the holder to set. */
    struct physical physical; /* starts as lying face up in a room */
    /* If set, it fills `physical` before each measurement. */
    void (*sense)(void *context, int64_t t_ns, struct physical *physical);
    void *context;
    struct model_faults faults;
    double noise; /* times the sheet's noise; starts as 0 */

    /* For the holder to read. */
    unsigned violation_count; /* things done to it that its sheet forbids */
    char violation[160];      /* the first of them */
    uint64_t transfer_count;
    uint64_t edge_count; /* times that the interrupt pin has asserted */
    int64_t edge_ns;     /* the last of them */

    /* For the model's own code. */
    const struct model_type *type;
    const struct model_part *part;
    void *state;       /* state_bytes; zeroed, like `regs`, before power_on() */
    uint8_t regs[256]; /* to use as it likes */
    int64_t now_ns;    /* on the chip's own clock, which has the clock error */
    int64_t host_ns;   /* the true time: for delays that the host must keep */
    bool on_spi;       /* the transfer in progress */
    unsigned position; /* data bytes before this one in the transfer */

    /* Private. */
    double clock_ratio;
    int64_t clock_base_ns, clock_base_host_ns, busy_until_ns;
    const char *busy_with;
    uint64_t random;
    uint8_t pointer;
    bool was_absent, was_asserted, spi_reading, expects_address, selected, refused;
};

struct model_part {
    const char *name; /* in lower case, such as "lsm6dso" */
    uint16_t id;
    bool has_spi;
    const void *details;
};

struct model_type {
    const struct model_part *parts;
    size_t part_count;
    uint8_t i2c_address; /* the usual one */
    size_t state_bytes;
    bool pin_active_low;    /* unless is_active_low() says */
    bool writes_are_paired; /* a long write is address, value, address, value */
    uint8_t spi_address_or; /* 0x80 if the registers lie above 0x7F */

    void (*power_on)(struct model *model);
    uint8_t (*read)(struct model *model, uint8_t reg);
    void (*write)(struct model *model, uint8_t reg, uint8_t value);
    /* When, on the chip's clock, it next does something by itself; or MODEL_NEVER. */
    int64_t (*next_event_ns)(const struct model *model);
    /* Does that. now_ns is the event's time, and next_event_ns() must move on. */
    void (*run_event)(struct model *model);
    /* Whether it draws no more than its sleep current. */
    bool (*is_asleep)(const struct model *model);

    /* The rest may be NULL. */
    uint8_t (*next_address)(struct model *model, uint8_t reg); /* in a burst; else reg + 1 */
    void (*end_transfer)(struct model *model);                 /* stop, or chip select rising */
    bool (*is_asserted)(const struct model *model);            /* the interrupt pin */
    bool (*is_active_low)(const struct model *model);
    /* A chip time before which the pin cannot assert, to spare the holder needless wake-ups. */
    int64_t (*quiet_until_ns)(const struct model *model);
};

/* Every model, ending with NULL. */
extern const struct model_type *const model_types[];

/* ---- For the holder ---- */

/* A chip that has had power for a while. NULL if there is no model of that part. */
struct model *model_new(const char *part_name, int64_t t_ns);
void model_free(struct model *model);
/* Runs it up to that time. The calls below that take a time do this first. */
void model_advance(struct model *model, int64_t t_ns);
/* 0.02 makes its clock 2 % fast from now on. */
void model_set_clock_error(struct model *model, int64_t t_ns, double error);
/* A brown-out: it forgets everything and starts as after power-on. */
void model_power_cycle(struct model *model, int64_t t_ns);

/* One I2C message each, after the address byte. 0, -ENXIO for no acknowledge, or -ETIMEDOUT. */
int model_i2c_write(struct model *model, int64_t t_ns, const uint8_t *data, size_t size);
int model_i2c_read(struct model *model, int64_t t_ns, uint8_t *data, size_t size);
/* Exchanges bytes in place. `first`: chip select has just fallen, ending any earlier transfer. */
int model_spi_transfer(struct model *model, int64_t t_ns, uint8_t *data, size_t size, bool first);
/* Chip select rises. Optional, as the next `first` implies it. */
void model_spi_end(struct model *model);

/* The interrupt pin: logically, and as a voltage. A pulse shows only in edge_count. */
bool model_pin_is_asserted(const struct model *model);
bool model_pin_is_high(const struct model *model);
/* When to call model_advance() so as not to miss a change of the pin; or MODEL_NEVER. */
int64_t model_next_wake_ns(const struct model *model);
bool model_is_asleep(const struct model *model);

/* ---- For a model's own code ---- */

/* What there is to measure now. NULL while the chip is silent: then it must produce no sample. */
const struct physical *model_sense(struct model *model);
/* Gaussian, seeded, and scaled by model->noise. */
double model_noise(struct model *model, double deviation);
/* Rounds, and saturates as a converter does. */
int32_t model_quantize(double counts, int32_t min, int32_t max);
void model_violation(struct model *model, const char *format, ...) PRINTF_LIKE(2);
/* For that long, transfers are refused and count as violations. `reason`: "a soft reset". */
void model_busy(struct model *model, unsigned us, const char *reason);
/* Refuses the rest of the transfer in progress, as by no acknowledge. */
void model_refuse(struct model *model);
/* A pulse on the interrupt pin, too short to be seen as a level. */
void model_pulse(struct model *model);
