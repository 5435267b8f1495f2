/* Names and values of items: what is allowed, and the one spelling in which a number is kept. */
#pragma once

#include "bus/base/util.h"

#define NAME_MAX_BYTES 255 /* of a full group name, and of an item's name */
#define VALUE_MAX_BYTES 8192

enum value_type {
    VALUE_INT,
    VALUE_FLT,
    VALUE_STR
};

struct value {
    enum value_type type;
    char text[VALUE_MAX_BYTES + 1];
};

const char *value_type_name(enum value_type type);
/* Takes the usual other spellings too, such as "float". */
bool value_type_parse(const char *name, enum value_type *type);
/* What text of no stated type looks like. "007" stays text, as its zeros may matter. */
enum value_type value_type_guess(const char *text);

/* These return 0, or -EINVAL with the cause. */
int value_parse(struct value *value, enum value_type type, const char *text, struct error *error);
int value_check_names(const char *group, const char *name, struct error *error);

/* Decimal, hexadecimal with 0x, or a decimal fraction that is whole; spaces may surround it. */
bool value_parse_integer(const char *text, int64_t *number);
