#include "driver-svc/host/board.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "bus/base/log.h"

#define BOARD_SUFFIX "_platform"
#define CONFIG ".config"
#define SEE_BUS_I3C 3 /* such chips also speak I2C, at slave_config */
#define MAX_BUS_NUMBER 32767
#define MAX_GPIO_OFFSET 65535
#define MIN_BURST_BYTES 12
#define MAX_BURST_BYTES 4096

struct group {
    const struct settings *settings;
    char name[sizeof(((struct board_chip *)0)->group)];
    bool is_bad;
};

const char *bus_type_name(enum bus_type type)
{
    return type == BUS_SPI ? "spi" : "i2c";
}

static const char *text_of(const struct group *group, const char *item)
{
    return settings_text(group->settings, group->name, CONFIG, item);
}

static int whole_number(struct group *group, const char *item, int min, int max, int fallback)
{
    const char *text = text_of(group, item);
    double value;

    if (!text)
        return fallback;
    if (parse_double(text, min, max, &value) && value == (int)value)
        return (int)value;
    log_warning("skipping %s: its %s is '%s', and must be a whole number from %d to %d",
                group->name, item, text, min, max);
    group->is_bad = true;
    return fallback;
}

/* A board group is known by its item bus_type. */
static bool group_at(const struct settings *settings, size_t index, struct group *group)
{
    const ShRegistryItem *item = settings_at(settings, index);
    size_t length = strlen(item->group), tail = strlen(BOARD_SUFFIX CONFIG);

    if (strcmp(item->name, "bus_type") != 0 || length <= tail ||
        strcmp(item->group + length - tail, BOARD_SUFFIX CONFIG) != 0)
        return false;
    *group = (struct group){.settings = settings};
    if (length - strlen(CONFIG) >= sizeof(group->name)) {
        log_warning("skipping %s: a board group's name may have %zu bytes", item->group,
                    sizeof(group->name) - 1);
        return false;
    }
    memcpy(group->name, item->group, length - strlen(CONFIG));
    return true;
}

static bool read_bus(struct group *group, struct bus_id *bus)
{
    int type = whole_number(group, "bus_type", 0, SEE_BUS_I3C, 0);
    int number = whole_number(group, "bus_instance", 0, MAX_BUS_NUMBER, -1);

    if (!group->is_bad && (number < 0 || type == 2)) {
        log_warning("skipping %s: it needs a bus_instance, and bus_type 0 (I2C) or 1 (SPI)",
                    group->name);
        return false;
    }
    *bus = (struct bus_id){type == 1 ? BUS_SPI : BUS_I2C, (unsigned)number};
    return !group->is_bad;
}

/* The length of CHIP in "CHIP_N_platform". */
static size_t chip_name_length(const char *group, unsigned *hw_id)
{
    size_t end = strlen(group) - strlen(BOARD_SUFFIX), digits = end;

    while (digits && group[digits - 1] >= '0' && group[digits - 1] <= '9')
        digits--;
    if (digits == end || !digits || group[digits - 1] != '_')
        return end;
    *hw_id = (unsigned)strtoul(group + digits, NULL, 10);
    return digits - 1;
}

static size_t read_kinds(const struct group *group, struct chip_kind *kinds, unsigned *hw_id)
{
    size_t length = chip_name_length(group->name, hw_id), count = 0;
    const char *name = text_of(group, "chips");
    const char *end = name ? name + strlen(name) : group->name + length;

    for (name = name ? name : group->name; name < end; name += length + 1) {
        if (!(length = MIN(strcspn(name, ", "), (size_t)(end - name))))
            continue;
        if (count == DEVICE_MAX_CANDIDATES)
            log_warning("%s: a slot may have %d candidates", group->name, DEVICE_MAX_CANDIDATES);
        else if ((kinds[count] = chip_kind_named(name, length)).family)
            count++;
        else
            log_warning("%s: there is no driver for '%.*s'; 'sensorhub doctor --chips' lists them",
                        group->name, (int)length, name);
    }
    return count;
}

static void read_line(struct group *group, const char *offset_item, const char *chip_item,
                      struct board_line *line)
{
    const char *chip = text_of(group, chip_item);

    chip = chip ? chip : text_of(group, "gpio_chip");
    text_copy(line->gpio_chip, sizeof(line->gpio_chip), chip ? chip : "0");
    line->offset = whole_number(group, offset_item, BOARD_NO_LINE, MAX_GPIO_OFFSET, BOARD_NO_LINE);
}

