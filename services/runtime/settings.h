/* A live copy of one registry group and its subgroups. */
#pragma once

#include "services/runtime/consumer.h"

struct settings;

/*
 * `changed` runs when the group has first been read, even if it is empty, and whenever its
 * contents change; it may not free the settings. The group "" is the whole registry.
 */
struct settings *settings_watch(struct consumer *consumer, const char *group,
                                void (*changed)(void *context), void *context);
void settings_free(struct settings *settings);
bool settings_are_loaded(const struct settings *settings);

/* In order of group and name. Items last until the next change. */
size_t settings_count(const struct settings *settings);
const ShRegistryItem *settings_at(const struct settings *settings, size_t index);

/* The group is `group` followed by `subgroup`, which is "" or starts with a dot. NULL if absent. */
const char *settings_text(const struct settings *settings, const char *group, const char *subgroup,
                          const char *name);
/* `fallback` if the item is absent; also, with a warning, if it is not a number. */
double settings_number(const struct settings *settings, const char *group, const char *subgroup,
                       const char *name, double fallback);

/* Stores the items as one atomic write, and logs a failure. See sh_registry_write_req. */
void settings_store(struct consumer *consumer, const ShRegistryItem *items, size_t count,
                    bool as_defaults);
