#include "algo-svc/process/table.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "proto/ids.h"

static unsigned count_columns(const struct data_type *type)
{
    if (type->interpolation == INTERPOLATE_QUATERNION)
        return 4;
    if (strcmp(type->type, "gravity") == 0)
        return 3;
    if (strcmp(type->type, "pedometer") == 0 || strcmp(type->type, "tap") == 0)
        return 1;
    if (type->mode == MODE(EVENT) || type->mode == MODE(ONE_SHOT))
        return 0;
    return type->mode == MODE(ON_CHANGE) && type->value_count == 2 ? 1 : type->value_count;
}

void table_begin(struct table *table, const struct data_type *type)
{
    table->type = type;
    table->column_count = count_columns(type);
    putchar('t');
    for (unsigned i = 0; i < table->column_count; i++) {
        /* Samples have a quaternion's w last, and the table has it first. */
        table->columns[i] = type->interpolation == INTERPOLATE_QUATERNION ? (i + 3) % 4 : i;
        printf(",%s", type->value_names[table->columns[i]]);
    }
    putchar('\n');
}

void table_set_row(struct table *table, const struct recording_row *row)
{
    table->row_ns = row->t_ns;
    text_copy(table->row_time, sizeof(table->row_time), row->t_text);
}

void table_print(const struct table *table, int64_t t_ns, const float *values)
{
    /* Seven digits give back what a file held; a count may need all eight. */
    int digits = strcmp(table->type->type, "pedometer") == 0 ? 8 : 7;

    if (t_ns == table->row_ns)
        fputs(table->row_time, stdout);
    else
        printf("%.6f", strtod(table->row_time, NULL) + (double)(t_ns - table->row_ns) / 1e9);
    for (unsigned i = 0; i < table->column_count; i++)
        printf(",%.*g", digits, values[table->columns[i]]);
    putchar('\n');
}
