#include "services/runtime/directory.h"

#include <stdlib.h>
#include <string.h>

#include "bus/base/idmap.h"
#include "bus/link.h"
#include "services/runtime/service_record.h"

#define ENVELOPE_BYTES 128

struct known_provider {
    ShProvider *message;
    bool confirmed; /* by the present run of suid */
};

struct directory {
    struct loop *loop;
    struct bus_link *link;
    struct wire_arena arena;

    ProtobufCBinaryData announcement;
    struct loop_task sync_task;
    bool announcement_due, seen_due;

    bool watching, settled;
    uint64_t version;
    struct list listeners;
    struct known_provider providers[SERVICE_MAX_COUNT]; /* in order of name */
    size_t provider_count;
    ShSensorInfo **sensors;
    size_t sensor_count;
    struct idmap by_suid, default_by_type;
};

static void send_request(struct directory *directory, uint32_t msg_id, ProtobufCBinaryData payload)
{
    struct wire_request request = {.route.suid = SUID_LOOKUP, .msg_id = msg_id, .payload = payload};
    size_t capacity = payload.len + ENVELOPE_BYTES;
    uint8_t *bytes = must_calloc(capacity, 1);

    bus_link_send(directory->link, bytes, wire_pack_request(&request, bytes, capacity));
    free(bytes);
}

/*
 * What a round of changes made us announce goes out before we say we have seen that round. So
 * when all have seen the latest one, suid knows that nothing more is coming.
 */
static void sync_with_suid(void *context)
{
    struct directory *directory = context;
    ShDirectoryVersion seen = SH_DIRECTORY_VERSION__INIT;
    uint8_t bytes[16];

    seen.version = directory->version;
    if (directory->announcement_due && directory->announcement.data)
        send_request(directory, BUS_MSG(ANNOUNCE_REQ), directory->announcement);
    if (directory->seen_due)
        send_request(directory, BUS_MSG(DIRECTORY_SEEN_REQ),
                     (ProtobufCBinaryData){sh_directory_version__pack(&seen, bytes), bytes});
    directory->announcement_due = directory->seen_due = false;
}

static uint64_t key_of_type(const char *type)
{
    return suid_derive(type, "").low;
}

static int rank_as_default(const ShSensorInfo *sensor)
{
    return 2 * sensor->available + sensor->preferred;
}

static void index_sensor(struct directory *directory, ShSensorInfo *sensor)
{
    ShSensorInfo *rival = idmap_get(&directory->default_by_type, key_of_type(sensor->type));

    directory->sensors[directory->sensor_count++] = sensor;
    idmap_put(&directory->by_suid, sensor->suid->suid_low, sensor);
    sensor->is_default = !rival || rank_as_default(sensor) > rank_as_default(rival);
    if (!sensor->is_default)
        return;
    if (rival)
        rival->is_default = false;
    idmap_put(&directory->default_by_type, key_of_type(sensor->type), sensor);
}

static void index_sensors(struct directory *directory)
{
    size_t count = 0;

    for (size_t i = 0; i < directory->provider_count; i++)
        count += directory->providers[i].message->n_sensors;
    directory->sensors = must_realloc(directory->sensors, count, sizeof(*directory->sensors));
    directory->sensor_count = 0;
    idmap_clear(&directory->by_suid);
    idmap_clear(&directory->default_by_type);
    for (size_t i = 0; i < directory->provider_count; i++)
        for (size_t k = 0; k < directory->providers[i].message->n_sensors; k++)
            index_sensor(directory, directory->providers[i].message->sensors[k]);
}

static void store_provider(struct directory *directory, ProtobufCBinaryData payload)
{
    ShProvider *message = sh_provider__unpack(NULL, payload.len, payload.data);
    struct known_provider *place = directory->providers, *end = place + directory->provider_count;

    if (!message)
        return;
    while (place < end && strcmp(place->message->name, message->name) < 0)
        place++;
    if (place < end && strcmp(place->message->name, message->name) == 0) {
        sh_provider__free_unpacked(place->message, NULL);
    } else if (directory->provider_count < SERVICE_MAX_COUNT) {
        memmove(place + 1, place, (size_t)(end - place) * sizeof(*place));
        directory->provider_count++;
    } else {
        sh_provider__free_unpacked(message, NULL);
        return;
    }
    *place = (struct known_provider){message, true};
    index_sensors(directory);
}

void directory_mark_away(ShProvider *provider)
{
    for (size_t i = 0; i < provider->n_sensors; i++) {
        ShSensorInfo *sensor = provider->sensors[i];

        sensor->available = false;
        free(sensor->state);
        free(sensor->cause);
        sensor->state = must_strdup("away");
        sensor->cause = must_strdup("its service is not running");
    }
}

