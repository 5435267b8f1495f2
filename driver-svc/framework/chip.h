/*
 * What a chip driver is. The file chips/NAME.c defines `const struct chip_family NAME_family`, and
 * the build finds it. A driver knows registers only: the framework probes, picks rates, times the
 * reads, dates the samples, drops unsettled ones, notices faults and recovers from them.
 */
#pragma once

#include <errno.h>

#include "driver-svc/framework/registers.h"

#define CHIP_MAX_CHANNELS 5
#define CHIP_MAX_SAMPLES_PER_READ 1536
#define STANDARD_GRAVITY 9.80665
#define RAD_PER_DEG 0.017453292519943295

/* Fills a pointer and the count that follows it: `.rates_hz = TABLE(rates)`. */
#define TABLE(array) (array), ARRAY_SIZE(array)

enum chip_timing {
    CHIP_FIFO,   /* the chip's clock paces it, and read() pushes every sample since the last call */
    CHIP_LATEST, /* the chip's clock paces it, and read() pushes the newest sample if it is new */
    CHIP_POLLED, /* our clock paces it, and read() pushes the present value if there is one */
    CHIP_EVENT,  /* motion_detect: read() pushes {1} if it has fired */
};

struct chip_range {
    float max;        /* in the type's unit */
    float resolution; /* of one count */
    uint8_t code;     /* the driver's own */
};

/* One sensor of a chip. */
struct chip_channel {
    const char *type; /* one of data_types[] */
    enum chip_timing timing;
    const float *rates_hz; /* rising; an on-change type runs at the last; none for an event */
    size_t rate_count;
    const struct chip_range *ranges; /* rising, as res_idx counts them; at least one */
    size_t range_count;
    unsigned default_range;
    float min;               /* the lowest value, unless that is -max; see `is_unsigned` */
    bool is_unsigned;        /* `min` holds even if it is 0 */
    bool interrupts;         /* it can raise the interrupt pin */
    bool has_self_test;      /* self_test() knows it */
    unsigned fifo_bytes;     /* what one sample takes of the FIFO at most, headers included */
    unsigned settle_us;      /* after switching on, samples are dropped for this long, */
    unsigned settle_samples; /* and then this many more */
    unsigned change_samples; /* dropped after a change of rate or range */
    unsigned active_current_ua;
};

/* A sibling chip is one more of these. */
struct chip_part {
    const char *name; /* as printed on it, such as "LSM6DSO" */
    uint8_t id_reg;
    uint16_t id;      /* above 0xFF: id_reg, then the register after it */
    uint16_t id_mask; /* 0 for all bits */
    const struct chip_channel *channels;
    size_t channel_count;
    unsigned fifo_bytes;
    unsigned spi_max_hz; /* 0 if it has no SPI */
    unsigned sleep_current_ua;
    bool one_rate;       /* its FIFO channels all run at the highest rate that any needs */
    bool no_watermark;   /* its pin can only signal every sample, so bursts go by timer */
    const void *details; /* the driver's own */
};

/* What the framework wants of a channel. */
struct chip_setting {
    bool on;
    bool changed; /* switched on or off, or to another rate or range, in this configure() */
    unsigned rate_index;
    float rate_hz;
    const struct chip_range *range;
    /* From the channel's table; configure() may replace them where they depend on the rate. */
    unsigned settle_us, settle_samples;
};

struct chip {
    struct regs *regs;
    const struct chip_part *part;
    void *state; /* state_bytes of the driver's own, zeroed before each reset */
    struct chip_setting settings[CHIP_MAX_CHANNELS]; /* in the order of part->channels */
    bool use_interrupt;       /* a line is wired to the pin (INT1): route to it what is on */
    unsigned watermark_bytes; /* interrupt at this fill; at least a sample, at most half the FIFO */
};

/*
 * An operation that takes a `step` may wait without holding up the bus. It is called with step 0
 * and returns CHIP_DONE, chip_fail(), or a number of microseconds, after which it is called with
 * the next step (or, by chip_again(), with the same). Bus errors need no checking: see registers.h.
 */
#define CHIP_DONE 0

