/* The registry's contents, kept in step with the config folder and the database. */
#pragma once

#include "bus/base/paths.h"
#include "registry-svc/config/folder.h"

#define REGISTRY_DATABASE_NAME "registry.db"

/* Fill in `source`, zero the rest, and call registry_open(). */
struct registry {
    struct config_source source;
    struct items items; /* every run-time value in here is on disk */
    struct notes import_notes;
    struct path database;
    bool was_loaded;           /* until then a save would overwrite what could not be read */
    struct error disk_trouble; /* empty if there is none */
};

/*
 * Loads the database and imports the config. It fails only for a config folder that cannot be
 * used and for a database from a newer release: through trouble with the disk it serves on.
 */
int registry_open(struct registry *registry, struct error *error);
void registry_close(struct registry *registry);

/* On failure nothing has changed. */
int registry_reload(struct registry *registry, struct error *error);

/* Stores `next` durably, and only then adopts it. 1 if the disk was written to, else 0. */
int registry_commit(struct registry *registry, const struct items *next, struct error *error);

/* Those of the last import, then the conflicts and troubles that stand now. */
void registry_collect_notes(const struct registry *registry, struct notes *notes);