static void finish_round(struct directory *directory, const ShDirectoryVersion *version)
{
    if (version->settled) {
        /* Whoever has not come back to a restarted suid died while it was away. */
        for (size_t i = 0; i < directory->provider_count; i++)
            if (!directory->providers[i].confirmed)
                directory_mark_away(directory->providers[i].message);
        index_sensors(directory);
        directory->settled = true;
    }
    directory->version = version->version;
    directory->seen_due = !version->settled;
    list_for_each (struct directory_listener, listener, &directory->listeners, node)
        listener->changed(listener->context);
    /* After whatever the listeners have scheduled. */
    loop_task_cancel(&directory->sync_task);
    loop_task_schedule(&directory->sync_task);
}

static void link_message(void *context, const uint8_t *data, size_t size)
{
    struct directory *directory = context;
    const SnsClientEventMsg *message;

    wire_arena_reset(&directory->arena);
    message = wire_unpack(&directory->arena, &sns_client_event_msg__descriptor,
                          (ProtobufCBinaryData){size, (uint8_t *)data});
    for (size_t i = 0; message && i < message->n_events; i++) {
        ProtobufCBinaryData payload = message->events[i]->payload;
        const ShDirectoryVersion *version;

        if (message->events[i]->msg_id == BUS_MSG(PROVIDER_EVENT))
            store_provider(directory, payload);
        if (message->events[i]->msg_id == BUS_MSG(DIRECTORY_VERSION_EVENT) &&
            (version = wire_unpack(&directory->arena, &sh_directory_version__descriptor, payload)))
            finish_round(directory, version);
    }
}

static void link_up(void *context)
{
    struct directory *directory = context;

    for (size_t i = 0; i < directory->provider_count; i++)
        directory->providers[i].confirmed = false;
    if (directory->watching)
        send_request(directory, BUS_MSG(DIRECTORY_REQ), (ProtobufCBinaryData){0});
    directory->announcement_due = true;
    directory->seen_due = false;
    loop_task_schedule(&directory->sync_task);
}

static void need_link(struct directory *directory)
{
    static const struct bus_link_ops ops = {.up = link_up, .message = link_message};

    if (!directory->link)
        directory->link = bus_link_new(directory->loop, "suid", &ops, directory);
}

void directory_announce(struct directory *directory, const ShProvider *provider)
{
    ProtobufCBinaryData *packed = &directory->announcement;

    packed->data = must_realloc(packed->data, sh_provider__get_packed_size(provider), 1);
    packed->len = sh_provider__pack(provider, packed->data);
    need_link(directory);
    directory->announcement_due = true;
    loop_task_schedule(&directory->sync_task);
}

void directory_watch(struct directory *directory, struct directory_listener *listener,
                     void (*changed)(void *context), void *context)
{
    listener->changed = changed;
    listener->context = context;
    list_append(&directory->listeners, &listener->node);
    need_link(directory);
    if (!directory->watching)
        send_request(directory, BUS_MSG(DIRECTORY_REQ), (ProtobufCBinaryData){0});
    directory->watching = true;
}

void directory_unwatch(struct directory_listener *listener)
{
    list_remove(&listener->node);
}

struct directory *directory_new(struct loop *loop)
{
    struct directory *directory = must_calloc(1, sizeof(*directory));

    directory->loop = loop;
    wire_arena_init(&directory->arena, must_realloc(NULL, WIRE_ARENA_BYTES, 1), WIRE_ARENA_BYTES);
    list_init(&directory->listeners);
    loop_task_init(&directory->sync_task, loop, sync_with_suid, directory);
    return directory;
}

void directory_free(struct directory *directory)
{
    if (!directory)
        return;
    bus_link_free(directory->link);
    loop_task_cancel(&directory->sync_task);
    for (size_t i = 0; i < directory->provider_count; i++)
        sh_provider__free_unpacked(directory->providers[i].message, NULL);
    idmap_clear(&directory->by_suid);
    idmap_clear(&directory->default_by_type);
    free(directory->sensors);
    free(directory->announcement.data);
    free(directory->arena.memory);
    free(directory);
}

bool directory_is_settled(const struct directory *directory)
{
    return directory->settled;
}

size_t directory_count(const struct directory *directory)
{
    return directory->sensor_count;
}

const ShSensorInfo *directory_at(const struct directory *directory, size_t index)
{
    return directory->sensors[index];
}

const ShSensorInfo *directory_find(const struct directory *directory, struct suid suid)
{
    const ShSensorInfo *sensor = idmap_get(&directory->by_suid, suid.low);

    return sensor && sensor->suid->suid_high == suid.high ? sensor : NULL;
}

const ShSensorInfo *directory_default(const struct directory *directory, const char *type)
{
    const ShSensorInfo *sensor = idmap_get(&directory->default_by_type, key_of_type(type));

    return sensor && strcmp(sensor->type, type) == 0 ? sensor : NULL;
}
