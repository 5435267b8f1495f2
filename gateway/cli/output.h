/* Tables for people and JSON for programs, on standard output. */
#pragma once

#include <jansson.h>

#include "bus/base/util.h"
#include "gateway/client/sensorhub.h"

enum tone {
    TONE_PLAIN,
    TONE_GOOD,
    TONE_WARNING,
    TONE_BAD,
    TONE_HEADING
};

/* The escape sequence for a tone, or "" unless standard output is a terminal that wants colour. */
const char *tone_code(enum tone tone);

#define TABLE_MAX_COLUMNS 12

/* Zero it and set `column_count`. The first row is the heading. */
struct table {
    size_t column_count, cell_count;
    struct table_cell *cells;
};

/* Adds the next cell. Control characters become spaces. */
void table_add(struct table *table, enum tone tone, const char *format, ...) PRINTF_LIKE(3);
/* Sets `column_count` and adds the heading from a list that ends with NULL. */
void table_start(struct table *table, const char *const headings[]);
/* Prints the table and frees its cells. */
void table_print(struct table *table);

/* Bytes that are not UTF-8 become question marks. */
json_t *json_text(const char *text);
/* The shortest number that reads back as the same float; null if it is not finite. */
json_t *json_float(float value);
json_t *json_floats(const float *values, size_t count);
json_t *json_of_sensor(const struct sensorhub_sensor *sensor);
/* Prints it and drops the reference. */
void json_print(json_t *value);

const char *mode_name(enum sensorhub_mode mode);
