/* The kernel's side of a register bus: i2c-dev or spidev. */
#pragma once

#include "driver-svc/host/board.h"

/* An open way to one chip. */
struct adapter_link {
    struct regs regs;
    int fd; /* -1 while it is closed */
    unsigned address, speed_hz;
    unsigned long i2c_functions;
    unsigned bytes_per_s; /* what the bus carries */
};

struct adapter {
    enum bus_type type;
    /* False, with the fault set and the link closed, if the chip cannot be addressed. */
    bool (*open)(struct adapter_link *link, unsigned bus_number, const struct board_chip *chip,
                 struct device_fault *fault);
};

extern const struct adapter i2c_adapter, spi_adapter;

/* Harmless on a closed link. Transfers then fail. */
void adapter_close(struct adapter_link *link);

/* All of a driver program for that kind of bus. */
int adapter_main(const struct adapter *adapter, int argc, char **argv);
/* Prints a config for the chips that answer on the bus, and returns the exit status. */
int adapter_scan(const struct adapter *adapter, unsigned bus_number);
