#include "registry-svc/replies.h"

#include <string.h>

#define MAX_ITEMS_PER_REPLY 256
#define ITEM_FRAMING_BYTES 40
#define MAX_NAMED_GROUPS 128

struct item_batch {
    const struct call *call;
    size_t count, bytes;
    ShRegistryItem messages[MAX_ITEMS_PER_REPLY], *pointers[MAX_ITEMS_PER_REPLY];
};

static void send_batch(struct item_batch *batch)
{
    ShRegistryItemsEvent event = SH_REGISTRY_ITEMS_EVENT__INIT;

    event.items = batch->pointers;
    event.n_items = batch->count;
    if (batch->count)
        call_reply(batch->call, REGISTRY_MSG(ITEMS_EVENT), &event);
    batch->count = batch->bytes = 0;
}

static void add_to_batch(struct item_batch *batch, const struct item *item)
{
    size_t bytes = item->text_bytes + ITEM_FRAMING_BYTES;
    ShRegistryItem *message;

    if (batch->count == MAX_ITEMS_PER_REPLY || batch->bytes + bytes > WIRE_MAX_PAYLOAD_BYTES)
        send_batch(batch);
    message = batch->pointers[batch->count] = &batch->messages[batch->count];
    batch->count++;
    batch->bytes += bytes;
    sh_registry_item__init(message);
    message->group = (char *)item->group;
    message->name = (char *)item->name;
    message->type = (char *)value_type_name(item->type);
    message->value = (char *)item->value;
    message->has_ver = true;
    message->ver = item->ver;
    message->source = (char *)item->source;
}

void reply_with_items(const struct call *call, const struct items *items,
                      const ShRegistryReadReq *request)
{
    bool all_sources = request->view == SH_REGISTRY_VIEW__SH_REGISTRY_VIEW_ALL_SOURCES;
    const char *group = request->group, *name = request->name;
    size_t place = items_seek(items, group, name ? name : ""), group_length = strlen(group);
    struct item_batch batch = {.call = call};

    /* "a-b" sorts between "a" and "a.b", so the run of a prefix may hold strangers. */
    while (place < items->count && strncmp(items->at[place]->group, group, group_length) == 0) {
        const struct item *item =
            all_sources ? items->at[place++] : items_next_in_force(items, &place);

        if (name && (item->group[group_length] || strcmp(item->name, name) != 0))
            break;
        if (group_is_within(item->group, group))
            add_to_batch(&batch, item);
    }
    send_batch(&batch);
}

void reply_with_notes(const struct call *call, const struct registry *registry)
{
    struct notes notes = {0};

    registry_collect_notes(registry, &notes);
    for (size_t i = 0; i < notes.count; i++) {
        ShRegistryNoteEvent event = SH_REGISTRY_NOTE_EVENT__INIT;

        event.severity = (ShRegistrySeverity)notes.at[i].severity;
        event.text = notes.at[i].text;
        call_reply(call, REGISTRY_MSG(NOTE_EVENT), &event);
    }
    notes_clear(&notes);
}

/* The next item in force that is not in both sets alike, or NULL. */
static const struct item *next_difference(const struct items *old, size_t *i,
                                          const struct items *new, size_t *k)
{
    while (*i < old->count || *k < new->count) {
        int order = *i == old->count   ? 1
                    : *k == new->count ? -1
                                       : item_compare_names(old->at[*i], new->at[*k]);
        const struct item *before = order <= 0 ? items_next_in_force(old, i) : NULL;
        const struct item *after = order >= 0 ? items_next_in_force(new, k) : NULL;

        if (!before || !after || !item_has_same_content(before, after) ||
            strcmp(before->source, after->source) != 0)
            return before ? before : after;
    }
    return NULL;
}

void announce_changes(struct sensor *sensor, const struct items *old, const struct items *new)
{
    ShRegistryChangedEvent event = SH_REGISTRY_CHANGED_EVENT__INIT;
    char *groups[MAX_NAMED_GROUPS + 1];
    size_t i = 0, k = 0, count = 0;

    for (const struct item *item;
         count <= MAX_NAMED_GROUPS && (item = next_difference(old, &i, new, &k));)
        if (count == 0 || strcmp(groups[count - 1], item->group) != 0)
            groups[count++] = (char *)item->group;
    event.groups = groups;
    event.n_groups = count <= MAX_NAMED_GROUPS ? count : 0;
    if (count)
        sensor_broadcast(sensor, REGISTRY_MSG(CHANGED_EVENT), &event);
}
