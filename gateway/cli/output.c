#include "gateway/cli/output.h"

#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define ROWS_PER_GROWTH 64

struct table_cell {
    char *text;
    enum tone tone;
};

const char *tone_code(enum tone tone)
{
    static const char *const codes[] = {"\033[0m", "\033[32m", "\033[33m", "\033[31m", "\033[1m"};
    const char *terminal = getenv("TERM");

    if (!isatty(STDOUT_FILENO) || getenv("NO_COLOR") || (terminal && strcmp(terminal, "dumb") == 0))
        return "";
    return codes[tone];
}

void table_add(struct table *table, enum tone tone, const char *format, ...)
{
    size_t growth = ROWS_PER_GROWTH * table->column_count;
    va_list arguments;
    char *text;

    va_start(arguments, format);
    if (vasprintf(&text, format, arguments) < 0)
        abort();
    va_end(arguments);
    for (char *at = text; *at; at++)
        if ((uint8_t)*at < ' ' || *at == 0x7F)
            *at = ' ';
    if (table->cell_count % growth == 0)
        table->cells =
            must_realloc(table->cells, table->cell_count + growth, sizeof(*table->cells));
    table->cells[table->cell_count++] = (struct table_cell){text, tone};
}

void table_start(struct table *table, const char *const headings[])
{
    *table = (struct table){0};
    while (headings[table->column_count])
        table->column_count++;
    for (size_t i = 0; i < table->column_count; i++)
        table_add(table, TONE_HEADING, "%s", headings[i]);
}

static size_t character_count(const char *text)
{
    size_t count = 0;

    for (; *text; text++)
        count += ((uint8_t)*text & 0xC0) != 0x80;
    return count;
}

static void print_row(const struct table_cell *cells, size_t count, const size_t widths[])
{
    while (count > 1 && !*cells[count - 1].text)
        count--;
    for (size_t i = 0; i < count; i++) {
        bool toned = cells[i].tone != TONE_PLAIN;
        size_t padding = i + 1 < count ? widths[i] + 2 - character_count(cells[i].text) : 0;

        printf("%s%s%s%*s", toned ? tone_code(cells[i].tone) : "", cells[i].text,
               toned ? tone_code(TONE_PLAIN) : "", (int)padding, "");
    }
    putchar('\n');
}

void table_print(struct table *table)
{
    size_t widths[TABLE_MAX_COLUMNS] = {0};

    for (size_t i = 0; i < table->cell_count; i++)
        widths[i % table->column_count] =
            MAX(widths[i % table->column_count], character_count(table->cells[i].text));
    for (size_t i = 0; i < table->cell_count; i += table->column_count)
        print_row(&table->cells[i], MIN(table->column_count, table->cell_count - i), widths);
    for (size_t i = 0; i < table->cell_count; i++)
        free(table->cells[i].text);
    free(table->cells);
    *table = (struct table){0};
}

json_t *json_text(const char *text)
{
    json_t *value = json_string(text);
    char *plain;

    if (value)
        return value;
    plain = must_strdup(text);
    for (char *at = plain; *at; at++)
        if ((uint8_t)*at > 0x7F)
            *at = '?';
    value = json_string(plain);
    free(plain);
    return value;
}

json_t *json_float(float value)
{
    char text[FLOAT_TEXT_SIZE];

    return isfinite(value) ? json_real(strtod(float_text(value, text), NULL)) : json_null();
}

json_t *json_floats(const float *values, size_t count)
{
    json_t *array = json_array();

    for (size_t i = 0; i < count; i++)
        json_array_append_new(array, json_float(values[i]));
    return array;
}

const char *mode_name(enum sensorhub_mode mode)
{
    static const char *const names[] = {"continuous", "on-change", "one-shot", "event"};

    return (size_t)mode < ARRAY_SIZE(names) ? names[mode] : "unknown";
}

json_t *json_of_sensor(const struct sensorhub_sensor *sensor)
{
    json_t *names = json_array();

    for (size_t i = 0; i < sensor->value_count; i++)
        json_array_append_new(names, json_text(sensor->value_names[i]));
    // clang-format off
    return json_pack("{so so so ss sb so so sb ss so ss sb so so so so so sI sI so so so}",
        "type", json_text(sensor->type),
        "name", json_text(sensor->name),
        "vendor", json_text(sensor->vendor),
        "suid", sensor->suid_text,
        "available", sensor->available,
        "state", json_text(sensor->state),
        "cause", json_text(sensor->cause),
        "default", sensor->is_default,
        "mode", mode_name(sensor->mode),
        "values", names,
        "unit", sensor->unit,
        "physical", sensor->physical,
        "service", json_text(sensor->service),
        "location", json_text(sensor->location),
        "rates_hz", json_floats(sensor->rates_hz, sensor->rate_count),
        "range", json_floats((float[]){sensor->range_min, sensor->range_max}, 2),
        "resolution", json_float(sensor->resolution),
        "fifo_samples", (json_int_t)sensor->fifo_samples,
        "active_current_ua", (json_int_t)sensor->active_current_ua,
        "max_rate_hz", json_float(sensor->max_rate_hz),
        "board_group", json_text(sensor->board_group),
        "settings_group", json_text(sensor->settings_group));
    // clang-format on
}

void json_print(json_t *value)
{
    json_dumpf(value, stdout, JSON_INDENT(2) | JSON_REAL_PRECISION(15));
    putchar('\n');
    json_decref(value);
}
