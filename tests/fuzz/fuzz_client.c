// links: hub_client
/* A gateway's packets, through libsensorhub's decoding: as stream events and as answers. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include "gateway/client/hub.h"
#include "tests/fuzz/packets.h"

static char uri[64];
static int listener = -1;

static void remove_socket(void)
{
    unlink(uri + strlen("unix:"));
}

static void listen_once(void)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};

    if (listener >= 0)
        return;
    snprintf(uri, sizeof(uri), "unix:/tmp/sensorhub-fuzz-%d.sock", getpid());
    text_copy(address.sun_path, sizeof(address.sun_path), uri + strlen("unix:"));
    listener = socket(AF_UNIX, SOCK_SEQPACKET, 0);
    if (bind(listener, (struct sockaddr *)&address, sizeof(address)) < 0 ||
        listen(listener, 64) < 0)
        abort();
    atexit(remove_socket);
}

static void finish_request(int gateway, uint32_t request_id, uint32_t stream_id)
{
    ShDoneEvent done = SH_DONE_EVENT__INIT;
    uint8_t packet[128];

    send(gateway, packet,
         wire_pack_events(&(struct wire_route){.request_id = request_id, .stream_id = stream_id},
                          &(struct wire_event){.msg_id = MSG(DONE_EVENT), .message = &done}, 1,
                          packet, sizeof(packet)),
         MSG_DONTWAIT);
}

volatile double sum; /* so that the reading is not optimised away */

static void read_all_of(const struct sensorhub_event *event)
{
    sum = (double)strlen(event->text);

    for (size_t i = 0; i < event->sample_count * event->value_count; i++)
        sum += event->values[i];
    for (size_t i = 0; i < event->sample_count; i++)
        sum += (double)event->t_ns[i];
    for (size_t i = 0; i < event->payload_size; i++)
        sum += event->payload[i];
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static uint8_t memory[WIRE_ARENA_BYTES];
    const struct sensorhub_event *event;
    ProtobufCBinaryData packet;
    struct wire_arena arena;
    struct sensorhub *hub;
    int gateway;

    listen_once();
    hub = sensorhub_open(uri);
    gateway = accept(listener, NULL, NULL);
    finish_request(gateway, 1, 1);
    if (!sensorhub_subscribe(hub, (struct sensorhub_suid){1, 1}, NULL, NULL))
        abort();
    for (int i = 0; i < 32 && next_packet(&data, &size, &packet); i++) {
        wire_arena_init(&arena, memory, sizeof(memory));
        /* A malformed one, or SH_DIRECT_EVENT with no ring, makes it hang up, which would leave the
         * call below waiting for seconds. */
        if (wire_unpack(&arena, &sns_client_event_msg__descriptor, packet) &&
            !memmem(packet.data, packet.len, "\xD3\0\0\0", 4))
            send(gateway, packet.data, packet.len, MSG_DONTWAIT);
        else
            hub_receive_packet(hub, packet);
    }
    finish_request(gateway, 2, 0);
    sensorhub_status_free(sensorhub_read_status(hub));
    while (sensorhub_read_event(hub, &event, 0) > 0)
        read_all_of(event);
    sensorhub_close(hub);
    close(gateway);
    return 0;
}
