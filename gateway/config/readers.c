#include "gateway/config/readers.h"

#include <float.h>
#include <fnmatch.h>
#include <stdio.h>
#include <string.h>

#include "algo-svc/lib/algorithm.h"
#include "gateway/config/boards.h"

#define SENSOR                                                                                     \
    ".@(accel|gyro|mag|pressure|temp|md|als|ps|humidity|ambient_light|proximity|"                  \
    "prox|ambient_temp|ambient_temperature)*([0-9])"
#define MAX_LISTED_NAMES 8

/* Patterns for fnmatch(). A chip's are matched against what follows the top of the group's name. */
struct rule {
    const char *group, *names;
};

static const struct rule board_rules[] = {
    {".config", "@(bus_type|bus_instance|slave_config|max_bus_speed_khz|max_burst_bytes|chips|slot|"
                "dri_irq_num|gpio_chip|enable_gpio|enable_gpio_chip|enable_active_low|min_odr|"
                "max_odr|rigid_body_type)"},
    {".orient", "[xyz]"},
    {SENSOR ".config", "@(disable|thresh|near_level)"},
    {SENSOR ".fac_cal", "@(scale|bias|near_threshold|far_threshold)"},
    {SENSOR ".@(fac_cal.scale|fac_cal.bias|dyn_cal.bias)", "@(x|y|z|val)"},
    {SENSOR ".@(fac|dyn)_cal.corr_mat", "[0-2]_[0-2]"},
    /* Phones need these and a gateway does not, so they are no sign of a mistake. */
    {".config", "@(i3c_address|min_bus_speed_khz|reg_addr_type|irq_pull_type|irq_is_chip_pin|"
                "irq_drive_strength|irq_trigger_type|num_rail|rail_on_state|vdd_rail|vddio_rail)"},
    {".md.config", "win"},
    {".placement", "*"},
    {0},
};

static const struct rule driver_rules[] = {
    {SENSOR ".config", "@(res_idx|is_dri|hw_id|sync_stream)"},
    {0},
};

static const struct rule other_rules[] = {
    {"default_sensors.*.attr_+([0-9])", "@(id|val)"},
    {"registry", "@(write_burst|write_spacing_s)"},
    {"iio.remotes", "*"},
    {"sim?(.*)", "*"},
    {0},
};

enum readership {
    GROUP_UNREAD,
    ITEM_UNREAD,
    ITEM_READ
};

static enum readership by_rules(const struct rule *rules, const char *group, const char *name)
{
    enum readership found = GROUP_UNREAD;

    for (; rules->group && found != ITEM_READ; rules++)
        if (fnmatch(rules->group, group, FNM_EXTMATCH) == 0)
            found = fnmatch(rules->names, name, FNM_EXTMATCH) == 0 ? ITEM_READ : ITEM_UNREAD;
    return found;
}

static void check_setting(const struct item *item, const struct algo_setting *setting,
                          struct notes *notes)
{
    double value;

    if (!parse_double(item->value, -FLT_MAX, FLT_MAX, &value) || (float)value < setting->min ||
        (float)value > setting->max)
        notes_add(notes, SEVERITY_WARNING,
                  "%s: %s %s is '%.60s', not a number from %g to %g, so %g will be used",
                  item->source, item->group, item->name, item->value, setting->min, setting->max,
                  setting->fallback);
}

static enum readership by_algorithm(const struct algorithm *algorithm, const struct item *item,
                                    struct notes *notes)
{
    enum readership found = GROUP_UNREAD;

    for (size_t i = 0; i < algorithm->setting_count; i++) {
        const struct algo_setting *setting = &algorithm->settings[i];

        if (strcmp(setting->group, item->group) != 0)
            continue;
        if (strcmp(setting->name, item->name) == 0) {
            check_setting(item, setting, notes);
            return ITEM_READ;
        }
        found = ITEM_UNREAD;
    }
    for (size_t i = 0; i < algorithm->output_count; i++)
        if (algorithm->outputs[i].group && strcmp(algorithm->outputs[i].group, item->group) == 0)
            return strcmp(item->name, "enabled") == 0 || strcmp(item->name, "sample_rate") == 0
                       ? ITEM_READ
                       : ITEM_UNREAD;
    return found;
}

static enum readership readership_of(const struct item *item, enum chip_group_kind kind,
                                     const char *top, struct notes *notes)
{
    const char *subgroup = item->group + strlen(top);
    enum readership found;

    if (kind == BOARD_GROUP || kind == IIO_BOARD_GROUP)
        return by_rules(board_rules, subgroup, item->name);
    if (kind == DRIVER_GROUP)
        return by_rules(driver_rules, subgroup, item->name);
    found = by_rules(other_rules, item->group, item->name);
    for (size_t i = 0; i < algorithm_count() && found != ITEM_READ; i++) {
        enum readership by_this = by_algorithm(algorithm_at(i), item, notes);

        found = MAX(found, by_this);
    }
    return found;
}

/* Checks the group that begins at `start`, and gives its end. */
static size_t check_group(const struct items *items, size_t start, struct notes *notes)
{
    const struct item *first = items->at[start], *first_unread = NULL;
    char top[NAME_MAX_BYTES + 1], names[512] = "";
    enum readership best = GROUP_UNREAD;
    size_t end = start, unread_count = 0;
    enum chip_group_kind kind;

    group_top(top, first->group);
    kind = chip_group_kind(items, top);
    for (; end < items->count && strcmp(items->at[end]->group, first->group) == 0; end++) {
        const struct item *item = items->at[end];
        enum readership found = readership_of(item, kind, top, notes);

        best = MAX(best, found);
        if (found == ITEM_READ)
            continue;
        first_unread = first_unread ? first_unread : item;
        if (++unread_count <= MAX_LISTED_NAMES + 1)
            snprintf(names + strlen(names), sizeof(names) - strlen(names), "%s%s",
                     *names ? ", " : "", unread_count > MAX_LISTED_NAMES ? "and more" : item->name);
    }
    /* An unknown chip has been reported once, which is enough. */
    if (kind == UNKNOWN_CHIP_GROUP || !first_unread)
        return end;
    if (best == GROUP_UNREAD)
        notes_add(notes, SEVERITY_WARNING, "%s: nothing reads the group %s", first->source,
                  first->group);
    else
        notes_add(notes, SEVERITY_WARNING, "%s: nothing reads these items of %s: %s",
                  first_unread->source, first->group, names);
    return end;
}

void check_readers(const struct items *items, struct notes *notes)
{
    for (size_t start = 0; start < items->count;)
        start = check_group(items, start, notes);
}
