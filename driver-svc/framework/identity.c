#include "driver-svc/framework/identity.h"

#include <string.h>

#define DUMMY_REGISTER 0x7F

static bool is_among(const char *words, const char *name, size_t length)
{
    for (size_t size; words && *words; words += size + (words[size] == ' ')) {
        size = strcspn(words, " ");
        if (size == length && strncasecmp(words, name, length) == 0)
            return true;
    }
    return false;
}

struct chip_kind chip_kind_named(const char *name, size_t length)
{
    for (const struct chip_family *const *family = chip_families; *family; family++) {
        for (size_t i = 0; i < (*family)->part_count; i++)
            if (is_among((*family)->parts[i].name, name, length))
                return (struct chip_kind){*family, &(*family)->parts[i]};
        if (is_among((*family)->names, name, length))
            return (struct chip_kind){*family, (*family)->parts};
    }
    return (struct chip_kind){0};
}

static unsigned read_id(struct regs *regs, const struct chip_part *part)
{
    uint8_t bytes[2];
    bool wide = part->id > UINT8_MAX;

    reg_read_burst(regs, part->id_reg, bytes, wide ? 2 : 1);
    return wide ? be16(bytes) : bytes[0];
}

static bool matches(const struct regs *regs, const struct chip_part *part, unsigned id)
{
    return !regs->error && (id & (part->id_mask ? part->id_mask : UINT16_MAX)) == part->id;
}

const struct chip_part *chip_identify(struct regs *regs, struct chip_kind kind, unsigned *seen)
{
    if (regs->is_spi && kind.family->spi_needs_dummy_read)
        reg_read(regs, DUMMY_REGISTER);
    *seen = read_id(regs, kind.part);
    if (matches(regs, kind.part, *seen))
        return kind.part;
    for (size_t i = 0; i < kind.family->part_count; i++) {
        const struct chip_part *part = &kind.family->parts[i];

        if (matches(regs, part, part->id_reg == kind.part->id_reg ? *seen : read_id(regs, part)))
            return part;
    }
    return NULL;
}
