/* One SEE config file, turned into items. */
#pragma once

#include "registry-svc/config/filter.h"
#include "registry-svc/config/items.h"
#include "registry-svc/config/notes.h"

#define CONFIG_FILE_MAX_BYTES (4 << 20)

enum config_outcome {
    CONFIG_LOADED,
    CONFIG_FILTERED_OUT,
    CONFIG_FOREIGN, /* JSON in some other format */
    CONFIG_REFUSED,
    CONFIG_OUTCOME_COUNT
};

/*
 * `items` starts empty, and ends sorted; it stays empty unless the file is loaded. The cause of a
 * refusal goes to `error`, lesser remarks to `notes`.
 */
enum config_outcome config_file_parse(const char *file, const uint8_t *bytes, size_t size,
                                      const struct filter *filter, struct items *items,
                                      struct notes *notes, struct error *error);
