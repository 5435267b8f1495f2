/* Finds which of a slot's candidates is there, or says why none is. */
#include <stdio.h>
#include <string.h>

#include "bus/base/log.h"
#include "driver-svc/framework/device_private.h"

static bool is_no_acknowledge(int error)
{
    return error == -ENXIO || error == -EREMOTEIO || error == -EIO;
}

void probe_describe_bus_error(const struct device *device, const struct regs *regs,
                              struct device_fault *fault)
{
    if (is_no_acknowledge(regs->error) && device->phase == PHASE_PROBE)
        device_fault_set(fault, "absent",
                         "nothing answers at %s: check its power, wiring and address; "
                         "'sensorhub doctor --scan BUS' lists what is on a bus",
                         device->place);
    else if (is_no_acknowledge(regs->error))
        device_fault_set(fault, "bus_error",
                         "no acknowledge from %s at register 0x%02x: check its power and wiring",
                         device->place, regs->error_reg);
    else if (regs->error == -ETIMEDOUT || regs->error == -EBUSY)
        device_fault_set(fault, "timeout",
                         "a transfer to %s timed out: check for a line held low, and the pull-ups",
                         device->place);
    else if (regs->error == -EOPNOTSUPP || regs->error == -EMSGSIZE)
        device_fault_set(fault, "bus_error",
                         "the adapter cannot do a read of register 0x%02x at %s in one piece: "
                         "set max_burst_bytes to what it can do, or use another bus",
                         regs->error_reg, device->place);
    else
        device_fault_set(fault, "bus_error", "a transfer to %s failed at register 0x%02x: %s",
                         device->place, regs->error_reg, strerror(-regs->error));
}

/* What a bus with no chip on it reads as. */
static bool is_floating(unsigned id)
{
    return id == 0 || id == UINT8_MAX || id == UINT16_MAX;
}

static const struct chip_part *try_candidate(struct device *device, size_t index, bool insist,
                                             struct device_fault *fault)
{
    struct chip_kind kind = device->candidates[index];
    struct regs *regs = device->chip.regs = device->ops->connect(device->context, index, fault);
    const struct chip_part *part;
    unsigned seen;

    if (!regs)
        return NULL;
    regs->error = 0;
    if (insist && kind.family->unlock)
        kind.family->unlock(regs);
    if ((part = chip_identify(regs, kind, &seen)))
        return part;
    if (regs->error) {
        probe_describe_bus_error(device, regs, fault);
    } else if (regs->is_spi && is_floating(seen)) {
        device_fault_set(fault, "absent",
                         "nothing answers at %s (its identity reads 0x%02x): check its power, "
                         "wiring and chip select",
                         device->place, seen);
    } else if (insist && kind.family->accepts_unknown_id && !is_floating(seen)) {
        log_warning("the chip at %s has the unknown identity 0x%02x; driving it as %s",
                    device->place, seen, kind.part->name);
        return kind.part;
    } else {
        device_fault_set(fault, "unknown_chip",
                         "the chip at %s has identity 0x%02x in register 0x%02x, where %s has "
                         "0x%02x: run 'sensorhub doctor --scan BUS' and name the right chip",
                         device->place, seen, kind.part->id_reg, kind.part->name, kind.part->id);
    }
    return NULL;
}

bool probe_find_chip(struct device *device, struct device_fault *fault)
{
    /* Nothing is written until every candidate has been asked by reading alone. */
    for (int insist = 0; insist < 2; insist++) {
        for (size_t i = 0; i < device->candidate_count; i++) {
            const struct chip_family *family = device->candidates[i].family;
            struct device_fault objection = {0};
            const struct chip_part *part;

            if (insist &&
                (device->candidate_count > 1 || (!family->unlock && !family->accepts_unknown_id)))
                continue;
            if ((part = try_candidate(device, i, insist, &objection))) {
                if (part != device->chip.part) {
                    memset(device->tracks, 0, sizeof(device->tracks));
                    for (size_t channel = 0; channel < part->channel_count; channel++) {
                        timeline_init(&device->tracks[channel].timeline);
                        device->tracks[channel].demand.range_index =
                            part->channels[channel].default_range;
                    }
                    timeline_init(&device->clock);
                    device->silent_channels = 0;
                }
                device->family = family;
                device->chip.part = part;
                device->ops->found(device->context, i, part, &device->wiring);
                return true;
            }
            /* Of several objections, any other says more than that nothing is there. */
            if (!fault->state ||
                (strcmp(fault->state, "absent") == 0 && strcmp(objection.state, "absent") != 0))
                *fault = objection;
        }
    }
    return false;
}