static void read_chip(struct group *group, struct bus_id bus, struct board_chip *chip)
{
    memcpy(chip->group, group->name, sizeof(chip->group));
    chip->address =
        (unsigned)(bus.type == BUS_SPI ? whole_number(group, "slave_config", 0, UINT8_MAX, 0)
                                       : whole_number(group, "slave_config", 0x08, 0x77,
                                                      chip->kind.family->i2c_addresses[0]));
    chip->speed_hz = 1000U * (unsigned)whole_number(group, "max_bus_speed_khz", 0, 1000000, 0);
    chip->max_burst_bytes =
        (unsigned)whole_number(group, "max_burst_bytes", MIN_BURST_BYTES, MAX_BURST_BYTES, 0);
    read_line(group, "dri_irq_num", "gpio_chip", &chip->interrupt);
    read_line(group, "enable_gpio", "enable_gpio_chip", &chip->enable);
    chip->enable_active_low = whole_number(group, "enable_active_low", 0, 1, 0);
}

static void name_slot(struct board_slot *slot, const struct group *group, struct bus_id bus)
{
    const char *name = text_of(group, "slot"), *type = bus_type_name(bus.type);
    unsigned address = slot->chips[0].address;

    if (name) {
        snprintf(slot->location, sizeof(slot->location), "%s-%u/%s", type, bus.number, name);
        snprintf(slot->place, sizeof(slot->place), "%s-%u slot %s", type, bus.number, name);
    } else if (bus.type == BUS_SPI) {
        snprintf(slot->location, sizeof(slot->location), "spi-%u/%u", bus.number, address);
        snprintf(slot->place, sizeof(slot->place), "spi-%u select %u", bus.number, address);
    } else {
        snprintf(slot->location, sizeof(slot->location), "i2c-%u/0x%02x", bus.number, address);
        snprintf(slot->place, sizeof(slot->place), "i2c-%u address 0x%02x", bus.number, address);
    }
}

/* One group's candidates, as a slot of their own. */
static bool read_group(struct group *group, struct bus_id bus, struct board_slot *slot)
{
    struct chip_kind kinds[DEVICE_MAX_CANDIDATES];
    unsigned hw_id = 0;

    memset(slot, 0, sizeof(*slot));
    slot->chip_count = read_kinds(group, kinds, &hw_id);
    for (size_t i = 0; i < slot->chip_count; i++) {
        slot->chips[i].kind = kinds[i];
        slot->chips[i].hw_id = hw_id;
        read_chip(group, bus, &slot->chips[i]);
    }
    name_slot(slot, group, bus);
    return slot->chip_count && !group->is_bad;
}

void board_find_buses(const struct settings *settings, void (*found)(void *, struct bus_id),
                      void *context)
{
    struct board_slot slot;
    struct group group;
    struct bus_id bus;

    for (size_t i = 0; i < settings_count(settings); i++)
        if (group_at(settings, i, &group) && read_bus(&group, &bus) &&
            read_group(&group, bus, &slot))
            found(context, bus);
}

static void merge(struct board_slot *slot, const struct board_slot *more)
{
    for (size_t i = 0; i < more->chip_count; i++) {
        if (slot->chip_count < DEVICE_MAX_CANDIDATES)
            memcpy(&slot->chips[slot->chip_count++], &more->chips[i], sizeof(more->chips[i]));
        else
            log_warning("skipping %s: %s has %d candidates already", more->chips[i].group,
                        slot->place, DEVICE_MAX_CANDIDATES);
    }
}

size_t board_read_slots(const struct settings *settings, struct bus_id bus,
                        struct board_slot slots[BOARD_MAX_SLOTS])
{
    struct board_slot slot;
    struct group group;
    struct bus_id its_bus;
    size_t count = 0;

    for (size_t i = 0; i < settings_count(settings); i++) {
        size_t same = 0;

        if (!group_at(settings, i, &group) || !read_bus(&group, &its_bus) ||
            its_bus.type != bus.type || its_bus.number != bus.number ||
            !read_group(&group, bus, &slot))
            continue;
        while (same < count && strcmp(slots[same].location, slot.location) != 0)
            same++;
        if (same < count)
            merge(&slots[same], &slot);
        else if (count < BOARD_MAX_SLOTS)
            memcpy(&slots[count++], &slot, sizeof(slot));
        else
            log_warning("skipping %s: a bus may have %d slots", group.name, BOARD_MAX_SLOTS);
    }
    return count;
}
