/*
 * Writes a recording. After each flush the file is whole, to any CSV or gzip reader: it holds whole
 * rows, and gzip gets a member of its own each time.
 */
#pragma once

#include "services/recording/recording.h"

struct writer;

/* True for the types that a recording has columns for. */
bool writer_can_store(const char *type);

/*
 * A row's cells go by the order of `types`. `path` is "-" for standard output, and gives gzip if it
 * ends in ".gz". A file that exists fails with EEXIST, unless `overwrite`.
 */
int writer_open(struct writer **opened, const char *path, bool overwrite,
                const struct data_type *const *types, size_t type_count, struct error *error);

/* Takes `t_ns` and the cells; `lost_before` counts even in a cell that is not present. */
int writer_add(struct writer *writer, const struct recording_row *row, struct error *error);

/* Once this has failed nothing more is stored, and closing cuts off the part that was. */
int writer_flush(struct writer *writer, struct error *error);

uint64_t writer_stored_bytes(const struct writer *writer);

/* Flushes, waits for the disk, and frees the writer whatever the result. */
int writer_close(struct writer *writer, struct error *error);
