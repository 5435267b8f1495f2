/* Finding a driver by name, and a part by what the chip says it is. */
#pragma once

#include "driver-svc/framework/chip.h"

struct chip_kind {
    const struct chip_family *family; /* NULL if there is none */
    const struct chip_part *part;
};

/* By a part's or a family's name, in any case. A family's name gives its first part. */
struct chip_kind chip_kind_named(const char *name, size_t length);

/*
 * Only reads. Tries `kind.part` first, then its siblings. NULL if none matches, and then `seen` is
 * what the first one's identity register held.
 */
const struct chip_part *chip_identify(struct regs *regs, struct chip_kind kind, unsigned *seen);
