/* A set of items: for each group and name, one from every source that gives it a value. */
#pragma once

#include "registry-svc/config/value.h"

#define ITEMS_MAX_COUNT 100000
#define ITEMS_MAX_BYTES (16 << 20) /* of names, values and sources together */

/* Any other source is the name of a config file. */
#define SOURCE_DEFAULT "default"
#define SOURCE_RUNTIME "runtime"

enum layer {
    LAYER_DEFAULT,
    LAYER_CONFIG,
    LAYER_RUNTIME
};

/* Never changed once made, so that sets can share it. */
struct item {
    const char *group, *name, *value, *source;
    enum value_type type;
    enum layer layer;
    int64_t ver;
    unsigned text_bytes, reference_count;
    char text[];
};

struct item *item_new(const char *group, const char *name, const struct value *value, int64_t ver,
                      const char *source);
/* From text that cannot be trusted, any of which may be NULL. NULL, with the cause, if it is bad.
 */
struct item *item_parse(const char *group, const char *name, const char *type, const char *value,
                        int64_t ver, const char *source, struct error *error);
struct item *item_share(struct item *item);
void item_release(struct item *item);

/* By group and name; then by layer and source. */
int item_compare_names(const struct item *a, const struct item *b);
int item_compare(const struct item *a, const struct item *b);
/* Type, value and ver. */
bool item_has_same_content(const struct item *a, const struct item *b);

bool group_is_within(const char *group, const char *top);

/* Zero it to begin. All but items_add() need it to be sorted. */
struct items {
    struct item **at;
    size_t count, capacity, text_bytes;
};

/* Takes over the caller's reference. */
void items_add(struct items *items, struct item *item);
/* Shares each item of `from`. */
void items_add_all(struct items *items, const struct items *from);
/* Of several items with one name and source, the highest ver stays, then the last added. */
void items_sort(struct items *items);
/* Adds those of `more`, none of which it may have already, and stays sorted. */
void items_merge(struct items *items, const struct items *more);
void items_clear(struct items *items);
/* Frees `items` and moves `from` into its place. */
void items_replace(struct items *items, struct items *from);

/* 0, or -E2BIG with the cause if the two together are past the limits. `more` may be NULL. */
int items_check_size(const struct items *items, const struct items *more, struct error *error);

/* The place of the first item that does not come before this group and name. */
size_t items_seek(const struct items *items, const char *group, const char *name);
/*
 * The item in force among those that share a name with the one at `*place`, which moves past them.
 * A default loses to anything; else the highest ver wins, then run time, then the later file.
 */
const struct item *items_next_in_force(const struct items *items, size_t *place);
/* NULL if there is none. */
const struct item *items_in_force(const struct items *items, const char *group, const char *name);
