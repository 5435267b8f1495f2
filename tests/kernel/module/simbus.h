/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/*
 * One bus transaction. The model read()s it from /dev/simbus, fills in `status` and what was to be
 * read, and write()s it back.
 */
#pragma once

#include <linux/types.h>

/* The I2C buses are named by their adapter numbers. */
enum {
    SIMBUS_SPI = 0,
    SIMBUS_I2C = 20,
    SIMBUS_SMBUS_ONLY = 21,
    SIMBUS_SECOND_I2C = 22
};

#define SIMBUS_CHIP_SELECTS 4
#define SIMBUS_MAX_BYTES 8192

/*
 * I2C: `data` holds the bytes written, and in the answer those read after the repeated start.
 * SPI: both counts are equal, and `data` is all that was clocked under one chip select.
 */
struct simbus_transaction {
    __u32 sequence;
    __s32 status; /* 0 or a negative errno */
    __u32 speed_hz, spi_mode;
    __u16 bus, address; /* on SPI, the chip select */
    __u16 write_count, read_count;
    __u8 data[SIMBUS_MAX_BYTES];
};

#define SIMBUS_HEADER_BYTES __builtin_offsetof(struct simbus_transaction, data)
