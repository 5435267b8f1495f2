#include "gateway/server/client.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "bus/base/clock.h"
#include "bus/base/log.h"
#include "gateway/server/lookup.h"
#include "gateway/server/relay.h"
#include "gateway/server/requests.h"
#include "gateway/server/subscription.h"

/* 2000 requests a second, in bursts of up to 2000. Faster ones wait unread. */
#define REQUEST_COST_NS (500 * NS_PER_US)
#define REQUEST_BURST_NS NS_PER_S
#define LINGER_NS (6 * NS_PER_S)
#define THROTTLE_PAUSE_NS (20 * NS_PER_MS)

/* A client that asks without reading the answers is not read either. */
static void update_interest(struct client *client)
{
    bool in_room = !client->dropped && !outbox_is_empty(&client->outbox);
    bool in_requests = !client->dropped && !client->parked.data &&
                       !loop_timer_is_armed(&client->throttle_timer) &&
                       !fifo_first(&client->outbox.kept);

    if (in_requests != client->wants_requests || in_room != client->wants_room)
        client->transport->set_interest(client->link, in_requests, in_room);
    client->wants_requests = in_requests;
    client->wants_room = in_room;
}

static void after_sending(struct client *client, int result)
{
    if (result == -ENOBUFS)
        client_drop(client, "it does not read its answers");
    else if (result < 0 && result != -EAGAIN)
        client_drop(client, NULL);
    else
        update_interest(client);
}

void client_send(struct client *client, const struct outbox_label *label, const struct iovec *parts,
                 size_t count)
{
    if (!client->dropped)
        after_sending(client, outbox_send(&client->outbox, label, parts, count));
}

void client_writable(struct client *client)
{
    if (!client->dropped)
        after_sending(client, outbox_drain(&client->outbox));
}

void client_send_event(struct client *client, const struct wire_route *route,
                       const struct wire_event *event)
{
    struct iovec part = {client->gateway->packet, 0};

    part.iov_len = wire_pack_events(route, event, 1, part.iov_base, WIRE_MAX_PACKET_BYTES);
    if (part.iov_len)
        client_send(client, &(struct outbox_label){.route = *route}, &part, 1);
    else
        client_drop(client, "an answer to it is too large for a packet");
}

void client_reply(struct client *client, const struct wire_route *route, uint32_t msg_id,
                  const void *message)
{
    client_send_event(
        client, route,
        &(struct wire_event){.msg_id = msg_id, .t_ns = clock_now_ns(), .message = message});
}

void client_finish_with(struct client *client, const struct wire_route *route,
                        const ShDoneEvent *done)
{
    SnsStdErrorEvent failure = SNS_STD_ERROR_EVENT__INIT;

    failure.error = done->error;
    if (route->request_id)
        client_reply(client, route, MSG(DONE_EVENT), done);
    else if (done->error != STD_ERROR(NO_ERROR))
        client_reply(client, route, MSG_ERROR_EVENT, &failure);
}

void client_finish(struct client *client, const struct wire_route *route, SnsStdError error,
                   const char *cause)
{
    ShDoneEvent done = SH_DONE_EVENT__INIT;

    done.error = error;
    done.message = cause && *cause ? (char *)cause : NULL;
    client_finish_with(client, route, &done);
}

/* SEE's error event for those who know only that, and the cause for those who can read it. */
static void say_goodbye(const struct transport *transport, void *link, SnsStdError error,
                        const char *cause)
{
    SnsStdErrorEvent failure = SNS_STD_ERROR_EVENT__INIT;
    ShDoneEvent done = SH_DONE_EVENT__INIT;
    const struct wire_event events[] = {
        {.msg_id = MSG_ERROR_EVENT, .t_ns = clock_now_ns(), .message = &failure},
        {.msg_id = MSG(DONE_EVENT), .t_ns = clock_now_ns(), .message = &done},
    };
    uint8_t bytes[512];
    struct iovec part = {bytes, 0};

    failure.error = done.error = error;
    done.message = (char *)cause;
    part.iov_len = wire_pack_events(&(struct wire_route){.suid = SUID_LOOKUP}, events,
                                    ARRAY_SIZE(events), bytes, sizeof(bytes));
    transport->send(link, &part, 1);
}

