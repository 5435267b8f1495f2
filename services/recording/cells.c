#include "services/recording/cells.h"

#include <string.h>

void cells_init(struct cells *cells)
{
    csv_init(&cells->parser, CSV_REPALL_NL);
}

void cells_free(struct cells *cells)
{
    csv_free(&cells->parser);
}

/* The size of the blank that starts here: a space, a tab, a no-break space or a stray mark. */
static size_t blank_size(const char *at, const char *end)
{
    static const char *const wide[] = {"\xC2\xA0", "\xE2\x80\xAF", "\xE2\x80\x8B", "\xEF\xBB\xBF"};

    if ((signed char)*at > ' ')
        return 0;
    if (*at == ' ' || *at == '\t' || *at == '\x1A')
        return 1;
    for (size_t i = 0; i < ARRAY_SIZE(wide); i++)
        if ((size_t)(end - at) >= strlen(wide[i]) && memcmp(at, wide[i], strlen(wide[i])) == 0)
            return strlen(wide[i]);
    return 0;
}

static void add_cell(struct cells *cells, char *start, char *end)
{
    for (size_t size; start < end && (size = blank_size(start, end));)
        start += size;
    for (size_t size = 1; size <= 3 && start + size <= end && (signed char)end[-1] <= ' '; size++) {
        if (blank_size(end - size, end) == size) {
            end -= size;
            size = 0;
        }
    }
    *end = '\0';
    if (start == end && cells->separator == ' ')
        return;
    if (cells->count < CELLS_MAX_COUNT)
        cells->text[cells->count++] = start;
    else if (start < end)
        cells->too_many = true;
}

/* Nearly every row has no quotes, and this is several times as fast as the parser. */
static void split_plain(struct cells *cells, const struct line *line)
{
    char *start = memcpy(cells->bytes, line->text, line->size), *last = start + line->size;
    char separator = cells->separator;

    *last = separator;
    for (char *end = start; start <= last; start = ++end) {
        while (*end != separator)
            end++;
        if (end > start && (signed char)*start > ' ' && (signed char)end[-1] > ' ' &&
            cells->count < CELLS_MAX_COUNT) {
            *end = '\0';
            cells->text[cells->count++] = start;
        } else {
            add_cell(cells, start, end);
        }
    }
}

static void take_parsed_cell(void *text, size_t size, void *context)
{
    struct cells *cells = context;
    char *start = cells->bytes + cells->used_bytes;

    if (size)
        memcpy(start, text, size);
    cells->used_bytes += size + 1;
    add_cell(cells, start, start + size);
}

static void take_row_end(int terminator, void *context)
{
    (void)terminator;
    ((struct cells *)context)->row_ended = true;
}

static int split_quoted(struct cells *cells, struct lines *lines, struct line *line,
                        struct error *error)
{
    unsigned long long first_line = lines_tell(lines).number;
    size_t row_bytes = line->size;
    int result = 1;

    cells->used_bytes = 0;
    cells->row_ended = false;
    csv_set_delim(&cells->parser, (unsigned char)cells->separator);
    while (result > 0 && row_bytes <= LINE_MAX_BYTES && !memchr(line->text, '\0', line->size)) {
        csv_parse(&cells->parser, line->text, line->size, take_parsed_cell, take_row_end, cells);
        csv_parse(&cells->parser, "\n", 1, take_parsed_cell, take_row_end, cells);
        if (cells->row_ended)
            return 1;
        result = lines_next(lines, line, error);
        row_bytes += line->size + 1;
    }
    csv_fini(&cells->parser, NULL, NULL, NULL);
    if (result < 0)
        return result;
    return lines_fail(lines, error, "the quote that opens in line %llu is not closed", first_line);
}

int cells_read(struct cells *cells, struct lines *lines, struct error *error)
{
    struct line line;
    int result = lines_next(lines, &line, error);

    cells->count = 0;
    cells->too_many = false;
    if (result <= 0)
        return result;
    cells->unterminated = line.unterminated;
    /* A power cut can leave a file that ends in zero bytes. */
    if (memchr(line.text, '\0', line.size))
        return lines_fail(lines, error, "the line holds a zero byte: the file is damaged");
    if (memchr(line.text, '"', line.size))
        result = split_quoted(cells, lines, &line, error);
    else
        split_plain(cells, &line);
    if (result > 0 && cells->too_many)
        return lines_fail(lines, error, "the row has more than %d columns", CELLS_MAX_COUNT);
    return result;
}
