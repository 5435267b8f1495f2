/*
 * One register interface over I2C and SPI. Errors stick: after the first, transfers are skipped and
 * reads give zeros, until the framework sees the error and throws away what was read. So a driver
 * writes its sequences with no checks between the lines.
 */
#pragma once

#include "bus/base/util.h"

struct regs;

/* Transfers return 0 or a negative errno. On SPI, bit 7 of `reg` is replaced by the direction. */
struct regs_ops {
    int (*read)(struct regs *regs, uint8_t reg, uint8_t *data, size_t size);
    int (*write)(struct regs *regs, uint8_t reg, uint8_t value);
    /* Both NULL for the real clock. */
    int64_t (*now_ns)(struct regs *regs);
    void (*delay_us)(struct regs *regs, unsigned us);
};

/* A chip at one address or chip select. */
struct regs {
    const struct regs_ops *ops;
    bool is_spi;
    size_t max_burst_bytes; /* the longest read that the adapter can do */
    int error;
    uint8_t error_reg;
    int64_t began_ns, ended_ns; /* the last read */
};

uint8_t reg_read(struct regs *regs, uint8_t reg);
/* One burst. It fails with -EMSGSIZE beyond max_burst_bytes, which is at least 12. */
void reg_read_burst(struct regs *regs, uint8_t reg, uint8_t *data, size_t size);
/* As many bursts from the same address as needed, each of whole words or frames. */
void reg_read_fifo(struct regs *regs, uint8_t reg, uint8_t *data, size_t size, size_t word_bytes);
/* Consecutive registers that hold still, such as trim values, in as many bursts as needed. */
void reg_read_block(struct regs *regs, uint8_t reg, uint8_t *data, size_t size);
void reg_write(struct regs *regs, uint8_t reg, uint8_t value);
/* Blocks every chip on the bus: for up to about 1 ms. Longer waits are steps; see chip.h. */
void reg_delay_us(struct regs *regs, unsigned us);
int64_t reg_now_ns(struct regs *regs);

static inline uint16_t le16(const uint8_t *bytes)
{
    return (uint16_t)(bytes[0] | bytes[1] << 8);
}

static inline uint16_t be16(const uint8_t *bytes)
{
    return (uint16_t)(bytes[0] << 8 | bytes[1]);
}
