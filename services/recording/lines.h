/* The lines of a text file, whether it is gzip or plain, UTF-8 or UTF-16, and however they end. */
#pragma once

#include "bus/base/util.h"

#define LINE_MAX_BYTES 65536

struct lines;

struct line {
    const char *text; /* not terminated; it lasts until the next call */
    size_t size;
    bool unterminated; /* the file ends inside it */
};

struct lines_place {
    size_t offset;
    uint64_t number;
};

struct lines *lines_open(const char *path, struct error *error);
void lines_close(struct lines *lines);

/* 1 with a line, 0 at the end, else a negative errno: ENODATA for gzip data that stop short. */
int lines_next(struct lines *lines, struct line *line, struct error *error);

/*
 * A file starts in preview, where lines_seek() works, even on a pipe, and the file seems to end
 * after about 200 KiB.
 */
struct lines_place lines_tell(const struct lines *lines);
void lines_seek(struct lines *lines, struct lines_place place);
void lines_end_preview(struct lines *lines);

/* From 0 to 1; negative where the size is not known. */
double lines_fraction_read(struct lines *lines);

/* Fills `error` with "PATH:LINE: ..." for the last line read, and returns -EINVAL. */
int lines_fail(const struct lines *lines, struct error *error, const char *format, ...)
    PRINTF_LIKE(3);
