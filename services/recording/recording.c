#include "services/recording/recording.h"

#include <csv.h>
#include <errno.h>
#include <float.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <zlib.h>

#define MAX_COLUMNS 256
#define MAX_LINE_BYTES 65536
#define MAX_CELL_BYTES 64
#define MAX_TIME_S 9e9

static const struct {
    const char *type, *columns[RECORDING_MAX_VALUES];
} known_channels[] = {
    {"accel", {"ax", "ay", "az"}},
    {"gyro", {"gx", "gy", "gz"}},
    {"mag", {"mx", "my", "mz"}},
};

struct recording {
    char *path;
    gzFile file;
    struct csv_parser parser;
    unsigned long line_number;
    char line[MAX_LINE_BYTES];
    char cells[MAX_COLUMNS][MAX_CELL_BYTES];
    size_t cell_count;

    int time_column;
    size_t channel_count;
    struct {
        const struct data_type *type;
        int columns[RECORDING_MAX_VALUES];
    } channels[RECORDING_MAX_CHANNELS];

    bool has_rows;
    double first_t_s;
    struct recording_row row;
};

static void take_cell(void *text, size_t size, void *context)
{
    struct recording *recording = context;

    if (recording->cell_count < MAX_COLUMNS)
        text_copy(recording->cells[recording->cell_count++], MAX_CELL_BYTES, size ? text : "");
}

/* 1 with the cells of the next line that has any, 0 at the end. */
static int read_cells(struct recording *recording, struct error *error)
{
    int status;

    for (recording->cell_count = 0; !recording->cell_count; recording->line_number++) {
        if (!gzgets(recording->file, recording->line, sizeof(recording->line))) {
            const char *cause = gzerror(recording->file, &status);

            return status == Z_OK ? 0 : error_set(error, -EINVAL, "%s", cause);
        }
        csv_parse(&recording->parser, recording->line, strlen(recording->line), take_cell, NULL,
                  recording);
        csv_fini(&recording->parser, take_cell, NULL, recording);
    }
    return 1;
}

static int find_column(const struct recording *recording, const char *name)
{
    for (size_t i = 0; i < recording->cell_count; i++)
        if (strcmp(recording->cells[i], name) == 0)
            return (int)i;
    return -1;
}

static int read_header(struct recording *recording, struct error *error)
{
    int result = read_cells(recording, error);

    if (result < 0)
        return result;
    recording->time_column = find_column(recording, "t");
    for (size_t i = 0; i < ARRAY_SIZE(known_channels); i++) {
        int *columns = recording->channels[recording->channel_count].columns;
        bool complete = true;

        for (size_t k = 0; k < RECORDING_MAX_VALUES; k++)
            complete &= (columns[k] = find_column(recording, known_channels[i].columns[k])) >= 0;
        if (complete)
            recording->channels[recording->channel_count++].type =
                data_type_find(known_channels[i].type);
    }
    if (recording->time_column < 0 || !recording->channel_count)
        return error_set(error, -EINVAL, "%s:1: the header needs t and a sensor, such as ax,ay,az",
                         recording->path);
    return 0;
}

struct recording *recording_open(const char *path, const struct recording_options *options,
                                 struct error *error)
{
    struct recording *recording = must_calloc(1, sizeof(*recording));

    (void)options;
    recording->path = must_strdup(path);
    csv_init(&recording->parser, CSV_APPEND_NULL);
    if (!(recording->file = gzopen(path, "rbe")))
        error_set(error, -errno, "cannot open %s: %m", path);
    if (recording->file && read_header(recording, error) == 0)
        return recording;
    recording_close(recording);
    return NULL;
}

void recording_close(struct recording *recording)
{
    if (!recording)
        return;
    if (recording->file)
        gzclose(recording->file);
    csv_free(&recording->parser);
    free(recording->path);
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

static const char *cell_text(const struct recording *recording, int column)
{
    return (size_t)column < recording->cell_count ? recording->cells[column] : "";
}

static int read_number(const struct recording *recording, int column, double limit, double *value,
                       struct error *error)
{
    if (parse_double(cell_text(recording, column), -limit, limit, value))
        return 0;
    return error_set(error, -EINVAL, "%s:%lu: column %d is '%s', not a number", recording->path,
                     recording->line_number, column + 1, cell_text(recording, column));
}

int recording_next(struct recording *recording, const struct recording_row **row,
                   struct error *error)
{
    int result = read_cells(recording, error);
    double value = 0;

    if (result <= 0 ||
        (result = read_number(recording, recording->time_column, MAX_TIME_S, &value, error)) < 0)
        return result;
    if (!recording->has_rows)
        recording->first_t_s = value;
    recording->has_rows = true;
    recording->row.t_ns = MAX(recording->row.t_ns, llround((value - recording->first_t_s) * 1e9));
    recording->row.t_text = cell_text(recording, recording->time_column);
    for (size_t i = 0; i < recording->channel_count; i++) {
        struct recording_cell *cell = &recording->row.cells[i];
        const int *columns = recording->channels[i].columns;

        cell->present = *cell_text(recording, columns[0]) != '\0';
        for (size_t k = 0; cell->present && k < RECORDING_MAX_VALUES; k++) {
            if ((result = read_number(recording, columns[k], FLT_MAX, &value, error)) < 0)
                return result;
            cell->values[k] = (float)value;
        }
    }
    *row = &recording->row;
    return 1;
}
