#pragma once

#include "gateway/sensor1/session.h"

#define REGISTRY_MAX_ENTRIES 24

struct registry_entry {
    const char *group, *name, *value;
    const char *type; /* NULL keeps the stored one */
};

/* Stores all of up to REGISTRY_MAX_ENTRIES, or none. */
sensor1_error_e registry_store(struct session *session, const struct registry_entry *entries,
                               size_t count);
