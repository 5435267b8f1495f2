/* The register interface, wired straight to a model. */
#pragma once

#include "driver-svc/framework/registers.h"
#include "driver-svc/sim/model.h"

struct model_bus {
    struct regs regs;
    struct model *model;
    int64_t *virtual_ns; /* NULL for real time; else the clock, which transfers and delays move */
    int64_t byte_ns;     /* how long a byte takes in virtual time */
};

void model_bus_init(struct model_bus *bus, struct model *model, bool is_spi, int64_t *virtual_ns);
