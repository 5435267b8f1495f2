#include "services/recording/recording.h"

#include <errno.h>
#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "bus/base/log.h"
#include "services/recording/numbers.h"
#include "services/recording/preview.h"
#include "services/recording/progress.h"
#include "services/recording/timeline.h"

#define ROWS_PER_PROGRESS_CHECK 1024
#define MOST_LOST_SAMPLES 1e15

struct channel {
    const struct data_type *type;
    const struct field *field;
    unsigned required_count;
    uint64_t lost_count; /* since its last sample */
};

/* Each kind is logged once, at its first row. */
enum warning {
    WARNING_TIME_FALLS,
    WARNING_SAMPLE_INCOMPLETE,
    WARNING_CUT_SHORT,
    WARNING_COUNT
};

struct recording {
    struct lines *lines;
    struct layout layout;
    unsigned marks;
    int time_exponent;
    size_t channel_count;
    struct channel channels[RECORDING_MAX_CHANNELS];

    struct timeline timeline;
    struct progress progress;
    uint64_t row_count;
    bool warned[WARNING_COUNT];
    struct recording_row row;
    char t_text[SECONDS_TEXT_SIZE];
    struct cells cells;
};

static void list_channels(struct recording *recording)
{
    for (int quantity = QUANTITY_TIME + 1; quantity < QUANTITY_COUNT; quantity++)
        if (layout_has(&recording->layout, quantity))
            recording->channels[recording->channel_count++] = (struct channel){
                .type = data_type_find(quantities[quantity].type),
                .field = &recording->layout.fields[quantity],
                .required_count = quantities[quantity].required_count,
            };
}

struct recording *recording_open(const char *path, const struct recording_options *options,
                                 struct error *error)
{
    static const struct recording_options defaults;
    struct recording *recording = must_calloc(1, sizeof(*recording));
    struct layout *layout = &recording->layout;

    options = options ? options : &defaults;
    cells_init(&recording->cells);
    if (!(recording->lines = lines_open(path, error)) ||
        layout_read(layout, recording->lines, &recording->cells, options, error) < 0 ||
        preview_rows(layout, recording->lines, &recording->cells, &recording->marks, error) < 0) {
        recording_close(recording);
        return NULL;
    }
    lines_end_preview(recording->lines);
    list_channels(recording);
    recording->time_exponent =
        9 + (int)lround(log10(layout->fields[QUANTITY_TIME].units[0]->scale));
    memset(recording->warned, options->quiet, sizeof(recording->warned));
    if (options->show_progress)
        progress_start(&recording->progress);
    return recording;
}

void recording_close(struct recording *recording)
{
    if (!recording)
        return;
    progress_clear(&recording->progress);
    lines_close(recording->lines);
    cells_free(&recording->cells);
    free(recording);
}

size_t recording_channel_count(const struct recording *recording)
{
    return recording->channel_count;
}

const struct data_type *recording_channel_type(const struct recording *recording, size_t channel)
{
    return recording->channels[channel].type;
}

static void warn(struct recording *recording, enum warning warning, const char *text)
{
    struct error placed;

    if (recording->warned[warning])
        return;
    recording->warned[warning] = true;
    progress_clear(&recording->progress);
    lines_fail(recording->lines, &placed, "%s", text);
    log_warning("%s", placed.text);
}

static int fail_at_cell(const struct recording *recording, int column, enum number_status status,
                        const char *expected, struct error *error)
{
    const char *text = cells_at(&recording->cells, column);

    if (status == NUMBER_AMBIGUOUS)
        return lines_fail(recording->lines, error,
                          "column %d is '%.40s', whose comma could mark decimals or thousands; "
                          "save the file with decimal points and no thousands marks",
                          column + 1, text);
    return lines_fail(recording->lines, error, "column %d is '%.40s', not %s", column + 1, text,
                      expected);
}

static int read_lost_count(struct recording *recording, struct channel *channel,
                           struct error *error)
{
    int column = channel->field->columns[PART_LOST];
    double count = 0;
    const char *text = cells_at(&recording->cells, column);
    enum number_status status =
        *text ? number_read(text, recording->marks, &count) : NUMBER_MISSING;

    if (status == NUMBER_MISSING)
        return 0;
    if (status != NUMBER_OK || !(count >= 0 && count <= MOST_LOST_SAMPLES) || count != floor(count))
        return fail_at_cell(recording, column, status, "a count of lost samples", error);
    channel->lost_count += (uint64_t)count;
    return 0;
}

/* Returns how many of the values that a sample needs are there. */
static int read_values(struct recording *recording, const struct channel *channel, float *values,
                       struct error *error)
{
    int found_count = 0;

    for (unsigned part = 0; part < channel->type->value_count; part++) {
        const struct unit *unit = channel->field->units[part];
        int column = channel->field->columns[part];
        double value = 0;
        enum number_status status =
            number_read(cells_at(&recording->cells, column), recording->marks, &value);

        if (status != NUMBER_OK && status != NUMBER_MISSING)
            return fail_at_cell(recording, column, status, "a number", error);
        found_count += status == NUMBER_OK && part < channel->required_count;
        if (unit && unit->scale != 1)
            value *= unit->scale;
        values[part] = (float)(unit && unit->offset != 0 ? value + unit->offset : value);
    }
    return found_count;
}

