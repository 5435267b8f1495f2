#include "gateway/server/direct.h"

#include <stdlib.h>
#include <sys/eventfd.h>

#include "bus/base/clock.h"
#include "bus/base/descriptors.h"

/* Room for what a resumed 1 kHz stream has missed, or for the largest batch. */
#define PROMPT_SLOTS 8192
#define BATCHING_SLOTS 32768

/*
 * The client gets an epoll descriptor that watches the eventfd, not the eventfd itself: with that
 * it could fill the counter and make the provider's next write block.
 */
static bool give_to_client(struct client *client, const struct wire_route *route,
                           const struct direct_channel *channel)
{
    struct wire_event event = {.msg_id = MSG(DIRECT_EVENT), .t_ns = clock_now_ns()};
    int fds[2] = {ring_share(channel->provider_fds[0]), epoll_create1(EPOLL_CLOEXEC)};
    uint8_t packet[96];
    size_t size = wire_pack_events(&(struct wire_route){route->suid, 0, route->stream_id}, &event,
                                   1, packet, sizeof(packet));
    bool given = fds[0] >= 0 &&
                 epoll_ctl(fds[1], EPOLL_CTL_ADD, channel->provider_fds[1],
                           &(struct epoll_event){.events = EPOLLIN | EPOLLET}) == 0 &&
                 client->transport->send_descriptors(client->link, packet, size, fds) == 0;

    descriptors_close(fds);
    return given;
}

struct direct_channel *direct_open(struct client *client, const ShSensorInfo *sensor,
                                   const struct wire_request *request)
{
    struct direct_channel *channel;

    if (!client->transport->send_descriptors) {
        client_finish(client, &request->route, STD_ERROR(NOT_SUPPORTED),
                      "the direct channel is for clients on the hub's machine");
        return NULL;
    }
    if (client->gateway->direct_count == GATEWAY_MAX_DIRECT_STREAMS) {
        client_finish(client, &request->route, STD_ERROR(NOT_AVAILABLE),
                      "the hub has 256 direct channels already");
        return NULL;
    }
    channel = must_calloc(1, sizeof(*channel));
    channel->gateway = client->gateway;
    channel->gateway->direct_count++;
    channel->provider_fds[0] =
        ring_create(request->stream.latency_ns ? BATCHING_SLOTS : PROMPT_SLOTS,
                    wire_value_count(&request->stream, sensor));
    channel->provider_fds[1] = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    if (ring_open(&channel->view, channel->provider_fds[0], false) == 0 &&
        give_to_client(client, &request->route, channel))
        return channel;
    direct_close(channel);
    client_finish(client, &request->route, STD_ERROR(NOT_AVAILABLE),
                  "cannot hand over the ring; read what is waiting and ask again");
    return NULL;
}

void direct_close(struct direct_channel *channel)
{
    if (!channel)
        return;
    channel->gateway->direct_count--;
    ring_close(&channel->view);
    descriptors_close(channel->provider_fds);
    free(channel);
}

uint64_t direct_sample_count(const struct direct_channel *channel)
{
    const struct ring_slot *newest = ring_newest(&channel->view);

    return newest ? newest->ordinal : 0;
}
