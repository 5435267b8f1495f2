/* What a column can hold, and the names and units that people give it. */
#pragma once

#include "services/recording/recording.h"

/* A quantity's columns are its values, then the count of samples lost. */
#define PART_LOST RECORDING_MAX_VALUES
#define PART_COUNT (PART_LOST + 1)

enum {
    QUANTITY_TIME = 0, /* sensors follow */
    QUANTITY_COUNT = 10
};

struct unit {
    const char *name;
    const char *spellings; /* as name_squash() leaves them, between spaces */
    double scale, offset;  /* to the first unit of its list */
    /* Sizes that betray this unit in a column that names none; both 0 if there are none. */
    double telltale_min, telltale_max;
};

struct quantity {
    const char *type;                /* a data type, or "t" */
    const char *columns[PART_COUNT]; /* the format's own names */
    unsigned required_count;         /* of the first columns */
    const char *other_names;         /* squashed, between spaces; without the axis */
    const struct unit *units;        /* ends with a NULL name */
};

extern const struct quantity quantities[QUANTITY_COUNT];

/* By data type, or by a usual name without an axis. -1 if there is none. */
int quantity_find(const char *name);
const struct unit *quantity_find_unit(const struct quantity *quantity, const char *spelling);

#define UNIT_LIST_SIZE 80
/* "m/s^2, g, mg", for messages. */
const char *quantity_list_units(const struct quantity *quantity, char text[UNIT_LIST_SIZE]);

#define NAME_MAX_BYTES 96
/* Keeps letters, in lower case, and digits: "Accel X, m/s²" becomes "accelxms2". */
void name_squash(const char *name, char squashed[NAME_MAX_BYTES]);

struct heading {
    int quantity, part;
    bool exact;                /* the format's own name, which beats any other */
    char unit[NAME_MAX_BYTES]; /* as written; it may be empty or unknown */
};

/* False if the text names nothing we know; `unit` is filled even so. */
bool heading_read(const char *text, struct heading *heading);
