/*
 * Reads a recording row by row, in constant memory. Errors name the file, the line and the cause.
 * Faults that it can read past are logged as warnings. docs/recordings.md has the format.
 */
#pragma once

#include "bus/base/util.h"
#include "proto/data_types.h"

#define RECORDING_MAX_CHANNELS 16
#define RECORDING_MAX_VALUES 3

struct recording;

struct recording_options {
    const char *columns, *units; /* what --columns and --units say; either may be NULL */
    bool show_progress; /* a bar on standard error, if that is a terminal and it takes long */
    bool quiet;         /* log no warnings: for a second reading of the same file */
};

/* One physical sensor's part of a row. */
struct recording_cell {
    bool present;
    float values[RECORDING_MAX_VALUES]; /* as many as its type has, in Android's units; maybe NaN */
    uint64_t lost_before;               /* samples the recording marks as lost */
};

struct recording_row {
    int64_t t_ns;       /* from the first row; it may repeat, but never falls */
    const char *t_text; /* the time in seconds, as in the file where it is given so */
    struct recording_cell cells[RECORDING_MAX_CHANNELS];
};

/* `options` may be NULL. NULL if the file is missing or is no recording. */
struct recording *recording_open(const char *path, const struct recording_options *options,
                                 struct error *error);
void recording_close(struct recording *recording);

size_t recording_channel_count(const struct recording *recording);
const struct data_type *recording_channel_type(const struct recording *recording, size_t channel);

/* 1 with a row, which lasts until the next call; 0 at the end; else a negative errno. */
int recording_next(struct recording *recording, const struct recording_row **row,
                   struct error *error);