static int read_channels(struct recording *recording, bool has_time, struct error *error)
{
    for (size_t i = 0; i < recording->channel_count; i++) {
        struct channel *channel = &recording->channels[i];
        struct recording_cell *cell = &recording->row.cells[i];
        int found_count = read_values(recording, channel, cell->values, error);

        if (found_count < 0 || read_lost_count(recording, channel, error) < 0)
            return -EINVAL;
        cell->present = has_time && (unsigned)found_count == channel->required_count;
        cell->lost_before = cell->present ? channel->lost_count : 0;
        channel->lost_count -= cell->lost_before;
        if (found_count && !cell->present) {
            channel->lost_count++;
            warn(recording, WARNING_SAMPLE_INCOMPLETE,
                 "a sample lacks its time or an axis; such samples count as lost");
        }
    }
    return 0;
}

/* Other programs must be able to read it: no sign in front, no comma, no thousands. */
static const char *time_as_written(struct recording *recording, const char *text, int64_t ns)
{
    size_t size = strlen(text);
    char *comma;

    if (recording->time_exponent == 9 && recording->marks != MARK_COMMA &&
        strspn(text, "0123456789.eE-") == size)
        return text;
    if (recording->time_exponent == 9 && recording->marks == MARK_COMMA &&
        strspn(text, "0123456789,-") == size && size < SECONDS_TEXT_SIZE) {
        memcpy(recording->t_text, text, size + 1);
        if (!(comma = strchr(recording->t_text, ',')) || !strchr(comma + 1, ',')) {
            if (comma)
                *comma = '.';
            return recording->t_text;
        }
    }
    seconds_text(ns, recording->t_text);
    return recording->t_text;
}

/* 1 with a time, 0 if the cell is empty. */
static int read_time(struct recording *recording, struct error *error)
{
    int column = recording->layout.fields[QUANTITY_TIME].columns[0];
    const char *text = cells_at(&recording->cells, column);
    int64_t ns = 0;
    enum number_status status =
        number_read_ns(text, recording->marks, recording->time_exponent, &ns);

    if (status == NUMBER_MISSING)
        return 0;
    if (status != NUMBER_OK && !date_read_ns(text, &ns))
        return fail_at_cell(recording, column, status,
                            "a time such as 12.5 or 2024-05-01T12:00:00.5 (if its unit is not "
                            "seconds, give --units t=UNIT)",
                            error);
    if (!timeline_advance(&recording->timeline, ns))
        return lines_fail(recording->lines, error, "the times span more than 100 years");
    if (recording->timeline.fall_count)
        warn(recording, WARNING_TIME_FALLS,
             "the time goes back; rows are taken in the order of the file");
    recording->row.t_ns = recording->timeline.now_ns;
    recording->row.t_text = time_as_written(recording, text, ns);
    return 1;
}

/* A comment, or the header again where files were joined. */
static bool is_remark(const struct recording *recording)
{
    const struct layout *layout = &recording->layout;
    const char *first = cells_at(&recording->cells, 0);
    const char *time = cells_at(&recording->cells, layout->fields[QUANTITY_TIME].columns[0]);

    return (*first == '#' && (first[1] == ' ' || recording->cells.count != layout->column_count)) ||
           (*time && strcmp(time, layout->time_heading) == 0);
}

static int check_width(const struct recording *recording, struct error *error)
{
    const struct cells *cells = &recording->cells;
    size_t column_count = recording->layout.column_count;

    for (size_t i = column_count; column_count && i < cells->count; i++)
        if (*cells->text[i])
            return lines_fail(recording->lines, error, "the row has %zu cells, the header %zu%s",
                              cells->count, column_count,
                              cells->separator == ',' ? "; decimal commas need quotes around "
                                                        "them, or semicolons between the cells"
                                                      : "");
    return 0;
}

/* The recorder ends every row, so a row of its own without an end may stop inside a number. */
static bool is_cut_short(const struct recording *recording, int result)
{
    const struct cells *cells = &recording->cells;

    if (recording->layout.from_recorder)
        return result == -ENODATA || (result != 0 && cells->unterminated);
    return result > 0 && cells->unterminated && cells->count < recording->layout.column_count &&
           *cells_at(cells, 0) && !is_remark(recording);
}

static int read_row(struct recording *recording, struct error *error)
{
    for (;;) {
        int result = cells_read(&recording->cells, recording->lines, error);

        if (is_cut_short(recording, result)) {
            warn(recording, WARNING_CUT_SHORT, "the file is cut short; its whole rows were read");
            return 0;
        }
        if (result <= 0)
            return result;
        if (is_remark(recording))
            continue;
        if (check_width(recording, error) < 0 || (result = read_time(recording, error)) < 0 ||
            read_channels(recording, result > 0, error) < 0)
            return -EINVAL;
        if (result > 0)
            return 1;
    }
}

int recording_next(struct recording *recording, const struct recording_row **row,
                   struct error *error)
{
    int result = read_row(recording, error);

    if (result <= 0) {
        progress_clear(&recording->progress);
        return result;
    }
    if (++recording->row_count % ROWS_PER_PROGRESS_CHECK == 0 &&
        progress_is_due(&recording->progress))
        progress_show(&recording->progress, lines_fraction_read(recording->lines),
                      "%" PRIu64 " rows", recording->row_count);
    *row = &recording->row;
    return 1;
}
