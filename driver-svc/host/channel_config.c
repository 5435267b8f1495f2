#include "driver-svc/host/channel_config.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

#include "bus/base/log.h"

#define GROUP_SIZE 176
#define MAX_BUS_SHARE 0.4 /* for one sensor; a chip has two fast ones */
#define TEST_BIT(name) (1U << SEE_CONSTANT(SNS_PHYSICAL_SENSOR_TEST_TYPE, name))

/* SEE calls some sensors one thing in the driver's group and another in the board's. */
static const char *group_word(const char *type, bool on_board)
{
    static const char *const words[][3] = {
        {"sensor_temperature", "temp", "temp"},
        {"motion_detect", "md", "md"},
        {"ambient_light", "ambient_light", "als"},
        {"proximity", "proximity", "ps"},
    };

    for (size_t i = 0; i < ARRAY_SIZE(words); i++)
        if (strcmp(words[i][0], type) == 0)
            return words[i][1 + on_board];
    return type;
}

/* Such as "lsm6dso_0.accel.config". */
static void name_driver_group(char group[GROUP_SIZE], const struct board_chip *chip,
                              const struct chip_channel *channel)
{
    snprintf(group, GROUP_SIZE, "%.*s.%s.config", (int)(strlen(chip->group) - strlen("_platform")),
             chip->group, group_word(channel->type, false));
}

static unsigned read_range_index(const struct settings *settings, const struct board_chip *chip,
                                 const struct chip_channel *channel)
{
    char group[GROUP_SIZE];
    double index;

    if (channel->range_count == 1) /* phones' files give these any number */
        return 0;
    name_driver_group(group, chip, channel);
    index = settings_number(settings, group, "", "res_idx", channel->default_range);
    if (index >= 0 && index < (double)channel->range_count && index == floor(index))
        return (unsigned)index;
    log_warning("%s res_idx is %g, and must be from 0 to %zu; using %u", group, index,
                channel->range_count - 1, channel->default_range);
    return channel->default_range;
}

static void read_rates(struct channel_config *config, const struct settings *settings,
                       const struct board_chip *chip, const struct chip_channel *channel,
                       const struct device_wiring *wiring)
{
    struct sensor_spec *spec = &config->spec;
    bool three_axes = chip_channel_value_count(channel) == 3;
    double max_hz =
        three_axes ? settings_number(settings, chip->group, ".config", "max_odr", 0) : 0;
    /* Without a FIFO, a reader that is one period late loses a sample. */
    float usual_hz = channel->timing == CHIP_FIFO ? 100 : three_axes ? 50 : 10;
    size_t usual = 0;

    max_hz = max_hz > 0 ? max_hz : INFINITY;
    if (wiring->bytes_per_s && channel->fifo_bytes)
        max_hz = fmin(max_hz, MAX_BUS_SHARE * wiring->bytes_per_s / channel->fifo_bytes);
    spec->rates_hz = channel->rates_hz;
    spec->rate_count = channel->rate_count;
    while (spec->rate_count > 1 && channel->rates_hz[spec->rate_count - 1] > max_hz)
        spec->rate_count--;
    if (!spec->rate_count)
        return;
    while (usual + 1 < spec->rate_count && channel->rates_hz[usual] < usual_hz)
        usual++;
    spec->default_rate_hz = channel->rates_hz[usual];
    if (three_axes)
        config->min_rate_hz =
            (float)fmin(settings_number(settings, chip->group, ".config", "min_odr", 0),
                        channel->rates_hz[spec->rate_count - 1]);
}

void channel_config_read(struct channel_config *config, const struct settings *settings,
                         const struct board_chip *chip, const struct chip_part *part,
                         unsigned index, const struct device_wiring *wiring)
{
    const struct chip_channel *channel = &part->channels[index];
    unsigned range_index = read_range_index(settings, chip, channel);
    const struct chip_range *range = &channel->ranges[range_index];
    double rigid_body = settings_number(settings, chip->group, ".config", "rigid_body_type", 0);

    *config = (struct channel_config){.range_index = range_index};
    snprintf(config->settings_group, sizeof(config->settings_group), "%s.%s", chip->group,
             group_word(channel->type, true));
    config->disabled =
        settings_number(settings, config->settings_group, ".config", "disable", 0) != 0;
    config->spec = (struct sensor_spec){
        .type = channel->type,
        .name = part->name,
        .vendor = chip->kind.family->vendor,
        .range_min = channel->is_unsigned || channel->min != 0 ? channel->min : -range->max,
        .range_max = range->max,
        .resolution = range->resolution,
        .raw_count = channel->timing == CHIP_EVENT ? 0 : chip_channel_raw_count(channel),
        .active_current_ua = channel->active_current_ua,
        .sleep_current_ua = part->sleep_current_ua,
        .physical = true,
        .interrupt_driven = channel->interrupts && wiring->has_interrupt,
        .hw_id = chip->hw_id,
        .rigid_body = (uint32_t)fmin(fmax(rigid_body, 0), UINT8_MAX),
        .self_tests = TEST_BIT(COM) | (channel->has_self_test ? TEST_BIT(HW) : 0),
        .board_group = chip->group,
        .settings_group = config->settings_group,
    };
    read_rates(config, settings, chip, channel, wiring);
}

bool channel_config_wants_interrupt(const struct settings *settings, const struct board_chip *chip,
                                    const struct chip_part *part)
{
    char group[GROUP_SIZE];

    for (size_t i = 0; chip->interrupt.offset != BOARD_NO_LINE && i < part->channel_count; i++) {
        name_driver_group(group, chip, &part->channels[i]);
        if (part->channels[i].interrupts)
            return settings_number(settings, group, "", "is_dri", 1) != 0;
    }
    return false;
}

struct defaults {
    const struct settings *settings;
    size_t count;
    ShRegistryItem items[2 * CHIP_MAX_CHANNELS + 3];
};

static void add_default(struct defaults *defaults, const char *group, const char *name,
                        const char *type, const char *value)
{
    ShRegistryItem item = SH_REGISTRY_ITEM__INIT;

    item.group = (char *)group;
    item.name = (char *)name;
    item.type = (char *)type;
    item.value = (char *)value;
    if (!settings_text(defaults->settings, group, "", name))
        defaults->items[defaults->count++] = item;
}

void channel_config_store_defaults(struct consumer *consumer, const struct settings *settings,
                                   const struct board_chip *chip, const struct chip_part *part)
{
    char groups[CHIP_MAX_CHANNELS][GROUP_SIZE], indexes[CHIP_MAX_CHANNELS][12], orient[GROUP_SIZE];
    struct defaults defaults = {.settings = settings};
    bool has_axes = false;

    for (size_t i = 0; i < part->channel_count; i++) {
        const struct chip_channel *channel = &part->channels[i];

        name_driver_group(groups[i], chip, channel);
        snprintf(indexes[i], sizeof(indexes[i]), "%u", channel->default_range);
        add_default(&defaults, groups[i], "res_idx", "int", indexes[i]);
        add_default(&defaults, groups[i], "is_dri", "int", channel->interrupts ? "1" : "0");
        has_axes |= chip_channel_value_count(channel) == 3;
    }
    snprintf(orient, sizeof(orient), "%s.orient", chip->group);
    if (has_axes) {
        add_default(&defaults, orient, "x", "str", "+x");
        add_default(&defaults, orient, "y", "str", "+y");
        add_default(&defaults, orient, "z", "str", "+z");
    }
    if (defaults.count && settings_are_loaded(settings))
        settings_store(consumer, defaults.items, defaults.count, true);
}
