/* What --columns and --units say. */
#pragma once

#include "services/recording/quantities.h"

struct overrides {
    struct override {
        struct column_choice {
            int number;                   /* from 1; 0 if it is not chosen by number */
            char heading[NAME_MAX_BYTES]; /* empty if it is not chosen by heading */
        } columns[PART_COUNT];
        bool ignored;
        const struct unit *unit;
    } of[QUANTITY_COUNT];
    bool complete; /* the list names every column, so headings count for nothing */
};

int overrides_parse(struct overrides *overrides, const struct recording_options *options,
                    struct error *error);
