/* The CSV that `sensorhub process` prints, with times as the recording has them. */
#pragma once

#include "services/recording/recording.h"

struct table {
    const struct data_type *type;
    unsigned column_count, columns[DATA_TYPE_MAX_VALUES]; /* which of the values, in order */
    int64_t row_ns;
    char row_time[64];
};

/* Prints the heading. */
void table_begin(struct table *table, const struct data_type *type);
/* Times are told from the row that was read last. */
void table_set_row(struct table *table, const struct recording_row *row);
void table_print(const struct table *table, int64_t t_ns, const float *values);
