/* What all parts of the gateway share. */
#pragma once

#include "bus/base/idmap.h"
#include "services/runtime/consumer.h"

#define GATEWAY_MAX_CLIENTS 2048
#define GATEWAY_MAX_STREAMS 16000
#define CLIENT_MAX_STREAMS 256
#define CLIENT_MAX_OPEN_REQUESTS 1024
#define CLIENT_MAX_LOOKUPS 128

struct gateway {
    struct loop *loop;
    struct consumer *consumer;
    struct directory *directory;
    struct directory_listener directory_listener;

    struct list clients;
    size_t client_count, subscription_count, direct_count, outbox_bytes;
    uint32_t last_client_id;
    uint64_t boot_id;
    struct idmap share_groups;

    struct wire_arena arena;      /* for the request in hand */
    uint8_t *packet, *see_packet; /* WIRE_MAX_PACKET_BYTES each, for what is being sent */
};

struct gateway *gateway_new(struct loop *loop);
/* Closes the clients that are left. */
void gateway_free(struct gateway *gateway);
