// links: hub_recording
/* Prints what the reader makes of FILE [COLUMNS [UNITS]]: a row a line, as JSON. */
#include <inttypes.h>
#include <math.h>
#include <stdio.h>

#include "bus/base/log.h"
#include "services/recording/recording.h"

static void print_cell(const struct data_type *type, const struct recording_cell *cell)
{
    printf(", \"%s\": [", type->type);
    for (unsigned i = 0; i < type->value_count; i++)
        printf(isfinite(cell->values[i]) ? "%s%.9g" : "%s\"%g\"", i ? ", " : "", cell->values[i]);
    putchar(']');
    if (cell->lost_before)
        printf(", \"%s_lost\": %" PRIu64, type->type, cell->lost_before);
}

int main(int argc, char **argv)
{
    struct recording_options options = {.columns = argc > 2 ? argv[2] : NULL,
                                        .units = argc > 3 ? argv[3] : NULL,
                                        .show_progress = true};
    const struct recording_row *row;
    struct recording *recording;
    struct error error;
    int result = -1;

    log_init("print_recording");
    recording = recording_open(argc > 1 ? argv[1] : "/dev/stdin", &options, &error);
    while (recording && (result = recording_next(recording, &row, &error)) > 0) {
        printf("{\"t_ns\": %" PRId64 ", \"t\": \"%s\"", row->t_ns, row->t_text);
        for (size_t i = 0; i < recording_channel_count(recording); i++)
            if (row->cells[i].present)
                print_cell(recording_channel_type(recording, i), &row->cells[i]);
        puts("}");
    }
    recording_close(recording);
    if (result < 0)
        fprintf(stderr, "%s\n", error.text);
    return result < 0 ? EXIT_USAGE : 0;
}