struct chip_family {
    const char *names; /* in config groups, besides the parts' own: "icm206xx mpu6xxx" */
    const char *vendor;
    const struct chip_part *parts;
    size_t part_count;
    uint8_t i2c_addresses[4]; /* the usual one first; unused places are 0 */
    uint8_t spi_mode;
    bool spi_needs_dummy_read; /* one read is thrown away before the identity is read */
    bool interrupt_active_low; /* as reset() and configure() leave the pin */
    bool accepts_unknown_id;   /* if configured by name: warn, and drive it as parts[0] */
    unsigned power_on_us;      /* from power to the first transfer */
    size_t state_bytes;
    /* For chip_clock() and chip_date(), if the chip has a counter that runs with its samples. */
    double tick_ns;
    unsigned tick_bits;
    /* Pairs of first and last register that can be read without side effects. */
    const uint8_t (*dump_ranges)[2];
    size_t dump_range_count;

    /* Optional. Writes that make the identity readable again; used only on a configured chip. */
    void (*unlock)(struct regs *regs);
    /* From any state to a known one, with everything off. Reads trim values. */
    int (*reset)(struct chip *chip, unsigned step);
    /*
     * Makes the chip run as chip->settings say, disturbing unchanged channels as little as it can;
     * with nothing on, powers it down. The FIFO has just been read.
     */
    int (*configure)(struct chip *chip, unsigned step);
    /* Optional. Starts one measurement of the due CHIP_POLLED channels; returns its microseconds.
     */
    int (*trigger)(struct chip *chip, unsigned due);
    /*
     * Pushes what the chip has, and releases the interrupt pin. Bit n of `due` asks for channel n;
     * what is pushed on a channel that is off, or polled and not due, is ignored. Returns CHIP_DONE
     * or chip_fail(). If it or the bus fails, nothing that it pushed is used.
     */
    int (*read)(struct chip *chip, unsigned due);
    /* Optional. Runs between two resets; calls chip_test_result() before it is done. */
    int (*self_test)(struct chip *chip, unsigned channel, unsigned step);
};

/* Every driver, ending with NULL. */
extern const struct chip_family *const chip_families[];

/* Says what is wrong, for `status`; the chip will be reset. Return its result. */
int chip_fail(struct chip *chip, const char *format, ...) PRINTF_LIKE(2);
/* Return its result to repeat this step after `us`; after 100 times it fails, naming `awaited`. */
int chip_again(struct chip *chip, unsigned us, const char *awaited);
/*
 * Names a register that shows that the chip still holds its configuration. The framework checks it
 * before it trusts a read, which catches a brown-out, and on SPI a chip that is gone. Choose a
 * value that is not the reset value, 0x00 or 0xFF. Call it in each configure().
 */
void chip_expect(struct chip *chip, uint8_t reg, uint8_t mask, uint8_t value);
/* An item under the board group, such as (".md.config", "thresh"). A change reconfigures. */
double chip_option(struct chip *chip, const char *subgroup, const char *name, double fallback);
/* The change of acceleration, in m/s^2, at which motion_detect is to fire. */
double chip_motion_threshold(struct chip *chip);

/* A sample as counts (three for a vector, else one), which the range's resolution scales. */
void chip_push(struct chip *chip, unsigned channel, const int32_t *counts);
/* The same from three signed 16-bit words. */
void chip_push_le16(struct chip *chip, unsigned channel, const uint8_t *bytes);
void chip_push_be16(struct chip *chip, unsigned channel, const uint8_t *bytes);
/* A sample that the driver has converted: all the values of its type, and its counts. */
void chip_push_values(struct chip *chip, unsigned channel, const float *values,
                      const int32_t *counts);
/* A sample that was measured but is useless. Clients get a gap. */
void chip_push_invalid(struct chip *chip, unsigned channel);

/* Call right after the transfer that read the FIFO's fill or the ready flag: it dates the samples.
 */
void chip_mark(struct chip *chip);
/*
 * The FIFO overflowed or was emptied, before the samples pushed in this call if there are any.
 * The framework works out how many were lost. Also for configure().
 */
void chip_fifo_broken(struct chip *chip);
/* Optional, and more exact. Call right after reading the counter, in each read(). */
void chip_clock(struct chip *chip, uint32_t ticks);
/* The channel's last pushed sample was measured at this count; its neighbours follow from that. */
void chip_date(struct chip *chip, unsigned channel, uint32_t ticks);

/* The text says what was measured, and the limits. */
void chip_test_result(struct chip *chip, bool passed, const char *format, ...) PRINTF_LIKE(3);
