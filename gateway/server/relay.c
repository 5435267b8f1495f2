#include "gateway/server/relay.h"

#include <stdlib.h>
#include <string.h>

#include "bus/base/clock.h"
#include "services/runtime/service_record.h"

#define SURVEY_TIMEOUT_NS NS_PER_S

struct relay {
    struct list node;
    struct client *client;
    struct wire_route route;
    bool ignores_failures;
    size_t leg_count, unanswered;
    struct leg {
        struct relay *relay;
        struct query *query;
    } legs[];
};

static void free_relay(struct relay *relay)
{
    for (size_t i = 0; i < relay->leg_count; i++)
        query_cancel(relay->legs[i].query);
    relay->client->open_request_count--;
    list_remove(&relay->node);
    free(relay);
}

static void leg_replied(void *context, uint32_t msg_id, int64_t t_ns, ProtobufCBinaryData payload)
{
    struct relay *relay = ((struct leg *)context)->relay;

    client_send_event(relay->client, &relay->route,
                      &(struct wire_event){.msg_id = msg_id, .t_ns = t_ns, .payload = payload});
}

static void leg_done(void *context, SnsStdError error, const char *cause)
{
    struct leg *leg = context;
    struct relay *relay = leg->relay;

    leg->query = NULL;
    if (--relay->unanswered)
        return;
    if (relay->ignores_failures)
        client_finish(relay->client, &relay->route, STD_ERROR(NO_ERROR), NULL);
    else
        client_finish(relay->client, &relay->route, error, cause);
    free_relay(relay);
}

bool relay_admit(struct client *client, const struct wire_route *route)
{
    if (client->open_request_count == CLIENT_MAX_OPEN_REQUESTS) {
        client_finish(client, route, STD_ERROR(NOT_AVAILABLE),
                      "a client may have 1024 unanswered requests");
        return false;
    }
    client->open_request_count++;
    return true;
}

static struct relay *new_relay(struct client *client, const struct wire_route *route,
                               size_t max_legs)
{
    struct relay *relay;

    if (!relay_admit(client, route))
        return NULL;
    relay = must_calloc(1, sizeof(*relay) + max_legs * sizeof(struct leg));
    relay->client = client;
    relay->route = *route;
    list_append(&client->relays, &relay->node);
    return relay;
}

static void add_leg(struct relay *relay, struct address address, uint32_t msg_id,
                    ProtobufCBinaryData payload, int64_t timeout_ns)
{
    static const struct query_ops ops = {leg_replied, leg_done};
    struct leg *leg = &relay->legs[relay->leg_count++];

    relay->unanswered++;
    leg->relay = relay;
    leg->query = query_start(relay->client->gateway->consumer, address, msg_id, payload, timeout_ns,
                             &ops, leg);
}

void relay_request(struct client *client, struct address address,
                   const struct wire_request *request)
{
    struct relay *relay = new_relay(client, &request->route, 1);

    if (relay)
        add_leg(relay, address, request->msg_id, request->payload, QUERY_TIMEOUT_NS);
}

void relay_to_all_providers(struct client *client, const struct wire_route *route, uint32_t msg_id)
{
    const struct directory *directory = client->gateway->directory;
    struct relay *relay = new_relay(client, route, SERVICE_MAX_COUNT);
    const char *previous_service = "";

    if (!relay)
        return;
    relay->ignores_failures = true;
    /* The directory lists each service's sensors together. */
    for (size_t i = 0; i < directory_count(directory) && relay->leg_count < SERVICE_MAX_COUNT;
         i++) {
        const ShSensorInfo *sensor = directory_at(directory, i);

        if (strcmp(sensor->service, previous_service) != 0 && strcmp(sensor->state, "away") != 0)
            add_leg(relay, address_of(sensor), msg_id, (ProtobufCBinaryData){0}, SURVEY_TIMEOUT_NS);
        previous_service = sensor->service;
    }
    if (!relay->leg_count) {
        client_finish(client, route, STD_ERROR(NO_ERROR), NULL);
        free_relay(relay);
    }
}

void relay_cancel_all(struct client *client)
{
    list_for_each (struct relay, relay, &client->relays, node)
        free_relay(relay);
}
