#include "services/recording/preview.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "services/recording/numbers.h"

#define PREVIEW_ROWS 1000
/* Fewer rows than this say nothing about their order or their spacing. */
#define ENOUGH_STEPS 8
/* No gyroscope made for phones measures beyond 2000 deg/s, which is 35 rad/s. */
#define FASTEST_TURN_RAD_S 40
/* The years 2001 and 2096. */
#define EPOCH_MIN_S 1e9
#define EPOCH_MAX_S 4e9

struct preview {
    struct layout *layout;
    struct lines *lines;
    struct cells *cells;
    struct lines_place start;
    unsigned marks;
    size_t count;
    double values[PREVIEW_ROWS];
};

static void note_marks(struct preview *preview, const struct field *field)
{
    for (int part = 0; part < PART_LOST; part++) {
        const char *text = cells_at(preview->cells, field->columns[part]);

        if (*text && (preview->marks != MARK_POINT || strchr(text, ',')))
            preview->marks |= number_decimal_mark(text);
    }
}

static void find_marks(struct preview *preview)
{
    for (int row = 0; row < PREVIEW_ROWS && cells_read(preview->cells, preview->lines, NULL) > 0;
         row++)
        for (int quantity = 0; quantity < QUANTITY_COUNT; quantity++)
            note_marks(preview, &preview->layout->fields[quantity]);
    /* Semicolons are what a spreadsheet writes where the comma is taken. */
    if (!preview->marks && preview->cells->separator == ';')
        preview->marks = MARK_POINT | MARK_COMMA;
}

/* Collects a quantity's values, or the lengths of its vectors, and puts errors at the first row. */
static void collect(struct preview *preview, int quantity)
{
    unsigned part_count = quantities[quantity].required_count;

    preview->count = 0;
    lines_seek(preview->lines, preview->start);
    for (int row = 0; row < PREVIEW_ROWS && cells_read(preview->cells, preview->lines, NULL) > 0;
         row++) {
        double size = 0, value = 0;

        for (unsigned part = 0; part < part_count; part++) {
            int column = preview->layout->fields[quantity].columns[part];

            if (number_read(cells_at(preview->cells, column), preview->marks, &value) != NUMBER_OK)
                value = NAN;
            size = part_count > 1 ? hypot(size, value) : value;
        }
        if (isfinite(size))
            preview->values[preview->count++] = size;
    }
    lines_seek(preview->lines, (struct lines_place){.number = preview->start.number + 1});
}

static int compare_doubles(const void *left, const void *right)
{
    double first = *(const double *)left, second = *(const double *)right;

    return (first > second) - (first < second);
}

static double median(struct preview *preview)
{
    qsort(preview->values, preview->count, sizeof(double), compare_doubles);
    return preview->count ? preview->values[preview->count / 2] : 0;
}

static bool share_within(const struct preview *preview, double min, double max, double share)
{
    size_t count = 0;

    for (size_t i = 0; i < preview->count; i++)
        count += preview->values[i] >= min && preview->values[i] <= max;
    return (double)count > share * (double)preview->count;
}

static int check_sensor_unit(struct preview *preview, int quantity, struct error *error)
{
    const struct quantity *known = &quantities[quantity];
    const struct unit *suspect = NULL;

    collect(preview, quantity);
    for (const struct unit *unit = known->units; unit->name; unit++)
        if (unit->telltale_max > 0 &&
            share_within(preview, unit->telltale_min, unit->telltale_max, 0.6))
            suspect = unit;
    if (strcmp(known->type, "gyro") == 0 &&
        share_within(preview, FASTEST_TURN_RAD_S, 10 * FASTEST_TURN_RAD_S, 0.4))
        suspect = quantity_find_unit(known, "deg/s");
    if (!suspect)
        return 0;
    return lines_fail(preview->lines, error,
                      "the %s values, of size %.3g, look like %s, but no unit is given; say which "
                      "with --units %s=%s or --units %s=%s",
                      known->type, median(preview), suspect->name, known->type, suspect->name,
                      known->type, known->units->name);
}

/* Turns the times into the steps by which they rise. Returns how often they fall. */
static size_t keep_rising_steps(struct preview *preview)
{
    size_t rising = 0, falling = 0;

    for (size_t i = 1; i < preview->count; i++) {
        double step = preview->values[i] - preview->values[i - 1];

        falling += step < 0;
        if (step > 0)
            preview->values[rising++] = step;
    }
    preview->count = rising;
    return falling;
}

static bool has_motion_sensor(const struct layout *layout)
{
    for (int quantity = 0; quantity < QUANTITY_COUNT; quantity++)
        if (layout_has(layout, quantity) && quantities[quantity].required_count > 1)
            return true;
    return false;
}

/* NULL if the times could be in more than one unit. */
static const struct unit *evident_time_unit(const struct preview *preview, double first,
                                            double step)
{
    const struct unit *seconds = quantities[QUANTITY_TIME].units;
    const struct layout *layout = preview->layout;
    bool motion = has_motion_sensor(layout);

    /* Nanoseconds since boot can pass for a date in milliseconds, but not by their spacing. */
    for (const struct unit *unit = seconds; unit->name; unit++)
        if (first * unit->scale >= EPOCH_MIN_S && first * unit->scale <= EPOCH_MAX_S &&
            step * unit->scale <= (motion ? 1 : 3600))
            return unit;
    if (layout->time_unit_unknown)
        return NULL;
    if (layout->time_is_t)
        return !motion || step < 2 || preview->count < ENOUGH_STEPS ? seconds : NULL;
    return step < 1 || (!motion && step < 10) ? seconds : NULL;
}

static int settle_time(struct preview *preview, struct error *error)
{
    const struct unit **unit = &preview->layout->fields[QUANTITY_TIME].units[0];
    bool has_numbers;
    size_t falling;
    double first;

    collect(preview, QUANTITY_TIME);
    has_numbers = preview->count > 0;
    first = preview->values[0];
    falling = keep_rising_steps(preview);
    if (falling >= ENOUGH_STEPS && !preview->count)
        return lines_fail(preview->lines, error,
                          "the times fall from row to row; sort the rows oldest first");
    if (*unit || !has_numbers || (*unit = evident_time_unit(preview, first, median(preview))))
        return 0;
    return lines_fail(preview->lines, error,
                      "the times rise by %g a row, in a unit that the header does not make clear; "
                      "say which with --units t=s, t=ms, t=us or t=ns",
                      median(preview));
}

int preview_rows(struct layout *layout, struct lines *lines, struct cells *cells, unsigned *marks,
                 struct error *error)
{
    struct preview preview = {
        .layout = layout, .lines = lines, .cells = cells, .start = lines_tell(lines)};
    int result = 0;

    find_marks(&preview);
    for (int quantity = 0; quantity < QUANTITY_COUNT && result == 0; quantity++) {
        struct field *field = &layout->fields[quantity];

        /* The recorder's units are known, however odd its values. */
        if (layout_has(layout, quantity) && !layout->from_recorder) {
            if (quantity == QUANTITY_TIME)
                result = settle_time(&preview, error);
            else if (!field->units[0])
                result = check_sensor_unit(&preview, quantity, error);
        }
        for (unsigned part = 0; part < quantities[quantity].required_count; part++)
            if (!field->units[part])
                field->units[part] = quantities[quantity].units;
    }
    *marks = preview.marks;
    lines_seek(lines, preview.start);
    return result;
}
