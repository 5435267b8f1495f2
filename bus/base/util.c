#include "bus/base/util.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static void *must_have(void *memory)
{
    if (!memory) {
        fprintf(stderr, "%s: out of memory\n", program_invocation_short_name);
        abort();
    }
    return memory;
}

void *must_calloc(size_t count, size_t size)
{
    return must_have(calloc(MAX(count, 1), size));
}

void *must_realloc(void *memory, size_t count, size_t size)
{
    return must_have(reallocarray(memory, MAX(count, 1), size));
}

char *must_strdup(const char *text)
{
    return must_have(strdup(text));
}

void text_copy(char *to, size_t capacity, const char *from)
{
    size_t length = strnlen(from, capacity - 1);

    while (length > 0 && ((uint8_t)from[length] & 0xC0) == 0x80)
        length--;
    memmove(to, from, length);
    to[length] = '\0';
}

bool parse_double(const char *text, double min, double max, double *value)
{
    char *end;
    double parsed = strtod(text, &end);

    if (end == text || *end || !(parsed >= min && parsed <= max))
        return false;
    *value = parsed;
    return true;
}

bool parse_int64(const char *text, int64_t min, int64_t max, int64_t *value)
{
    char *end;
    long long parsed;

    errno = 0;
    parsed = strtoll(text, &end, 10);
    if (errno || end == text || *end || parsed < min || parsed > max)
        return false;
    *value = parsed;
    return true;
}

int error_set(struct error *error, int code, const char *format, ...)
{
    char text[sizeof(error->text) + 4]; /* an argument may be the old text */
    va_list arguments;

    if (!error)
        return code;
    va_start(arguments, format);
    vsnprintf(text, sizeof(text), format, arguments);
    va_end(arguments);
    text_copy(error->text, sizeof(error->text), text);
    return code;
}

const char *float_text(float value, char text[FLOAT_TEXT_SIZE])
{
    for (int digits = 7; digits <= 9; digits++) {
        snprintf(text, FLOAT_TEXT_SIZE, "%.*g", digits, value);
        if (strtof(text, NULL) == value)
            break;
    }
    return text;
}
