#include "registry-svc/config/value.h"

#include <errno.h>
#include <float.h>
#include <inttypes.h>
#include <jansson.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define NUMBER_TEXT_SIZE 128
#define MAX_EXACT_DOUBLE 9007199254740991.0

const char *value_type_name(enum value_type type)
{
    return type == VALUE_INT ? "int" : type == VALUE_FLT ? "flt" : "str";
}

bool value_type_parse(const char *name, enum value_type *type)
{
    static const struct {
        const char *name;
        enum value_type type;
    } spellings[] = {
        {"int", VALUE_INT},    {"flt", VALUE_FLT},     {"str", VALUE_STR},    {"float", VALUE_FLT},
        {"string", VALUE_STR}, {"integer", VALUE_INT}, {"double", VALUE_FLT},
    };

    for (size_t i = 0; i < ARRAY_SIZE(spellings); i++) {
        if (strcasecmp(name, spellings[i].name) == 0) {
            *type = spellings[i].type;
            return true;
        }
    }
    return false;
}

static bool trim(const char *text, char trimmed[NUMBER_TEXT_SIZE])
{
    size_t length;

    text += strspn(text, " \t");
    length = strlen(text);
    while (length && (text[length - 1] == ' ' || text[length - 1] == '\t'))
        length--;
    if (length >= NUMBER_TEXT_SIZE)
        return false;
    *(char *)mempcpy(trimmed, text, length) = '\0';
    return true;
}

static const char *after_sign(const char *text)
{
    return text + (*text == '+' || *text == '-');
}

static bool is_hexadecimal(const char *text)
{
    return strncasecmp(after_sign(text), "0x", 2) == 0;
}

bool value_parse_integer(const char *text, int64_t *number)
{
    char trimmed[NUMBER_TEXT_SIZE], *end;
    double real;

    if (!trim(text, trimmed))
        return false;
    errno = 0;
    *number = strtoll(trimmed, &end, is_hexadecimal(trimmed) ? 16 : 10);
    if (end != trimmed && !*end)
        return errno == 0;
    if (is_hexadecimal(trimmed) ||
        !parse_double(trimmed, -MAX_EXACT_DOUBLE, MAX_EXACT_DOUBLE, &real) || real != floor(real))
        return false;
    *number = (int64_t)real;
    return true;
}

static bool parse_real(const char *text, double *number)
{
    char trimmed[NUMBER_TEXT_SIZE];

    return trim(text, trimmed) && parse_double(trimmed, -DBL_MAX, DBL_MAX, number);
}

/* The shortest text that reads back the same, and never looks like an integer. */
static void format_real(double number, char text[NUMBER_TEXT_SIZE])
{
    for (int digits = DBL_DIG; digits <= DBL_DECIMAL_DIG; digits++) {
        snprintf(text, NUMBER_TEXT_SIZE, "%.*g", digits, number == 0 ? 0 : number);
        if (strtod(text, NULL) == number)
            break;
    }
    if (!strpbrk(text, ".e"))
        memcpy(text + strlen(text), ".0", sizeof(".0"));
}

enum value_type value_type_guess(const char *text)
{
    const char *digits = after_sign(text);
    bool has_leading_zero = digits[0] == '0' && digits[1] >= '0' && digits[1] <= '9';
    int64_t integer;
    double real;

    if (has_leading_zero || strpbrk(text, " \t\n\r\v\f"))
        return VALUE_STR;
    if (is_hexadecimal(text) || !strpbrk(text, ".eE"))
        return value_parse_integer(text, &integer) ? VALUE_INT : VALUE_STR;
    return parse_real(text, &real) ? VALUE_FLT : VALUE_STR;
}

static bool is_utf8(const char *text)
{
    const char *rest = text;
    json_t *checked;

    while (*rest && !(*rest & 0x80))
        rest++;
    if (!*rest)
        return true;
    checked = json_string(text);
    json_decref(checked);
    return checked != NULL;
}

int value_parse(struct value *value, enum value_type type, const char *text, struct error *error)
{
    size_t length = strlen(text);
    int64_t integer;
    double real;

    value->type = type;
    if (length > VALUE_MAX_BYTES)
        return error_set(error, -EINVAL, "a value may have %d bytes, and this has %zu",
                         VALUE_MAX_BYTES, length);
    if (!is_utf8(text))
        return error_set(error, -EINVAL, "the value is not UTF-8");
    if (type == VALUE_STR)
        memcpy(value->text, text, length + 1);
    else if (type == VALUE_INT && value_parse_integer(text, &integer))
        snprintf(value->text, sizeof(value->text), "%" PRId64, integer);
    else if (type == VALUE_FLT && parse_real(text, &real))
        format_real(real, value->text);
    else
        return error_set(error, -EINVAL, "the type is %s, and '%.60s' is not %s",
                         value_type_name(type), text,
                         type == VALUE_INT   ? "a whole number of at most 64 bits"
                         : strchr(text, ',') ? "a number: use a decimal point, and no commas"
                                             : "a finite number");
    return 0;
}

static int check_name(const char *what, const char *name, struct error *error)
{
    if (!*name)
        return error_set(error, -EINVAL, "the name of %s is empty", what);
    if (strlen(name) > NAME_MAX_BYTES)
        return error_set(error, -EINVAL, "the name of %s may have %d bytes", what, NAME_MAX_BYTES);
    for (const char *each = name; *each; each++)
        if ((unsigned char)*each < ' ' || *each == 0x7F)
            return error_set(error, -EINVAL, "the name of %s has a control character", what);
    return is_utf8(name) ? 0 : error_set(error, -EINVAL, "the name of %s is not UTF-8", what);
}

int value_check_names(const char *group, const char *name, struct error *error)
{
    if (check_name("a group", group, error) < 0 || check_name("an item", name, error) < 0)
        return -EINVAL;
    /* A config file could not hold these, so an export would lose them. */
    if (strcmp(group, "config") == 0)
        return error_set(error, -EINVAL, "'config' names a file's filter, and cannot be a group");
    if (*name == '.')
        return error_set(error, -EINVAL, "an item's name cannot start with a dot: '%s'", name);
    return 0;
}
