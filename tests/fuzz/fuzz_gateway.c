// links: hub_gateway
/* A client's packets, through the gateway's decoding and dispatch. */
#include <stdlib.h>
#include <string.h>

#include "gateway/server/requests.h"
#include "gateway/server/subscription.h"
#include "tests/fuzz/packets.h"

/* Whatever was asked, the answer must be well formed. */
static int check_answer(void *link, const struct iovec *parts, size_t count)
{
    SnsClientEventMsg *message =
        sns_client_event_msg__unpack(NULL, parts[0].iov_len, parts[0].iov_base);

    (void)link;
    if (!message || count != 1)
        abort();
    sns_client_event_msg__free_unpacked(message, NULL);
    return 0;
}

static void ignore_interest(void *link, bool in_requests, bool in_room)
{
    (void)link, (void)in_requests, (void)in_room;
}

static void ignore_close(void *link)
{
    (void)link;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const struct transport transport = {check_answer, ignore_interest, ignore_close, NULL};
    static struct gateway *gateway;
    ShSensorInfo accel = {.type = "accel", .service = "driver", .value_count = 3, .physical = true};
    struct wire_request request;
    ProtobufCBinaryData packet;
    struct client *client;

    if (!gateway) {
        setenv("SENSORHUB_RUN_DIR", "/nonexistent", 1);
        gateway = gateway_new(loop_new());
    }
    client =
        client_new(gateway, &transport, NULL, &(struct client_identity){.may_change = size % 2});
    while (next_packet(&data, &size, &packet)) {
        wire_arena_reset(&gateway->arena);
        if (!wire_unpack_request(&gateway->arena, packet, &request)) {
            client_receive(client, packet);
        } else if (wire_is_enabling(request.msg_id)) {
            /* With no suid the directory is empty, so say that the sensor is there. */
            SnsStdSuid suid = suid_to_message(request.route.suid);

            accel.suid = &suid;
            subscription_enable(client, &accel, &request);
            subscription_flush(client, &request.route);
        } else {
            request_serve(client, &request);
        }
    }
    client_free(client);
    return 0;
}
