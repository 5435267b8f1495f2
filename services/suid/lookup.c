#include "services/suid/lookup.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "bus/base/log.h"
#include "bus/endpoint.h"
#include "services/runtime/attributes.h"
#include "services/runtime/settings.h"

/* A service that is slower than this does not hold up the others' clients. */
#define START_UP_LIMIT_NS (3 * NS_PER_S)
#define MAX_DEFAULT_RULES 8
#define ENVELOPE_BYTES 128

struct entry {
    ShProvider *provider;
    struct bus_peer *peer;    /* NULL while the service is away */
    ProtobufCBinaryData sent; /* as the watchers have it */
};

struct watcher {
    struct list node;
    struct bus_peer *peer;
    uint64_t seen_version;
};

struct lookup {
    struct bus_endpoint *endpoint;
    struct consumer *consumer;
    struct settings *defaults;
    struct wire_arena arena;
    struct service_names expected;
    struct entry entries[SERVICE_MAX_COUNT];
    size_t entry_count;
    struct list watchers;
    uint64_t version;
    bool settled, out_of_patience;
    struct loop_task update_task;
    struct loop_timer start_up_timer;
};

static void send_event(struct bus_peer *peer, const struct wire_event *event)
{
    size_t capacity = event->payload.len + ENVELOPE_BYTES;
    uint8_t *bytes = must_calloc(capacity, 1);

    bus_peer_send(
        peer, bytes,
        wire_pack_events(&(struct wire_route){.suid = SUID_LOOKUP}, event, 1, bytes, capacity));
    free(bytes);
}

static void send_entry(const struct watcher *watcher, const struct entry *entry)
{
    if (entry->sent.data)
        send_event(watcher->peer,
                   &(struct wire_event){.msg_id = BUS_MSG(PROVIDER_EVENT), .payload = entry->sent});
}

static void send_version(const struct lookup *lookup, const struct watcher *watcher)
{
    ShDirectoryVersion version = SH_DIRECTORY_VERSION__INIT;

    version.version = lookup->version;
    version.has_settled = version.settled = lookup->settled;
    send_event(watcher->peer, &(struct wire_event){.msg_id = BUS_MSG(DIRECTORY_VERSION_EVENT),
                                                   .message = &version});
}

/* default_sensors.TYPE.attr_N holds the id of an attribute and the value it must have. */
static bool meets_default_rules(const struct lookup *lookup, const ShSensorInfo *sensor)
{
    struct attributes attributes;
    int rule;

    attributes_describe(&attributes, sensor);
    for (rule = 0; rule < MAX_DEFAULT_RULES; rule++) {
        char subgroup[SENSOR_MAX_TEXT_BYTES];
        const char *wanted;
        double id;

        snprintf(subgroup, sizeof(subgroup), ".%s.attr_%d", sensor->type, rule);
        wanted = settings_text(lookup->defaults, "default_sensors", subgroup, "val");
        id = settings_number(lookup->defaults, "default_sensors", subgroup, "id", -1);
        if (!wanted || id < 0 || id > INT16_MAX)
            break;
        if (!attributes_match(&attributes, (int)id, wanted))
            return false;
    }
    return rule > 0;
}

/* True if the watchers had something else. */
static bool publish_entry(struct lookup *lookup, struct entry *entry)
{
    ProtobufCBinaryData packed;

    for (size_t i = 0; i < entry->provider->n_sensors; i++)
        entry->provider->sensors[i]->preferred =
            meets_default_rules(lookup, entry->provider->sensors[i]);
    packed.data = must_calloc(sh_provider__get_packed_size(entry->provider), 1);
    packed.len = sh_provider__pack(entry->provider, packed.data);
    if (packed.len == entry->sent.len && memcmp(packed.data, entry->sent.data, packed.len) == 0) {
        free(packed.data);
        return false;
    }
    free(entry->sent.data);
    entry->sent = packed;
    list_for_each (struct watcher, watcher, &lookup->watchers, node)
        send_entry(watcher, entry);
    return true;
}

static struct entry *find_entry(struct lookup *lookup, const char *name)
{
    for (size_t i = 0; i < lookup->entry_count; i++)
        if (strcmp(lookup->entries[i].provider->name, name) == 0)
            return &lookup->entries[i];
    return NULL;
}

static bool is_awaited(struct lookup *lookup, const char *name)
{
    struct service_record record;

    if (find_entry(lookup, name) ||
        (strncmp(name, "driver-", 7) != 0 && strncmp(name, "algo-", 5) != 0 &&
         strcmp(name, "registry") != 0))
        return false;
    return service_record_read(name, &record) == 0 &&
           (record.state == SERVICE_STARTING || record.state == SERVICE_RUNNING);
}

static bool start_up_is_over(struct lookup *lookup)
{
    struct service_names recorded;
    const struct entry *registry = find_entry(lookup, "registry");

    if (lookup->out_of_patience)
        return true;
    if (!lookup->entry_count ||
        (registry && registry->peer && !settings_are_loaded(lookup->defaults)))
        return false;
    list_for_each (struct watcher, watcher, &lookup->watchers, node)
        if (watcher->seen_version != lookup->version)
            return false;
    for (size_t i = 0; i < lookup->expected.count; i++)
        if (!find_entry(lookup, lookup->expected.names[i]))
            return false;
    service_record_list(&recorded);
    for (size_t i = 0; i < recorded.count; i++)
        if (is_awaited(lookup, recorded.names[i]))
            return false;
    return true;
}