void client_reject(struct client *client, const char *cause)
{
    say_goodbye(client->transport, client->link, STD_ERROR(INVALID_VALUE), cause);
    client_drop(client, cause);
}

static void charge_for_request(struct client *client)
{
    int64_t now_ns = clock_now_ns();

    client->request_debt_until_ns = MAX(client->request_debt_until_ns, now_ns) + REQUEST_COST_NS;
    if (client->request_debt_until_ns - now_ns > REQUEST_BURST_NS)
        loop_timer_at(&client->throttle_timer,
                      client->request_debt_until_ns - REQUEST_BURST_NS + THROTTLE_PAUSE_NS);
}

void client_receive(struct client *client, ProtobufCBinaryData packet)
{
    struct gateway *gateway = client->gateway;
    struct wire_request request;

    if (client->dropped)
        return;
    wire_arena_reset(&gateway->arena);
    if (!wire_unpack_request(&gateway->arena, packet, &request)) {
        client_reject(client, "the packet is not an sns_client_request_msg");
        return;
    }
    charge_for_request(client);
    if (directory_is_settled(gateway->directory) || !request_needs_directory(&request)) {
        request_serve(client, &request);
    } else {
        client->parked = (ProtobufCBinaryData){packet.len, must_calloc(packet.len, 1)};
        memcpy(client->parked.data, packet.data, packet.len);
    }
    update_interest(client);
}

void client_unpark(struct client *client)
{
    ProtobufCBinaryData packet = client->parked;

    client->parked = (ProtobufCBinaryData){0};
    if (packet.data)
        client_receive(client, packet);
    free(packet.data);
}

static void throttle_ended(void *context)
{
    update_interest(context);
}

static void drop_now(void *context)
{
    client_free(context);
}

void client_drop(struct client *client, const char *cause)
{
    if (cause && !client->dropped)
        log_warning("dropping client %s (pid %d): %s", client->identity.program,
                    client->identity.pid, cause);
    client->dropped = true;
    client->wants_requests = false;
    loop_timer_in(&client->drop_timer, 0);
}

void client_linger(struct client *client)
{
    if (client->dropped)
        return;
    client_drop(client, NULL);
    loop_timer_in(&client->drop_timer, LINGER_NS);
}

static int send_through_transport(void *context, const struct iovec *parts, size_t count)
{
    struct client *client = context;

    return client->transport->send(client->link, parts, count);
}

static void samples_dropped(void *context, const struct wire_route *route, uint64_t sample_count)
{
    subscription_count_dropped(context, route, sample_count);
}

struct client *client_new(struct gateway *gateway, const struct transport *transport, void *link,
                          const struct client_identity *identity)
{
    static const struct outbox_ops outbox_ops = {send_through_transport, samples_dropped};
    struct client *client;

    if (gateway->client_count == GATEWAY_MAX_CLIENTS) {
        log_warning("refusing %s (pid %d): there are %d clients already", identity->program,
                    identity->pid, GATEWAY_MAX_CLIENTS);
        say_goodbye(transport, link, STD_ERROR(NOT_AVAILABLE), "the hub has 2048 clients already");
        return NULL;
    }
    client = must_calloc(1, sizeof(*client));
    client->gateway = gateway;
    client->id = ++gateway->last_client_id;
    client->identity = *identity;
    client->transport = transport;
    client->link = link;
    client->outbox =
        (struct outbox){.ops = &outbox_ops, .context = client, .all_bytes = &gateway->outbox_bytes};
    client->wants_requests = true;
    loop_timer_init(&client->drop_timer, gateway->loop, drop_now, client);
    loop_timer_init(&client->throttle_timer, gateway->loop, throttle_ended, client);
    list_init(&client->subscriptions);
    list_init(&client->relays);
    list_init(&client->lookups);
    list_append(&gateway->clients, &client->node);
    gateway->client_count++;
    return client;
}

void client_free(struct client *client)
{
    client->dropped = true;
    subscription_end_all(client);
    relay_cancel_all(client);
    lookup_forget_all(client);
    client->transport->close(client->link);
    outbox_clear(&client->outbox);
    loop_timer_cancel(&client->drop_timer);
    loop_timer_cancel(&client->throttle_timer);
    list_remove(&client->node);
    client->gateway->client_count--;
    free(client->parked.data);
    free(client);
}
