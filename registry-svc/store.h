/*
 * The SQLite database. It is open only during a call, so an idle registry holds no cache, and a
 * disk that was full or read-only is simply tried again. Errors are negative errnos: -EBADMSG for
 * a corrupt database, -EPROTONOSUPPORT for one from a newer release, -EIO for all else.
 */
#pragma once

#include "registry-svc/config/items.h"
#include "registry-svc/config/notes.h"

/* A missing database is an empty one. An older one is migrated. */
int store_load(const char *path, struct items *items, struct error *error);

/* Makes the database hold exactly these, durably and atomically. 1 if it had to write, else 0. */
int store_save(const char *path, const struct items *items, struct error *error);

/* Renames a corrupt database to a name that is not in use, and logs that. */
int store_set_aside(const char *path, struct error *error);
/* A warning for each database that was set aside and is still there. */
void store_note_set_aside(const char *path, struct notes *notes);
