#include "gateway/server/gateway.h"

#include <stdio.h>
#include <stdlib.h>

#include "gateway/server/client.h"
#include "gateway/server/lookup.h"

static void directory_changed(void *context)
{
    struct gateway *gateway = context;

    if (!directory_is_settled(gateway->directory))
        return;
    list_for_each (struct client, client, &gateway->clients, node) {
        lookup_notify(client);
        client_unpark(client);
    }
}

static uint64_t read_boot_id(void)
{
    FILE *file = fopen("/proc/sys/kernel/random/boot_id", "re");
    char text[64] = "";

    if (file) {
        text[fread(text, 1, sizeof(text) - 1, file)] = '\0';
        fclose(file);
    }
    return suid_derive("boot", text).low;
}

struct gateway *gateway_new(struct loop *loop)
{
    struct gateway *gateway = must_calloc(1, sizeof(*gateway));

    gateway->loop = loop;
    gateway->boot_id = read_boot_id();
    gateway->consumer = consumer_new(loop);
    gateway->directory = consumer_directory(gateway->consumer);
    list_init(&gateway->clients);
    wire_arena_init(&gateway->arena, must_realloc(NULL, WIRE_ARENA_BYTES, 1), WIRE_ARENA_BYTES);
    gateway->packet = must_realloc(NULL, WIRE_MAX_PACKET_BYTES, 1);
    gateway->see_packet = must_realloc(NULL, WIRE_MAX_PACKET_BYTES, 1);
    directory_watch(gateway->directory, &gateway->directory_listener, directory_changed, gateway);
    return gateway;
}

void gateway_free(struct gateway *gateway)
{
    if (!gateway)
        return;
    /* Providers are not told: they keep the streams alive for the next gateway to resume. */
    consumer_hang_up(gateway->consumer);
    list_for_each (struct client, client, &gateway->clients, node)
        client_free(client);
    consumer_free(gateway->consumer);
    idmap_clear(&gateway->share_groups);
    free(gateway->arena.memory);
    free(gateway->packet);
    free(gateway->see_packet);
    free(gateway);
}
