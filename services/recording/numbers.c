#include "services/recording/numbers.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

#include "bus/base/clock.h"

#define LARGEST_TIME_NS (INT64_MAX / 2)
#define FULL_DIGITS UINT64_C(1000000000000000000)
#define LONGEST_NUMBER 80
#define UNICODE_MINUS "\xE2\x88\x92"

struct decimal {
    bool negative;
    uint64_t digits; /* the first 19 */
    int exponent;
};

static bool is_digit(char character)
{
    return (unsigned)(character - '0') < 10;
}

static const char *skip_sign(const char *text, bool *negative)
{
    *negative = *text == '-';
    if (*text == '-' || *text == '+')
        return text + 1;
    if (*text != UNICODE_MINUS[0] || strncmp(text, UNICODE_MINUS, 3) != 0)
        return text;
    *negative = true;
    return text + 3;
}

/* Digits, perhaps `mark` and decimals, perhaps an exponent. */
static bool read_plain(const char *text, char mark, struct decimal *number)
{
    const char *start = skip_sign(text, &number->negative), *at = start;
    uint64_t digits = 0;
    int exponent = 0, written = 0;
    bool negative;

    for (; is_digit(*at); at++) {
        if (digits < FULL_DIGITS)
            digits = digits * 10 + (unsigned)(*at - '0');
        else
            exponent++;
    }
    for (at += *at == mark; is_digit(*at); at++) {
        if (digits < FULL_DIGITS) {
            digits = digits * 10 + (unsigned)(*at - '0');
            exponent--;
        }
    }
    if (at - start == (*start == mark))
        return false;
    if (*at == 'e' || *at == 'E') {
        if (!is_digit(*(at = skip_sign(at + 1, &negative))))
            return false;
        for (; is_digit(*at); at++)
            written = MIN(written * 10 + (*at - '0'), 9999);
        exponent += negative ? -written : written;
    }
    number->digits = digits;
    number->exponent = exponent;
    return !*at;
}

/* Copies "1,234,567.8" without its `group` marks. False unless they stand between thousands. */
static bool ungroup(const char *text, const char *group, char plain[LONGEST_NUMBER])
{
    bool negative;
    const char *at = skip_sign(text, &negative);
    size_t lead = strspn(at, "0123456789"), size = (size_t)(at - text) + lead;
    size_t group_size = strlen(group);

    if (lead < 1 || lead > 3 || *at == '0' || strlen(text) >= LONGEST_NUMBER ||
        strncmp(at + lead, group, group_size) != 0)
        return false;
    memcpy(plain, text, size);
    for (at += lead; strncmp(at, group, group_size) == 0; at += group_size + 3, size += 3) {
        if (strspn(at + group_size, "0123456789") != 3)
            return false;
        memcpy(plain + size, at + group_size, 3);
    }
    text_copy(plain + size, LONGEST_NUMBER - size, at);
    return *at != 'e' && *at != 'E';
}

static bool read_grouped(const char *text, const char *group, char mark, struct decimal *number)
{
    char plain[LONGEST_NUMBER];

    return ungroup(text, group, plain) && read_plain(plain, mark, number);
}

/* The marks with which the text is a number. */
static unsigned read_both_ways(const char *text, struct decimal *with_point,
                               struct decimal *with_comma)
{
    static const char *const groups[] = {" ", "'", "\xC2\xA0", "\xE2\x80\xAF", "\xE2\x80\x99"};
    bool point = read_plain(text, '.', with_point) || read_grouped(text, ",", '.', with_point);
    bool comma = read_plain(text, ',', with_comma) || read_grouped(text, ".", ',', with_comma);

    for (size_t i = 0; i < ARRAY_SIZE(groups) && !point && !comma; i++) {
        point = read_grouped(text, groups[i], '.', with_point);
        comma = read_grouped(text, groups[i], ',', with_comma);
    }
    return (point ? MARK_POINT : 0) | (comma ? MARK_COMMA : 0);
}

unsigned number_decimal_mark(const char *text)
{
    struct decimal with_point, with_comma;
    unsigned ways = read_both_ways(text, &with_point, &with_comma);

    return ways == (MARK_POINT | MARK_COMMA) ? 0 : ways;
}

static bool is_missing(const char *text)
{
    static const char *const words[] = {"", "-", "na", "n/a", "#n/a", "null", "none"};

    for (size_t i = 0; i < ARRAY_SIZE(words); i++)
        if (strcasecmp(text, words[i]) == 0)
            return true;
    return false;
}

static char usual_mark(unsigned marks)
{
    return marks == MARK_COMMA ? ',' : '.';
}

static enum number_status read_decimal(const char *text, unsigned marks, struct decimal *number)
{
    struct decimal with_comma;
    unsigned ways;

    if (!*text)
        return NUMBER_MISSING;
    if (read_plain(text, usual_mark(marks), number))
        return NUMBER_OK;
    if (!(ways = read_both_ways(text, number, &with_comma)))
        return is_missing(text) ? NUMBER_MISSING : NUMBER_INVALID;
    if (ways == (MARK_POINT | MARK_COMMA) && strpbrk(text, ".,")) {
        if (!marks)
            return NUMBER_AMBIGUOUS;
        ways = marks;
    }
    if (ways & MARK_COMMA)
        *number = with_comma;
    return NUMBER_OK;
}

static bool read_special(const char *text, double *value)
{
    bool negative;

    text = skip_sign(text, &negative);
    if (strcasecmp(text, "nan") == 0)
        *value = NAN;
    else if (strcasecmp(text, "inf") == 0 || strcasecmp(text, "infinity") == 0)
        *value = negative ? -INFINITY : INFINITY;
    else
        return false;
    return true;
}

