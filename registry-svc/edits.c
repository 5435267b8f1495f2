#include "registry-svc/edits.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#define MAX_UNSET_GROUPS 64

static void drop_outranked_writes(struct items *items, struct notes *notes)
{
    struct items kept = {0};

    for (size_t i = 0, end = 0; i < items->count;) {
        const struct item *winner = items_next_in_force(items, &end);

        for (; i < end; i++) {
            struct item *item = items->at[i];

            if (item->layer != LAYER_RUNTIME || item == winner)
                items_add(&kept, item_share(item));
            else if (strcmp(item->value, winner->value) != 0)
                notes_add(notes, SEVERITY_WARNING,
                          "%s: %s %s: '%.200s' has the higher ver %" PRId64
                          ", and replaces '%.200s', which was written at run time",
                          winner->source, item->group, item->name, winner->value, winner->ver,
                          item->value);
        }
    }
    items_replace(items, &kept);
}

int edits_import(struct items *items, const struct config *config, struct notes *notes,
                 struct error *error)
{
    struct items next = {0};

    for (size_t i = 0; i < items->count; i++)
        if (items->at[i]->layer != LAYER_CONFIG || config_refused(config, items->at[i]->source))
            items_add(&next, item_share(items->at[i]));
    if (items_check_size(&next, &config->items, error) < 0) {
        items_clear(&next);
        return -E2BIG;
    }
    items_merge(&next, &config->items);
    drop_outranked_writes(&next, notes);
    items_replace(items, &next);
    return 0;
}

/* Whether run time is the item's only source. */
static bool is_only_written(const struct items *items, const struct item *item)
{
    return items->at[items_seek(items, item->group, item->name)]->layer == LAYER_RUNTIME;
}

static const char *type_for(const struct items *items, const struct item *old, const char *value)
{
    enum value_type guess = value_type_guess(value);

    /* Someone who set 0 and now sets 0.5 never chose the type. */
    if (!old || (old->type == VALUE_INT && guess == VALUE_FLT && is_only_written(items, old)))
        return value_type_name(guess);
    return value_type_name(old->type);
}

/* An item with no value stands for a removal, and goes to `removals`. */
static int parse_changes(const struct items *items, const ShRegistryWriteReq *request,
                         struct items *additions, struct items *removals, struct error *error)
{
    const char *source = request->as_defaults ? SOURCE_DEFAULT : SOURCE_RUNTIME;

    for (size_t i = 0; i < request->n_items; i++) {
        const ShRegistryItem *given = request->items[i];
        const struct item *old = items_in_force(items, given->group, given->name);
        const char *type = given->type;
        struct item *item;

        if (!given->value)
            type = "str";
        else if (!type)
            type = type_for(items, request->as_defaults ? NULL : old, given->value);
        /* With the ver in force, it outranks today's files and yields to a raised one. */
        item = item_parse(given->group, given->name, type, given->value ? given->value : "",
                          old && !request->as_defaults ? old->ver : 0, source, error);
        if (!item)
            return -EINVAL;
        items_add(removals, item_share(item));
        if (given->value)
            items_add(additions, item);
        else
            item_release(item);
    }
    items_sort(additions);
    items_sort(removals);
    return 0;
}

static bool is_removed(const struct item *item, const ShRegistryWriteReq *request,
                       const struct items *removals)
{
    if (item->layer != (request->as_defaults ? LAYER_DEFAULT : LAYER_RUNTIME))
        return false;
    for (size_t i = 0; i < request->n_unset_groups; i++)
        if (group_is_within(item->group, request->unset_groups[i]))
            return true;
    return items_in_force(removals, item->group, item->name) != NULL;
}

static int check_unset_groups(const ShRegistryWriteReq *request, struct error *error)
{
    if (request->n_unset_groups > MAX_UNSET_GROUPS)
        return error_set(error, -E2BIG, "a write may unset %d groups", MAX_UNSET_GROUPS);
    for (size_t i = 0; i < request->n_unset_groups; i++)
        if (!*request->unset_groups[i])
            return error_set(error, -EINVAL, "the name of a group is empty");
    return 0;
}

int edits_write(struct items *items, const ShRegistryWriteReq *request, struct error *error)
{
    struct items additions = {0}, removals = {0}, next = {0};
    int result = check_unset_groups(request, error);

    if (result == 0)
        result = parse_changes(items, request, &additions, &removals, error);
    for (size_t i = 0; result == 0 && i < items->count; i++)
        if (!is_removed(items->at[i], request, &removals))
            items_add(&next, item_share(items->at[i]));
    if (result == 0 && (result = items_check_size(&next, &additions, error)) == 0) {
        items_merge(&next, &additions);
        items_replace(items, &next);
    }
    items_clear(&next);
    items_clear(&additions);
    items_clear(&removals);
    return result;
}

void edits_note_conflicts(const struct items *items, struct notes *notes)
{
    for (size_t start = 0, end = 0; start < items->count; start = end) {
        const struct item *winner = items_next_in_force(items, &end), *hidden;
        const struct items others = {.at = items->at + start, .count = end - start - 1};
        size_t place = 0;

        if (winner->layer != LAYER_RUNTIME || others.count == 0)
            continue;
        hidden = items_next_in_force(&others, &place);
        if (hidden->layer == LAYER_CONFIG && strcmp(hidden->value, winner->value) != 0)
            notes_add(notes, SEVERITY_WARNING,
                      "%s: conflict: %s %s stays '%.200s', written at run time; for the file's "
                      "'%.200s', raise its ver above %" PRId64 " or use 'sensorhub registry unset'",
                      hidden->source, winner->group, winner->name, winner->value, hidden->value,
                      winner->ver);
    }
}
