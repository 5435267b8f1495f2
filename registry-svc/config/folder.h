/* A folder of config files. */
#pragma once

#include "registry-svc/config/file.h"

#define CONFIG_FOLDER_MAX_FILES 10000

struct config_source {
    const char *folder; /* NULL if there is none */
    struct filter filter;
    void (*progress)(void *context); /* called between files; may be NULL */
    void *context;
};

/* Zero it to begin. */
struct config {
    struct items items;
    size_t count_of[CONFIG_OUTCOME_COUNT];
    char **refused_files; /* in byte order */
};

/* Reads each *.json. A bad file becomes a note; only a folder that cannot be listed is an error. */
int config_read(struct config *config, const struct config_source *source, struct notes *notes,
                struct error *error);
bool config_refused(const struct config *config, const char *file);
void config_clear(struct config *config);
