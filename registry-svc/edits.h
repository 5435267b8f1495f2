/* The rules by which imports and writes turn one set of items into the next. No I/O. */
#pragma once

#include "proto/ids.h"
#include "registry-svc/config/folder.h"

/*
 * Config items follow the files, but those of a refused file stay. A run-time value goes, with a
 * note, once a config item has a higher ver. On failure `items` is unchanged.
 */
int edits_import(struct items *items, const struct config *config, struct notes *notes,
                 struct error *error);

/* All of the request, or none of it. */
int edits_write(struct items *items, const ShRegistryWriteReq *request, struct error *error);

/* A warning for each run-time value that hides a different one from a config file. */
void edits_note_conflicts(const struct items *items, struct notes *notes);
