#include "services/recording/overrides.h"

#include <errno.h>
#include <string.h>

#include "services/recording/cells.h"

#define ITEM_MAX_BYTES (2 * NAME_MAX_BYTES)

/* Takes "NAME=VALUE" or "NAME" from a list with commas. `*value` is NULL for the second. */
static bool take_item(const char **list, char name[ITEM_MAX_BYTES], char **value)
{
    size_t size;

    if (!*list || !**list)
        return false;
    size = strcspn(*list, ",");
    text_copy(name, MIN(size + 1, ITEM_MAX_BYTES), *list);
    *list += size + ((*list)[size] == ',');
    if ((*value = strchr(name, '=')))
        *(*value)++ = '\0';
    return true;
}

static int parse_column(struct overrides *overrides, const char *name, const char *value, int place,
                        struct error *error)
{
    int quantity = quantity_find(name);
    struct column_choice *choice;
    struct heading heading;
    int64_t number = place;

    if (!value && (!*name || strcmp(name, "-") == 0))
        return 0;
    if (value && strcmp(value, "-") == 0 && quantity > QUANTITY_TIME) {
        overrides->of[quantity].ignored = true;
        return 0;
    }
    if (!heading_read(name, &heading) || *heading.unit)
        return error_set(error, -EINVAL,
                         "--columns: '%s' is not one of t, ax, ay, az, gx, gy, gz, mx, my, mz or a "
                         "sensor with one value, such as pressure",
                         name);
    choice = &overrides->of[heading.quantity].columns[heading.part];
    if (choice->number || *choice->heading)
        return error_set(error, -EINVAL, "--columns: %s is given twice", name);
    if (value && !*value)
        return error_set(error, -EINVAL, "--columns: %s= needs a heading or a number", name);
    if (!value || parse_int64(value, 1, CELLS_MAX_COUNT, &number))
        choice->number = (int)number;
    else
        text_copy(choice->heading, sizeof(choice->heading), value);
    return 0;
}

static int parse_unit(struct overrides *overrides, const char *name, const char *value,
                      struct error *error)
{
    int quantity = quantity_find(name);
    char known[UNIT_LIST_SIZE];

    if (!value || quantity < 0)
        return error_set(error, -EINVAL,
                         "--units: '%s' is not t or a sensor with its unit, as in t=ms,accel=g",
                         name);
    if (!(overrides->of[quantity].unit = quantity_find_unit(&quantities[quantity], value)))
        return error_set(error, -EINVAL, "--units: '%s' is not a unit of %s; those are %s", value,
                         name, quantity_list_units(&quantities[quantity], known));
    return 0;
}

int overrides_parse(struct overrides *overrides, const struct recording_options *options,
                    struct error *error)
{
    const char *columns = options->columns, *units = options->units;
    char name[ITEM_MAX_BYTES], *value;
    int result = 0;

    *overrides = (struct overrides){.complete = columns && *columns && !strchr(columns, '=')};
    for (int place = 1; result == 0 && take_item(&columns, name, &value); place++) {
        if (!value && !overrides->complete)
            return error_set(error, -EINVAL,
                             "--columns: write either pairs (t=Clock,ax=2) or every column in "
                             "order (t,-,ax,ay,az), not both");
        result = parse_column(overrides, name, value, place, error);
    }
    while (result == 0 && take_item(&units, name, &value))
        result = parse_unit(overrides, name, value, error);
    return result;
}
