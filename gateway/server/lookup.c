#include "gateway/server/lookup.h"

#include <stdlib.h>
#include <string.h>

#define MAX_TYPE_BYTES 63
#define MAX_SUIDS_OF_A_TYPE 1024

/* A lookup that asked for updates. */
struct lookup {
    struct list node;
    char type[MAX_TYPE_BYTES + 1];
    bool default_only;
    uint64_t digest; /* of the list last sent */
};

static const struct wire_route lookup_route = {
    .suid = {0xABABABABABABABABULL, 0xABABABABABABABABULL}};

/* Sends the available sensors of the type, unless `only_news` and they are the same as before. */
static void answer(struct client *client, const struct wire_route *route, struct lookup *lookup,
                   bool only_news)
{
    const struct directory *directory = client->gateway->directory;
    SnsSuidEvent event = SNS_SUID_EVENT__INIT;
    SnsStdSuid *suids[MAX_SUIDS_OF_A_TYPE], own = suid_to_message(SUID_LOOKUP);
    uint64_t digest = 0;

    if (strcmp(lookup->type, "suid") == 0)
        suids[event.n_suid++] = &own;
    for (size_t i = 0; i < directory_count(directory) && event.n_suid < ARRAY_SIZE(suids); i++) {
        const ShSensorInfo *sensor = directory_at(directory, i);

        if (sensor->available && (sensor->is_default || !lookup->default_only) &&
            strcmp(sensor->type, lookup->type) == 0) {
            suids[event.n_suid++] = sensor->suid;
            digest += sensor->suid->suid_low;
        }
    }
    event.data_type = lookup->type;
    event.suid = suids;
    if (!only_news || digest != lookup->digest)
        client_reply(client, route, MSG_SUID_EVENT, &event);
    lookup->digest = digest;
}

static bool remember(struct client *client, const struct lookup *wanted)
{
    struct lookup *copy;

    list_for_each (struct lookup, known, &client->lookups, node)
        if (known->default_only == wanted->default_only && strcmp(known->type, wanted->type) == 0)
            return true;
    if (client->lookup_count == CLIENT_MAX_LOOKUPS)
        return false;
    copy = must_calloc(1, sizeof(*copy));
    *copy = *wanted;
    list_append(&client->lookups, &copy->node);
    client->lookup_count++;
    return true;
}

void lookup_by_type(struct client *client, const struct wire_request *request)
{
    const SnsSuidReq *asked =
        wire_unpack(&client->gateway->arena, &sns_suid_req__descriptor, request->payload);
    struct lookup lookup = {0};

    if (!asked || strlen(asked->data_type) > MAX_TYPE_BYTES) {
        client_finish(client, &request->route, STD_ERROR(INVALID_VALUE),
                      "the payload must be an sns_suid_req with a type of at most 63 bytes");
        return;
    }
    text_copy(lookup.type, sizeof(lookup.type), asked->data_type);
    lookup.default_only = asked->default_only;
    answer(client, &request->route, &lookup, false);
    if (!client->knows_discovery_is_done)
        client_reply(client, &request->route, MSG_DISCOVERY_DONE_EVENT, NULL);
    client->knows_discovery_is_done = true;
    if (asked->register_updates && !remember(client, &lookup))
        client_finish(client, &request->route, STD_ERROR(NOT_AVAILABLE),
                      "a client may register for updates of 128 lookups");
    else
        client_finish(client, &request->route, STD_ERROR(NO_ERROR), NULL);
}

void lookup_list(struct client *client, const struct wire_request *request)
{
    const struct directory *directory = client->gateway->directory;
    const ShListReq *asked =
        wire_unpack(&client->gateway->arena, &sh_list_req__descriptor, request->payload);

    if (!asked) {
        client_finish(client, &request->route, STD_ERROR(INVALID_VALUE),
                      "the payload must be an sh_list_req");
        return;
    }
    client->watches_list |= asked->watch;
    for (size_t i = 0; i < directory_count(directory); i++)
        client_reply(client, &request->route, MSG(SENSOR_INFO_EVENT), directory_at(directory, i));
    client_finish(client, &request->route, STD_ERROR(NO_ERROR), NULL);
}

void lookup_notify(struct client *client)
{
    list_for_each (struct lookup, lookup, &client->lookups, node)
        answer(client, &lookup_route, lookup, true);
    if (client->watches_list)
        client_reply(client, &lookup_route, MSG(SENSORS_CHANGED_EVENT), NULL);
}

void lookup_forget_all(struct client *client)
{
    list_for_each (struct lookup, lookup, &client->lookups, node)
        free(lookup);
    list_init(&client->lookups);
    client->lookup_count = 0;
    client->watches_list = false;
}

void lookup_disable(struct client *client, const struct wire_route *route)
{
    lookup_forget_all(client);
    client_finish(client, route, STD_ERROR(NO_ERROR), NULL);
}
