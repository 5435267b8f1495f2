#include "gateway/server/requests.h"

#include "bus/base/clock.h"
#include "gateway/server/lookup.h"
#include "gateway/server/relay.h"
#include "gateway/server/status.h"
#include "gateway/server/subscription.h"
#include "services/runtime/attributes.h"

bool request_needs_directory(const struct wire_request *request)
{
    return request->msg_id != MSG(STATUS_REQ) && request->msg_id != MSG(CLOCK_REQ);
}

static void tell_time(struct client *client, const struct wire_route *route)
{
    ShClockEvent clock = SH_CLOCK_EVENT__INIT;

    clock.has_boot_id = true;
    clock.boot_id = client->gateway->boot_id;
    clock.boottime_ns = clock_now_ns();
    clock.realtime_ns = clock_read_ns(CLOCK_REALTIME);
    client_reply(client, route, MSG(CLOCK_EVENT), &clock);
    client_finish(client, route, STD_ERROR(NO_ERROR), NULL);
}

static void serve_hub(struct client *client, const struct wire_request *request)
{
    if (request->msg_id == MSG_SUID_REQ)
        lookup_by_type(client, request);
    else if (request->msg_id == MSG(LIST_REQ))
        lookup_list(client, request);
    else if (request->msg_id == MSG_DISABLE_REQ)
        lookup_disable(client, &request->route);
    else if (request->msg_id == MSG(STATUS_REQ))
        status_report(client, &request->route);
    else if (request->msg_id == MSG(CLOCK_REQ))
        tell_time(client, &request->route);
    else
        client_finish(client, &request->route, STD_ERROR(INVALID_TYPE),
                      "the lookup sensor has no such request");
}

static void describe(struct client *client, const struct wire_route *route,
                     const ShSensorInfo *sensor)
{
    struct attributes attributes;

    attributes_describe(&attributes, sensor);
    client_reply(client, route, MSG_ATTR_EVENT, &attributes.event);
    client_finish(client, route, STD_ERROR(NO_ERROR), NULL);
}

/* Listed are the harmless ones, so that a request added later is guarded until it is judged. */
static bool only_reads(const struct wire_request *request)
{
    return suid_equal(request->route.suid, SUID_REGISTRY) &&
           request->msg_id == REGISTRY_MSG(READ_REQ);
}

static void pass_on(struct client *client, struct address address,
                    const struct wire_request *request)
{
    if (client->identity.may_change || only_reads(request))
        relay_request(client, address, request);
    else
        client_finish(client, &request->route, STD_ERROR(POLICY),
                      "this client may read sensors, but not change or test them");
}

void request_serve(struct client *client, const struct wire_request *request)
{
    const ShSensorInfo *sensor = directory_find(client->gateway->directory, request->route.suid);

    if (suid_equal(request->route.suid, SUID_LOOKUP))
        serve_hub(client, request);
    else if (request->msg_id == MSG_DISABLE_REQ)
        subscription_disable(client, &request->route);
    else if (request->msg_id == MSG_FLUSH_REQ && sensor)
        subscription_flush(client, &request->route);
    else if (wire_is_enabling(request->msg_id) && sensor)
        subscription_enable(client, sensor, request);
    else if (request->msg_id == MSG_ATTR_REQ && sensor)
        describe(client, &request->route, sensor);
    else if (sensor)
        pass_on(client, address_of(sensor), request);
    else if (suid_equal(request->route.suid, SUID_REGISTRY) && !wire_is_enabling(request->msg_id))
        pass_on(client, ADDRESS_REGISTRY, request); /* it may be yet to start */
    else
        client_finish(client, &request->route, STD_ERROR(INVALID_TYPE), "no sensor has that SUID");
}
