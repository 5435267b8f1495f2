#include "services/recording/layout.h"

#include <errno.h>
#include <string.h>
#include <strings.h>

#include "services/recording/numbers.h"
#include "services/recording/overrides.h"

#define MAX_TITLE_LINES 200

/* One try at reading a row as the header. */
struct attempt {
    struct layout *layout;
    const struct lines *lines;
    const struct cells *cells;
    const struct overrides *overrides;
    struct error error;
    unsigned found_count;
    struct claim {
        bool exact, chosen;
        int rival; /* another column with as good a claim, from 1 */
    } claims[QUANTITY_COUNT][PART_COUNT];
    bool taken[CELLS_MAX_COUNT];
};

static int find_chosen_column(const struct cells *cells, const struct column_choice *choice)
{
    char wanted[NAME_MAX_BYTES], name[NAME_MAX_BYTES], squashed[NAME_MAX_BYTES];

    if (choice->number)
        return (size_t)choice->number <= cells->count ? choice->number - 1 : -1;
    for (size_t i = 0; i < cells->count; i++)
        if (strcasecmp(cells->text[i], choice->heading) == 0)
            return (int)i;
    /* The user need not type the unit. */
    name_squash(choice->heading, wanted);
    for (size_t i = 0; i < cells->count && *wanted; i++) {
        text_copy(name, MIN(strcspn(cells->text[i], "([") + 1, sizeof(name)), cells->text[i]);
        name_squash(name, squashed);
        if (strcmp(squashed, wanted) == 0)
            return (int)i;
    }
    return -1;
}

static int claim_chosen_columns(struct attempt *attempt)
{
    int result = 0;

    for (int quantity = 0; quantity < QUANTITY_COUNT; quantity++) {
        for (int part = 0; part < PART_COUNT; part++) {
            const struct column_choice *choice = &attempt->overrides->of[quantity].columns[part];
            const char *role = quantities[quantity].columns[part];
            int *column = &attempt->layout->fields[quantity].columns[part];

            *column = -1;
            if (!choice->number && !*choice->heading)
                continue;
            attempt->claims[quantity][part].chosen = true;
            if ((*column = find_chosen_column(attempt->cells, choice)) >= 0) {
                attempt->taken[*column] = true;
                attempt->found_count++;
            } else if (choice->number) {
                result = lines_fail(attempt->lines, &attempt->error, "there is no column %d for %s",
                                    choice->number, role);
            } else {
                result = lines_fail(attempt->lines, &attempt->error,
                                    "there is no column '%s' for %s", choice->heading, role);
            }
        }
    }
    return result;
}

static void claim_by_heading(struct attempt *attempt, int column)
{
    struct heading heading;
    struct claim *claim;
    int *holder;

    if (attempt->taken[column] || !heading_read(attempt->cells->text[column], &heading) ||
        attempt->overrides->of[heading.quantity].ignored)
        return;
    claim = &attempt->claims[heading.quantity][heading.part];
    holder = &attempt->layout->fields[heading.quantity].columns[heading.part];
    attempt->found_count++;
    if (claim->chosen || (claim->exact && !heading.exact))
        return;
    if (*holder >= 0 && claim->exact == heading.exact) {
        claim->rival = column + 1;
        return;
    }
    *claim = (struct claim){.exact = heading.exact};
    *holder = column;
}

static int check_columns(struct attempt *attempt, int quantity)
{
    const struct quantity *known = &quantities[quantity];
    const struct claim *claims = attempt->claims[quantity];
    int *columns = attempt->layout->fields[quantity].columns;
    unsigned found_count = 0, missing = 0;
    bool meant = false;

    for (unsigned part = 0; part < known->required_count; part++) {
        found_count += columns[part] >= 0;
        missing = columns[part] < 0 ? part : missing;
        meant |= claims[part].chosen || claims[part].exact;
    }
    if (found_count < known->required_count) {
        if (meant || found_count > 1)
            return lines_fail(attempt->lines, &attempt->error,
                              "%s has no column for %s; name one with --columns %s=HEADING, or "
                              "leave the sensor out with --columns %s=-",
                              known->type, known->columns[missing], known->columns[missing],
                              known->type);
        memset(columns, -1, PART_COUNT * sizeof(*columns));
        return 0;
    }
    for (int part = 0; part < PART_COUNT; part++)
        if (claims[part].rival)
            return lines_fail(attempt->lines, &attempt->error,
                              "columns %d ('%.40s') and %d ('%.40s') could both be %s; choose with "
                              "--columns %s=%d",
                              columns[part] + 1, attempt->cells->text[columns[part]],
                              claims[part].rival, attempt->cells->text[claims[part].rival - 1],
                              known->columns[part], known->columns[part], columns[part] + 1);
    return 0;
}

static int read_units(struct attempt *attempt, int quantity)
{
    const struct quantity *known = &quantities[quantity];
    struct field *field = &attempt->layout->fields[quantity];
    const struct unit *stated = NULL;
    char names[UNIT_LIST_SIZE];
    struct heading heading;

    for (unsigned part = 0; part < known->required_count; part++) {
        heading_read(cells_at(attempt->cells, field->columns[part]), &heading);
        field->units[part] = attempt->overrides->of[quantity].unit;
        if (field->units[part] || !*heading.unit)
            continue;
        stated = field->units[part] = quantity_find_unit(known, heading.unit);
        /* A time's brackets also hold "UTC" or "hh:mm:ss"; its values are checked later. */
        if (!stated && quantity == QUANTITY_TIME)
            attempt->layout->time_unit_unknown = true;
        else if (!stated)
            return lines_fail(attempt->lines, &attempt->error,
                              "column %d is in '%s', not a unit of %s (%s); give one with --units "
                              "%s=UNIT, or leave the sensor out with --columns %s=-",
                              field->columns[part] + 1, heading.unit, known->type,
                              quantity_list_units(known, names), known->type, known->type);
    }
    /* "ax (g),ay,az" */
    for (unsigned part = 0; part < known->required_count; part++)
        if (!field->units[part])
            field->units[part] = stated;
    return 0;
}

