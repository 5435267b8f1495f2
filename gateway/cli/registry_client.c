#include "gateway/cli/registry_client.h"

#include <stdlib.h>

#include "gateway/cli/output.h"
#include "proto/suid.h"

static void take_items(json_t *items, const uint8_t *payload, size_t size)
{
    ShRegistryItemsEvent *event = sh_registry_items_event__unpack(NULL, size, payload);

    for (size_t i = 0; event && i < event->n_items; i++) {
        const ShRegistryItem *item = event->items[i];

        json_array_append_new(items, json_pack("{ss ss ss ss sI so}", "group", item->group, "item",
                                               item->name, "type", item->type, "value", item->value,
                                               "ver", (json_int_t)item->ver, "source",
                                               json_text(item->source ? item->source : "")));
    }
    sh_registry_items_event__free_unpacked(event, NULL);
}

static void take_note(json_t *notes, const uint8_t *payload, size_t size)
{
    static const char *const severities[] = {"info", "warning", "error"};
    ShRegistryNoteEvent *event = sh_registry_note_event__unpack(NULL, size, payload);

    if (event)
        json_array_append_new(
            notes, json_pack("{ss so}", "severity",
                             severities[MIN((size_t)event->severity, ARRAY_SIZE(severities) - 1)],
                             "text", json_text(event->text)));
    sh_registry_note_event__free_unpacked(event, NULL);
}

static void take_reply(void *user_data, uint32_t msg_id, const uint8_t *payload, size_t size)
{
    struct registry_answer *answer = user_data;

    if (msg_id == REGISTRY_MSG(ITEMS_EVENT))
        take_items(answer->items, payload, size);
    else if (msg_id == REGISTRY_MSG(NOTE_EVENT))
        take_note(answer->notes, payload, size);
}

int registry_ask(struct sensorhub *hub, uint32_t msg_id, const void *request,
                 struct registry_answer *answer)
{
    const struct sensorhub_suid suid = {SUID_REGISTRY.low, SUID_REGISTRY.high};
    size_t size = request ? protobuf_c_message_get_packed_size(request) : 0;
    uint8_t *payload = must_calloc(size, 1);
    int status = EXIT_SUCCESS;

    if (request)
        protobuf_c_message_pack(request, payload);
    if (answer)
        *answer = (struct registry_answer){json_array(), json_array()};
    if (sensorhub_call(hub, suid, msg_id, payload, size, answer ? take_reply : NULL, answer) < 0)
        status = cli_fail_from_library();
    free(payload);
    return status;
}

int registry_read(struct sensorhub *hub, const char *group, const char *name, ShRegistryView view,
                  struct registry_answer *answer)
{
    ShRegistryReadReq request = SH_REGISTRY_READ_REQ__INIT;

    request.group = (char *)group;
    request.name = (char *)name;
    request.has_view = true;
    request.view = view;
    return registry_ask(hub, REGISTRY_MSG(READ_REQ), &request, answer);
}

void registry_answer_clear(struct registry_answer *answer)
{
    json_decref(answer->items);
    json_decref(answer->notes);
    *answer = (struct registry_answer){0};
}
