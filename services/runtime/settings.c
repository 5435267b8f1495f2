#include "services/runtime/settings.h"

#include <float.h>
#include <stdlib.h>
#include <string.h>

#include "bus/base/clock.h"
#include "bus/base/log.h"

#define RETRY_NS NS_PER_S

struct settings {
    struct consumer *consumer;
    char *group;
    void (*changed)(void *context);
    void *context;
    struct feed *feed;
    struct query *query;
    bool stale; /* it changed again while being read */
    struct loop_timer retry_timer;
    /* The replies end to end, which in protobuf is one message with all their items. */
    ProtobufCBinaryData incoming, current;
    ShRegistryItemsEvent *items;
};

static void read_group(void *context);

static void items_came(void *context, uint32_t msg_id, int64_t t_ns, ProtobufCBinaryData payload)
{
    ProtobufCBinaryData *incoming = &((struct settings *)context)->incoming;

    (void)t_ns;
    if (msg_id != REGISTRY_MSG(ITEMS_EVENT) || !payload.len)
        return;
    incoming->data = must_realloc(incoming->data, incoming->len + payload.len, 1);
    memcpy(incoming->data + incoming->len, payload.data, payload.len);
    incoming->len += payload.len;
}

static int compare_items(const void *a, const void *b)
{
    const ShRegistryItem *first = *(ShRegistryItem *const *)a,
                         *second = *(ShRegistryItem *const *)b;
    int order = strcmp(first->group, second->group);

    return order ? order : strcmp(first->name, second->name);
}

static void adopt_incoming(struct settings *settings)
{
    ProtobufCBinaryData incoming = settings->incoming;
    ShRegistryItemsEvent *items;

    if (settings->items && incoming.len == settings->current.len &&
        (!incoming.len || memcmp(incoming.data, settings->current.data, incoming.len) == 0))
        return;
    items = sh_registry_items_event__unpack(NULL, incoming.len, incoming.data);
    if (!items)
        return;
    if (items->n_items)
        qsort(items->items, items->n_items, sizeof(*items->items), compare_items);
    sh_registry_items_event__free_unpacked(settings->items, NULL);
    settings->items = items;
    settings->incoming = settings->current;
    settings->current = incoming;
    settings->changed(settings->context);
}

static void read_done(void *context, SnsStdError error, const char *cause)
{
    struct settings *settings = context;

    settings->query = NULL;
    if (error != STD_ERROR(NO_ERROR)) {
        log_warning("cannot read registry group '%s': %s", settings->group, cause);
        loop_timer_in(&settings->retry_timer, RETRY_NS);
        return;
    }
    adopt_incoming(settings);
    if (settings->stale)
        read_group(settings);
}

static void read_group(void *context)
{
    static const struct query_ops ops = {items_came, read_done};
    struct settings *settings = context;
    ShRegistryReadReq request = SH_REGISTRY_READ_REQ__INIT;

    settings->stale = settings->query != NULL;
    if (settings->stale)
        return;
    request.group = settings->group;
    settings->incoming.len = 0;
    settings->query = query_start_message(settings->consumer, ADDRESS_REGISTRY,
                                          REGISTRY_MSG(READ_REQ), &request, &ops, settings);
}

static void watch_started(void *context, SnsStdError error, const char *cause)
{
    if (error != STD_ERROR(NO_ERROR))
        log_error("cannot watch the registry: %s", cause);
    read_group(context);
}

static bool is_within(const char *group, const char *top)
{
    size_t length = strlen(top);

    return length == 0 ||
           (strncmp(group, top, length) == 0 && (group[length] == '\0' || group[length] == '.'));
}

static void watch_message(void *context, const struct feed_message *message)
{
    struct settings *settings = context;
    const ShRegistryChangedEvent *change;
    bool concerns_us;

    if (message->msg_id != REGISTRY_MSG(CHANGED_EVENT))
        return;
    change = wire_unpack(message->arena, &sh_registry_changed_event__descriptor, message->payload);
    concerns_us = !change || change->n_groups == 0;
    for (size_t i = 0; !concerns_us && i < change->n_groups; i++)
        concerns_us = is_within(change->groups[i], settings->group);
    if (concerns_us)
        read_group(settings);
}

struct settings *settings_watch(struct consumer *consumer, const char *group,
                                void (*changed)(void *context), void *context)
{
    static const struct feed_ops ops = {watch_started, watch_message};
    struct settings *settings = must_calloc(1, sizeof(*settings));

    settings->consumer = consumer;
    settings->group = must_strdup(group);
    settings->changed = changed;
    settings->context = context;
    loop_timer_init(&settings->retry_timer, consumer_loop(consumer), read_group, settings);
    settings->feed =
        feed_open(consumer, ADDRESS_REGISTRY, &(struct stream_request){0}, &ops, settings);
    return settings;
}

void settings_free(struct settings *settings)
{
    if (!settings)
        return;
    feed_close(settings->feed);
    query_cancel(settings->query);
    loop_timer_cancel(&settings->retry_timer);
    sh_registry_items_event__free_unpacked(settings->items, NULL);
    free(settings->incoming.data);
    free(settings->current.data);
    free(settings->group);
    free(settings);
}

bool settings_are_loaded(const struct settings *settings)
{
    return settings->items != NULL;
}

size_t settings_count(const struct settings *settings)
{
    return settings->items ? settings->items->n_items : 0;
}

const ShRegistryItem *settings_at(const struct settings *settings, size_t index)
{
    return settings->items->items[index];
}

const char *settings_text(const struct settings *settings, const char *group, const char *subgroup,
                          const char *name)
{
    ShRegistryItem wanted = {.name = (char *)name}, *key = &wanted, **found;

    if (!settings_count(settings))
        return NULL;
    wanted.group = must_calloc(strlen(group) + strlen(subgroup) + 1, 1);
    stpcpy(stpcpy(wanted.group, group), subgroup);
    found =
        bsearch(&key, settings->items->items, settings->items->n_items, sizeof(key), compare_items);
    free(wanted.group);
    return found ? (*found)->value : NULL;
}

double settings_number(const struct settings *settings, const char *group, const char *subgroup,
                       const char *name, double fallback)
{
    const char *text = settings_text(settings, group, subgroup, name);
    double value = fallback;

    if (text && !parse_double(text, -FLT_MAX, FLT_MAX, &value))
        log_warning("%s%s %s is '%s', not a number; using %g", group, subgroup, name, text,
                    fallback);
    return value;
}

static void store_done(void *context, SnsStdError error, const char *cause)
{
    (void)context;
    if (error != STD_ERROR(NO_ERROR))
        log_warning("cannot write to the registry: %s", cause);
}

void settings_store(struct consumer *consumer, const ShRegistryItem *items, size_t count,
                    bool as_defaults)
{
    static const struct query_ops ops = {.done = store_done};
    ShRegistryWriteReq request = SH_REGISTRY_WRITE_REQ__INIT;

    request.items = must_calloc(count, sizeof(*request.items));
    for (; request.n_items < count; request.n_items++)
        request.items[request.n_items] = (ShRegistryItem *)&items[request.n_items];
    request.has_as_defaults = request.as_defaults = as_defaults;
    query_start_message(consumer, ADDRESS_REGISTRY, REGISTRY_MSG(WRITE_REQ), &request, &ops, NULL);
    free(request.items);
}