static void update(void *context)
{
    struct lookup *lookup = context;
    bool changed = false;

    for (size_t i = 0; i < lookup->entry_count; i++)
        changed |= publish_entry(lookup, &lookup->entries[i]);
    lookup->version += changed;
    if (!lookup->settled && start_up_is_over(lookup))
        changed = lookup->settled = true;
    list_for_each (struct watcher, watcher, &lookup->watchers, node)
        if (changed)
            send_version(lookup, watcher);
}

static void update_soon(void *context)
{
    loop_task_schedule(&((struct lookup *)context)->update_task);
}

static void give_up_waiting(void *context)
{
    ((struct lookup *)context)->out_of_patience = true;
    update_soon(context);
}

static void accept_announcement(struct lookup *lookup, struct bus_peer *peer,
                                ProtobufCBinaryData payload)
{
    ShProvider *provider = sh_provider__unpack(NULL, payload.len, payload.data);
    struct entry *entry = provider ? find_entry(lookup, provider->name) : NULL;

    if (!provider || (!entry && lookup->entry_count == SERVICE_MAX_COUNT)) {
        log_warning("ignoring an announcement: %s",
                    provider ? "there may be 64 services" : "it is malformed");
        sh_provider__free_unpacked(provider, NULL);
        return;
    }
    if (!entry)
        entry = &lookup->entries[lookup->entry_count++];
    sh_provider__free_unpacked(entry->provider, NULL);
    entry->provider = provider;
    entry->peer = peer;
}

static void add_watcher(struct lookup *lookup, struct bus_peer *peer)
{
    struct watcher *watcher = must_calloc(1, sizeof(*watcher));

    watcher->peer = peer;
    bus_peer_set_data(peer, watcher);
    list_append(&lookup->watchers, &watcher->node);
    for (size_t i = 0; i < lookup->entry_count; i++)
        send_entry(watcher, &lookup->entries[i]);
    send_version(lookup, watcher);
}

static void peer_message(void *context, struct bus_peer *peer, const uint8_t *data, size_t size)
{
    struct lookup *lookup = context;
    struct watcher *watcher = bus_peer_data(peer);
    const ShDirectoryVersion *seen;
    struct wire_request request;

    wire_arena_reset(&lookup->arena);
    if (!wire_unpack_request(&lookup->arena, (ProtobufCBinaryData){size, (uint8_t *)data},
                             &request))
        return;
    if (request.msg_id == BUS_MSG(ANNOUNCE_REQ))
        accept_announcement(lookup, peer, request.payload);
    else if (request.msg_id == BUS_MSG(DIRECTORY_REQ) && !watcher)
        add_watcher(lookup, peer);
    else if (request.msg_id == BUS_MSG(DIRECTORY_SEEN_REQ) && watcher &&
             (seen =
                  wire_unpack(&lookup->arena, &sh_directory_version__descriptor, request.payload)))
        watcher->seen_version = seen->version;
    update_soon(lookup);
}

static void peer_gone(void *context, struct bus_peer *peer)
{
    struct lookup *lookup = context;
    struct watcher *watcher = bus_peer_data(peer);

    if (watcher)
        list_remove(&watcher->node);
    free(watcher);
    for (struct entry *entry = lookup->entries; entry < lookup->entries + lookup->entry_count;
         entry++) {
        if (entry->peer == peer) {
            entry->peer = NULL;
            directory_mark_away(entry->provider);
        }
    }
    update_soon(lookup);
}

struct lookup *lookup_new(struct service *service, const struct service_names *expected)
{
    static const struct bus_endpoint_ops ops = {.message = peer_message, .gone = peer_gone};
    struct lookup *lookup = must_calloc(1, sizeof(*lookup));
    struct loop *loop = service_loop(service);
    struct error error;

    lookup->expected = *expected;
    lookup->version = 1;
    list_init(&lookup->watchers);
    wire_arena_init(&lookup->arena, must_realloc(NULL, WIRE_ARENA_BYTES, 1), WIRE_ARENA_BYTES);
    loop_task_init(&lookup->update_task, loop, update, lookup);
    loop_timer_init(&lookup->start_up_timer, loop, give_up_waiting, lookup);
    loop_timer_in(&lookup->start_up_timer, START_UP_LIMIT_NS);
    lookup->endpoint = bus_endpoint_new(loop, service_name(service), &ops, lookup, &error);
    if (!lookup->endpoint) {
        log_error("%s", error.text);
        lookup_free(lookup);
        return NULL;
    }
    lookup->consumer = consumer_new(loop);
    lookup->defaults = settings_watch(lookup->consumer, "default_sensors", update_soon, lookup);
    return lookup;
}

void lookup_free(struct lookup *lookup)
{
    if (!lookup)
        return;
    bus_endpoint_free(lookup->endpoint);
    settings_free(lookup->defaults);
    consumer_free(lookup->consumer);
    loop_task_cancel(&lookup->update_task);
    loop_timer_cancel(&lookup->start_up_timer);
    for (size_t i = 0; i < lookup->entry_count; i++) {
        sh_provider__free_unpacked(lookup->entries[i].provider, NULL);
        free(lookup->entries[i].sent.data);
    }
    free(lookup->arena.memory);
    free(lookup);
}
