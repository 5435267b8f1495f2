#include "registry-svc/config/items.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

struct item *item_new(const char *group, const char *name, const struct value *value, int64_t ver,
                      const char *source)
{
    size_t text_bytes = strlen(group) + strlen(name) + strlen(value->text) + strlen(source) + 4;
    struct item *item = must_calloc(1, sizeof(*item) + text_bytes);
    char *next = item->text;

    item->group = next;
    item->name = next = stpcpy(next, group) + 1;
    item->value = next = stpcpy(next, name) + 1;
    item->source = next = stpcpy(next, value->text) + 1;
    stpcpy(next, source);
    item->type = value->type;
    item->layer = strcmp(source, SOURCE_DEFAULT) == 0   ? LAYER_DEFAULT
                  : strcmp(source, SOURCE_RUNTIME) == 0 ? LAYER_RUNTIME
                                                        : LAYER_CONFIG;
    item->ver = ver;
    item->text_bytes = (unsigned)text_bytes;
    item->reference_count = 1;
    return item;
}

struct item *item_parse(const char *group, const char *name, const char *type, const char *value,
                        int64_t ver, const char *source, struct error *error)
{
    enum value_type parsed_type;
    struct value parsed;

    if (!group || !name || !type || !value || !source) {
        error_set(error, -EINVAL, "an item lacks its group, name, type, value or source");
        return NULL;
    }
    if (value_check_names(group, name, error) < 0)
        return NULL;
    if (ver < 0 || !*source || strlen(source) > NAME_MAX_BYTES)
        error_set(error, -EINVAL, "its ver or its source is not valid");
    else if (!value_type_parse(type, &parsed_type))
        error_set(error, -EINVAL, "the type is '%.40s', not int, flt or str", type);
    else if (value_parse(&parsed, parsed_type, value, error) == 0)
        return item_new(group, name, &parsed, ver, source);
    error_set(error, -EINVAL, "%s %s: %s", group, name, error->text);
    return NULL;
}

struct item *item_share(struct item *item)
{
    item->reference_count++;
    return item;
}

void item_release(struct item *item)
{
    if (--item->reference_count == 0)
        free(item);
}

int item_compare_names(const struct item *a, const struct item *b)
{
    int order = strcmp(a->group, b->group);

    return order ? order : strcmp(a->name, b->name);
}

int item_compare(const struct item *a, const struct item *b)
{
    int order = item_compare_names(a, b);

    if (order == 0)
        order = (int)a->layer - (int)b->layer;
    return order ? order : strcmp(a->source, b->source);
}

bool item_has_same_content(const struct item *a, const struct item *b)
{
    return a->type == b->type && a->ver == b->ver && strcmp(a->value, b->value) == 0;
}

bool group_is_within(const char *group, const char *top)
{
    size_t length = strlen(top);

    return strncmp(group, top, length) == 0 && (!length || !group[length] || group[length] == '.');
}

void items_add(struct items *items, struct item *item)
{
    if (items->count == items->capacity) {
        items->capacity = 2 * items->capacity + 16;
        items->at = must_realloc(items->at, items->capacity, sizeof(*items->at));
    }
    items->at[items->count++] = item;
    items->text_bytes += item->text_bytes;
}

void items_add_all(struct items *items, const struct items *from)
{
    for (size_t i = 0; i < from->count; i++)
        items_add(items, item_share(from->at[i]));
}

/* These point into the unsorted array, so that their addresses keep the order of adding. */
static int compare_places(const void *a, const void *b)
{
    struct item **first = *(struct item * *const *)a, **second = *(struct item * *const *)b;
    int order = item_compare(*first, *second);

    if (order == 0 && (*first)->ver != (*second)->ver)
        order = (*first)->ver < (*second)->ver ? -1 : 1;
    return order ? order : (first > second) - (first < second);
}

void items_sort(struct items *items)
{
    struct item ***places = must_calloc(items->count, sizeof(*places));
    struct items sorted = {0};

    for (size_t i = 0; i < items->count; i++)
        places[i] = &items->at[i];
    qsort(places, items->count, sizeof(*places), compare_places);
    for (size_t i = 0; i < items->count; i++)
        if (i + 1 == items->count || item_compare(*places[i], *places[i + 1]) != 0)
            items_add(&sorted, item_share(*places[i]));
    free(places);
    items_replace(items, &sorted);
}

void items_merge(struct items *items, const struct items *more)
{
    size_t own = items->count, other = more->count;

    items_add_all(items, more);
    while (other) {
        size_t place = own + other - 1;
        bool own_is_later = own && item_compare(items->at[own - 1], more->at[other - 1]) > 0;

        items->at[place] = own_is_later ? items->at[--own] : more->at[--other];
    }
}

void items_clear(struct items *items)
{
    for (size_t i = 0; i < items->count; i++)
        item_release(items->at[i]);
    free(items->at);
    *items = (struct items){0};
}

void items_replace(struct items *items, struct items *from)
{
    items_clear(items);
    *items = *from;
    *from = (struct items){0};
}

int items_check_size(const struct items *items, const struct items *more, struct error *error)
{
    if (items->count + (more ? more->count : 0) > ITEMS_MAX_COUNT)
        return error_set(error, -E2BIG, "the registry may hold %d items", ITEMS_MAX_COUNT);
    if (items->text_bytes + (more ? more->text_bytes : 0) > ITEMS_MAX_BYTES)
        return error_set(error, -E2BIG, "the registry may hold %d MiB of names and values",
                         ITEMS_MAX_BYTES >> 20);
    return 0;
}

size_t items_seek(const struct items *items, const char *group, const char *name)
{
    const struct item wanted = {.group = group, .name = name};
    size_t low = 0, high = items->count;

    while (low < high) {
        size_t middle = low + (high - low) / 2;

        if (item_compare_names(items->at[middle], &wanted) < 0)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

const struct item *items_next_in_force(const struct items *items, size_t *place)
{
    const struct item *best = items->at[*place];

    while (++*place < items->count && item_compare_names(items->at[*place], best) == 0)
        if (best->layer == LAYER_DEFAULT || items->at[*place]->ver >= best->ver)
            best = items->at[*place];
    return best;
}

const struct item *items_in_force(const struct items *items, const char *group, const char *name)
{
    const struct item wanted = {.group = group, .name = name};
    size_t place = items_seek(items, group, name);

    if (place == items->count || item_compare_names(items->at[place], &wanted) != 0)
        return NULL;
    return items_next_in_force(items, &place);
}
