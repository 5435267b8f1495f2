#include "gateway/server/status.h"

#include "gateway/server/relay.h"
#include "gateway/server/subscription.h"
#include "services/runtime/service_record.h"

static void report_services(struct client *client, const struct wire_route *route)
{
    struct service_names services;

    service_record_list(&services);
    for (size_t i = 0; i < services.count; i++) {
        ShServiceStatusEvent event = SH_SERVICE_STATUS_EVENT__INIT;
        struct service_record record;

        if (service_record_read(services.names[i], &record) < 0)
            continue;
        event.name = services.names[i];
        event.pid = record.pid;
        event.state = (char *)service_state_name(record.state);
        event.restarts = record.start_count ? record.start_count - 1 : 0;
        event.cause = record.cause;
        client_reply(client, route, MSG(SERVICE_STATUS_EVENT), &event);
    }
}

void status_report(struct client *client, const struct wire_route *route)
{
    struct gateway *gateway = client->gateway;

    report_services(client, route);
    for (size_t i = 0; i < directory_count(gateway->directory); i++)
        client_reply(client, route, MSG(SENSOR_INFO_EVENT), directory_at(gateway->directory, i));
    list_for_each (struct client, subscriber, &gateway->clients, node)
        subscription_report_all(subscriber, client, route);
    relay_to_all_providers(client, route, MSG(STATUS_REQ));
}