static int try_header(struct attempt *attempt)
{
    struct layout *layout = attempt->layout;
    bool has_sensor = false;
    int result;

    *layout = (struct layout){.column_count = attempt->cells->count};
    result = claim_chosen_columns(attempt);
    for (size_t i = 0; i < attempt->cells->count && !attempt->overrides->complete; i++)
        claim_by_heading(attempt, (int)i);
    for (int quantity = 0; quantity < QUANTITY_COUNT && result == 0; quantity++) {
        if (quantity == QUANTITY_TIME && !layout_has(layout, quantity))
            continue;
        if ((result = check_columns(attempt, quantity)) == 0)
            result = read_units(attempt, quantity);
        has_sensor |= quantity != QUANTITY_TIME && layout_has(layout, quantity);
        layout->from_recorder |= layout->fields[quantity].columns[PART_LOST] >= 0;
    }
    if (result < 0)
        return result;
    if (!has_sensor)
        return lines_fail(attempt->lines, &attempt->error,
                          "no header names a sensor's columns, as t,ax,ay,az does; say which is "
                          "which with --columns, such as --columns t=1,ax=2,ay=3,az=4");
    if (!layout_has(layout, QUANTITY_TIME))
        return lines_fail(attempt->lines, &attempt->error,
                          "the header has no column for the time, such as t or timestamp; name "
                          "one with --columns t=HEADING");
    layout->time_is_t = attempt->claims[QUANTITY_TIME][0].exact;
    return 0;
}

static bool is_data(const struct layout *layout, const struct cells *cells)
{
    const char *text = cells_at(cells, layout->fields[QUANTITY_TIME].columns[0]);
    int64_t ns;
    double number;

    return number_read(text, MARK_POINT, &number) == NUMBER_OK || date_read_ns(text, &ns);
}

/* Loggers often put the units in a row of their own. False if this is no such row. */
static bool read_unit_row(struct layout *layout, const struct cells *cells)
{
    struct layout with_units = *layout;
    bool found = false;

    for (int quantity = 0; quantity < QUANTITY_COUNT; quantity++) {
        struct field *field = &with_units.fields[quantity];

        for (unsigned part = 0; part < quantities[quantity].required_count; part++) {
            const char *text = cells_at(cells, field->columns[part]);
            const struct unit *unit = quantity_find_unit(&quantities[quantity], text);

            if (!unit && *text && !field->units[part] && quantity != QUANTITY_TIME)
                return false;
            found |= unit != NULL;
            if (!field->units[part])
                field->units[part] = unit;
        }
    }
    if (found)
        *layout = with_units;
    return found;
}

static void find_first_data(struct layout *layout, struct lines *lines, struct cells *cells,
                            struct lines_place header)
{
    struct lines_place after_header = lines_tell(lines);

    if (is_data(layout, cells)) {
        layout->column_count = 0;
        lines_seek(lines, header);
        return;
    }
    text_copy(layout->time_heading, sizeof(layout->time_heading),
              cells_at(cells, layout->fields[QUANTITY_TIME].columns[0]));
    if (cells_read(cells, lines, NULL) <= 0 || is_data(layout, cells) ||
        !read_unit_row(layout, cells))
        lines_seek(lines, after_header);
}

/* Keeps the words of a title from passing for headings: "Time and pressure". */
static bool data_follow(const struct layout *layout, struct lines *lines, struct cells *cells)
{
    struct lines_place start = lines_tell(lines);
    bool found = cells_read(cells, lines, NULL) > 0 && is_data(layout, cells) &&
                 (!layout->column_count || cells->count == layout->column_count);

    lines_seek(lines, start);
    return found;
}

int layout_read(struct layout *layout, struct lines *lines, struct cells *cells,
                const struct recording_options *options, struct error *error)
{
    struct overrides overrides;
    struct error best;
    int best_count = -1, result = overrides_parse(&overrides, options, error);
    struct line line;

    if (result < 0)
        return result;
    lines_fail(lines, &best, "the file is empty");
    for (int i = 0; i < MAX_TITLE_LINES; i++) {
        struct lines_place start = lines_tell(lines), next;

        if ((result = lines_next(lines, &line, error)) < 0)
            return result;
        if (result == 0)
            break;
        next = lines_tell(lines);
        /* Commas come late because numbers hold them, spaces last because everything does. */
        for (const char *separator = "\t;,| "; *separator && line.size; separator++) {
            struct attempt attempt = {
                .layout = layout, .lines = lines, .cells = cells, .overrides = &overrides};

            if (*separator != ',' && !memchr(line.text, *separator, line.size))
                continue;
            cells->separator = *separator;
            lines_seek(lines, start);
            if (cells_read(cells, lines, &attempt.error) > 0 && try_header(&attempt) == 0) {
                find_first_data(layout, lines, cells, start);
                if (*separator != ' ' || data_follow(layout, lines, cells))
                    return 0;
                continue;
            }
            if (*separator != ' ' && (int)attempt.found_count > best_count) {
                best_count = (int)attempt.found_count;
                best = attempt.error;
            }
        }
        lines_seek(lines, next);
    }
    return error_set(error, -EINVAL, "%s", best.text);
}
