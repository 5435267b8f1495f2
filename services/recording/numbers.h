/* Numbers and times as files spell them, whatever the locale. */
#pragma once

#include "bus/base/util.h"

/* The marks a file is seen to put before decimals. They settle what 1,234 and 1.234 mean. */
enum {
    MARK_POINT = 1,
    MARK_COMMA = 2
};

enum number_status {
    NUMBER_OK,
    NUMBER_MISSING,   /* empty, NA, null and the like */
    NUMBER_AMBIGUOUS, /* 1,234 where the marks do not settle it */
    NUMBER_INVALID
};

/* The mark that this text proves to be a decimal one, or 0. */
unsigned number_decimal_mark(const char *text);

/* NaN and the infinities are numbers too. */
enum number_status number_read(const char *text, unsigned marks, double *value);

/* A count of 10^`unit_exponent` nanoseconds, exactly. Beyond 146 years from 0 it is invalid. */
enum number_status number_read_ns(const char *text, unsigned marks, int unit_exponent, int64_t *ns);

/* "2024-05-01T12:00:00.25+02:00" as time since 1970, or "12:00:00.25" as time since midnight. */
bool date_read_ns(const char *text, int64_t *ns);

#define SECONDS_TEXT_SIZE 24
/* Exact, with no trailing zeros. Returns the length. */
size_t seconds_text(int64_t ns, char text[SECONDS_TEXT_SIZE]);