/* Nearly every cell is like -12.345: a short way for those, without a check on each digit. */
static bool read_short(const char *text, char mark, double *value)
{
    static const double powers[] = {1e0, 1e1, 1e2,  1e3,  1e4,  1e5,  1e6,  1e7,
                                    1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15};
    const char *start = text + (*text == '-'), *at = start, *decimals;
    uint64_t digits = 0;

    for (; is_digit(*at); at++)
        digits = digits * 10 + (unsigned)(*at - '0');
    if (at == start)
        return false;
    for (decimals = at += *at == mark; is_digit(*at); at++)
        digits = digits * 10 + (unsigned)(*at - '0');
    if (*at || (size_t)(at - start) > ARRAY_SIZE(powers))
        return false;
    *value = copysign((double)(int64_t)digits / powers[at - decimals], (double)(text - start));
    return true;
}

enum number_status number_read(const char *text, unsigned marks, double *value)
{
    struct decimal number;
    enum number_status status;

    if (read_short(text, usual_mark(marks), value))
        return NUMBER_OK;
    if ((status = read_decimal(text, marks, &number)) != NUMBER_OK)
        return status == NUMBER_INVALID && read_special(text, value) ? NUMBER_OK : status;
    *value = number.digits ? (double)number.digits * pow(10, number.exponent) : 0;
    if (number.negative)
        *value = -*value;
    return NUMBER_OK;
}

enum number_status number_read_ns(const char *text, unsigned marks, int unit_exponent, int64_t *ns)
{
    struct decimal number;
    enum number_status status = read_decimal(text, marks, &number);
    double special;
    int exponent;

    if (status != NUMBER_OK)
        return status == NUMBER_INVALID && read_special(text, &special) ? NUMBER_MISSING : status;
    for (exponent = number.exponent + unit_exponent; exponent < 0 && number.digits; exponent++)
        number.digits = (number.digits + (exponent == -1 ? 5 : 0)) / 10;
    for (; exponent > 0 && number.digits; exponent--) {
        if (number.digits > LARGEST_TIME_NS / 10)
            return NUMBER_INVALID;
        number.digits *= 10;
    }
    if (number.digits > LARGEST_TIME_NS)
        return NUMBER_INVALID;
    *ns = number.negative ? -(int64_t)number.digits : (int64_t)number.digits;
    return NUMBER_OK;
}

/* These take a piece from the front of the text, or leave the text and return false. */

static bool take_one_of(const char **text, const char *characters)
{
    bool found = **text && strchr(characters, **text);

    *text += found;
    return found;
}

static bool take_digits(const char **text, int most_digits, int min, int max, int *value)
{
    int count = 0;

    for (*value = 0; count < most_digits && is_digit((*text)[count]); count++)
        *value = *value * 10 + ((*text)[count] - '0');
    if (!count || *value < min || *value > max)
        return false;
    *text += count;
    return true;
}

static bool take_day(const char **text, int64_t *seconds)
{
    const char *at = *text;
    int year, month, day;
    struct tm date;

    if (!take_digits(&at, 4, 1900, 2100, &year) || !take_one_of(&at, "-/") ||
        !take_digits(&at, 2, 1, 12, &month) || !take_one_of(&at, "-/") ||
        !take_digits(&at, 2, 1, 31, &day) || !take_one_of(&at, "Tt _"))
        return false;
    date = (struct tm){.tm_year = year - 1900, .tm_mon = month - 1, .tm_mday = day};
    *seconds = timegm(&date);
    if (date.tm_mday != day)
        return false;
    *text = at;
    return true;
}

static bool read_zone(const char *text, int *east_s)
{
    int hours = 0, minutes = 0, sign;

    take_one_of(&text, " ");
    sign = *text == '-' ? -1 : 1;
    if (take_one_of(&text, "+-")) {
        if (!take_digits(&text, 2, 0, 23, &hours))
            return false;
        take_one_of(&text, ":");
        if (*text && !take_digits(&text, 2, 0, 59, &minutes))
            return false;
    } else if (strcasecmp(text, "Z") == 0 || strcmp(text, "UTC") == 0) {
        text = "";
    }
    *east_s = sign * (hours * 3600 + minutes * 60);
    return !*text;
}

bool date_read_ns(const char *text, int64_t *ns)
{
    int64_t day_s = 0, fraction_ns = 0;
    int hour, minute, second = 0, east_s;
    bool has_day = take_day(&text, &day_s);

    if (!take_digits(&text, 2, 0, 23, &hour) || !take_one_of(&text, ":") ||
        !take_digits(&text, 2, 0, 59, &minute))
        return false;
    /* Alone, 12:30 could be minutes and seconds. */
    if (take_one_of(&text, ":") ? !take_digits(&text, 2, 0, 60, &second) : !has_day)
        return false;
    if (take_one_of(&text, ".,"))
        for (int64_t place_ns = NS_PER_S / 10; is_digit(*text); text++, place_ns /= 10)
            fraction_ns += place_ns * (*text - '0');
    if (!read_zone(text, &east_s))
        return false;
    *ns = ((has_day ? day_s : 0) + hour * 3600 + minute * 60 + second - east_s) * NS_PER_S +
          fraction_ns;
    return true;
}

size_t seconds_text(int64_t ns, char text[SECONDS_TEXT_SIZE])
{
    int64_t size_ns = imaxabs(ns);
    int length = snprintf(text, SECONDS_TEXT_SIZE, "%s%" PRId64 ".%09d", ns < 0 ? "-" : "",
                          size_ns / NS_PER_S, (int)(size_ns % NS_PER_S));

    while (text[length - 1] == '0')
        length--;
    length -= text[length - 1] == '.';
    text[length] = '\0';
    return (size_t)length;
}
