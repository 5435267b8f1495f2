#include "gateway/config/boards.h"

#include <ctype.h>
#include <fnmatch.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "algo-svc/lib/vec3.h"
#include "driver-svc/framework/identity.h"

#define BOARD_SUFFIX "_platform"
#define MIN_DETERMINANT 1e-6f
#define GROUP_SIZE (NAME_MAX_BYTES + 32)

static bool matches(const char *pattern, const char *text)
{
    return fnmatch(pattern, text, 0) == 0;
}

void group_top(char top[NAME_MAX_BYTES + 1], const char *group)
{
    text_copy(top, strcspn(group + 1, ".") + 2, group);
}

static const struct item *board_item(const struct items *items, const char *top, const char *name)
{
    char group[GROUP_SIZE];

    snprintf(group, sizeof(group), "%s%s.config", top,
             matches("*" BOARD_SUFFIX, top) ? "" : BOARD_SUFFIX);
    return items_in_force(items, group, name);
}

/* The length of CHIP in CHIP_N_platform or CHIP_N. */
static size_t chip_name_length(const char *top)
{
    size_t end = strlen(top) - (matches("*" BOARD_SUFFIX, top) ? strlen(BOARD_SUFFIX) : 0);
    size_t digits = end;

    while (digits && isdigit((unsigned char)top[digits - 1]))
        digits--;
    return digits < end && digits && top[digits - 1] == '_' ? digits - 1 : end;
}

/* Counts the candidates that have a driver, and notes the others if `notes` is given. */
static size_t count_known_chips(const struct items *items, const char *top, const char *source,
                                struct notes *notes)
{
    const struct item *listed = board_item(items, top, "chips");
    const char *name = listed ? listed->value : top;
    const char *end = name + (listed ? strlen(name) : chip_name_length(top));
    size_t known = 0;

    for (size_t length; name < end; name += length + 1) {
        if (!(length = MIN(strcspn(name, ", "), (size_t)(end - name))))
            continue;
        if (chip_kind_named(name, length).family)
            known++;
        else if (notes)
            notes_add(notes, SEVERITY_WARNING,
                      "%s: %s: unknown chip '%.*s'; 'sensorhub doctor --chips' lists the drivers",
                      listed ? listed->source : source, top, (int)length, name);
    }
    return known;
}

enum chip_group_kind chip_group_kind(const struct items *items, const char *top)
{
    bool is_board = matches("*" BOARD_SUFFIX, top);

    if (matches("iio_*" BOARD_SUFFIX, top))
        return IIO_BOARD_GROUP;
    if (count_known_chips(items, top, NULL, NULL))
        return is_board ? BOARD_GROUP : DRIVER_GROUP;
    return is_board || board_item(items, top, "bus_type") ? UNKNOWN_CHIP_GROUP : NOT_A_CHIP;
}

static void check_range(const struct item *item, int min, int max, struct notes *notes)
{
    int64_t value;

    if (!item || (value_parse_integer(item->value, &value) && value >= min && value <= max))
        return;
    notes_add(notes, SEVERITY_ERROR,
              "%s: %s %s is '%.60s', and must be a whole number from %d to %d", item->source,
              item->group, item->name, item->value, min, max);
}

static void check_wiring(const struct items *items, const char *top, const char *source,
                         struct notes *notes)
{
    const struct item *type = board_item(items, top, "bus_type");
    const struct item *address = board_item(items, top, "slave_config");
    int64_t bus_type = 0;

    if (!type) {
        notes_add(notes, SEVERITY_WARNING,
                  "%s: %s.config has no bus_type, so the chip will not be looked for", source, top);
        return;
    }
    if (!value_parse_integer(type->value, &bus_type) || bus_type < 0 || bus_type == 2 ||
        bus_type > 3)
        notes_add(
            notes, SEVERITY_ERROR,
            "%s: %s bus_type is '%.60s', and must be 0 (I2C), 1 (SPI) or 3 (I3C, used as I2C)",
            type->source, type->group, type->value);
    if (!board_item(items, top, "bus_instance"))
        notes_add(notes, SEVERITY_ERROR, "%s: %s has no bus_instance", type->source, type->group);
    check_range(board_item(items, top, "bus_instance"), 0, INT16_MAX, notes);
    check_range(address, bus_type == 1 ? 0 : 0x08, bus_type == 1 ? UINT8_MAX : 0x77, notes);
}

static void check_matrix(const struct item *first, const float rows[9], const char *what,
                         struct notes *notes)
{
    struct mat3 matrix = mat3_from(rows);
    float determinant = mat3_determinant(&matrix);

    if (!(fabsf(determinant) >= MIN_DETERMINANT))
        notes_add(notes, SEVERITY_ERROR, "%s: %s: the %s is singular: an axis would be lost",
                  first->source, first->group, what);
    else if (determinant < 0)
        notes_add(notes, SEVERITY_WARNING,
                  "%s: %s: the %s is mirrored: no way of turning a chip gives it, so a sign is "
                  "probably wrong",
                  first->source, first->group, what);
}

static void check_mounting(const struct items *items, const struct item *first, struct notes *notes)
{
    float rows[9] = {0};

    for (int row = 0; row < 3; row++) {
        const char name[] = {(char)('x' + row), '\0'};
        const struct item *item = items_in_force(items, first->group, name);
        const char *text = item ? item->value : name;

        if (!matches("[xyzXYZ]", text + (*text == '+' || *text == '-'))) {
            notes_add(notes, SEVERITY_ERROR,
                      "%s: %s %s is '%.60s', not a sign and an axis such as +y",
                      (item ? item : first)->source, first->group, name, text);
            return;
        }
        rows[3 * row + tolower((unsigned char)text[strlen(text) - 1]) - 'x'] =
            *text == '-' ? -1 : 1;
    }
    check_matrix(first, rows, "mounting", notes);
}

static void check_correction_matrix(const struct items *items, const struct item *first,
                                    struct notes *notes)
{
    float rows[9];

    for (int i = 0; i < 9; i++) {
        const char name[] = {(char)('0' + i / 3), '_', (char)('0' + i % 3), '\0'};
        const struct item *item = items_in_force(items, first->group, name);

        rows[i] = item ? strtof(item->value, NULL) : (float)(i % 4 == 0);
    }
    check_matrix(first, rows, "matrix", notes);
}

void check_boards(const struct items *items, struct notes *notes)
{
    char top[NAME_MAX_BYTES + 1] = "";

    for (size_t i = 0; i < items->count; i++) {
        const struct item *item = items->at[i];

        if (i && strcmp(item->group, items->at[i - 1]->group) == 0)
            continue;
        if (!*top || !group_is_within(item->group, top)) {
            enum chip_group_kind kind;

            group_top(top, item->group);
            kind = chip_group_kind(items, top);
            if (kind != IIO_BOARD_GROUP && matches("*" BOARD_SUFFIX, top))
                count_known_chips(items, top, item->source, notes);
            if (kind == BOARD_GROUP)
                check_wiring(items, top, item->source, notes);
        }
        if (matches("*" BOARD_SUFFIX ".orient", item->group))
            check_mounting(items, item, notes);
        else if (matches("*" BOARD_SUFFIX ".*_cal.corr_mat", item->group))
            check_correction_matrix(items, item, notes);
    }
}
