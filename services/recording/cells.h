/* Splits the rows of a CSV file into cells, unquoted and trimmed. */
#pragma once

#include <csv.h>

#include "services/recording/lines.h"

#define CELLS_MAX_COUNT 1024

struct cells {
    char separator; /* a space stands for any run of blanks */
    size_t count;
    const char *text[CELLS_MAX_COUNT];
    bool unterminated; /* the file ends inside this row */

    struct csv_parser parser;
    bool row_ended, too_many;
    size_t used_bytes;
    char bytes[LINE_MAX_BYTES + 2];
};

void cells_init(struct cells *cells);
void cells_free(struct cells *cells);

/* 1 with the next row, which quotes may spread over several lines; else as lines_next(). */
int cells_read(struct cells *cells, struct lines *lines, struct error *error);

/* Empty beyond the end of the row, and for a negative column. */
static inline const char *cells_at(const struct cells *cells, int column)
{
    return (size_t)column < cells->count ? cells->text[column] : "";
}
