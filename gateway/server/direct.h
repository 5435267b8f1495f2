/* The gateway's part in a direct channel: it makes the ring and hands it to both ends. */
#pragma once

#include "gateway/server/client.h"
#include "proto/ring.h"

#define GATEWAY_MAX_DIRECT_STREAMS 256

struct direct_channel {
    struct gateway *gateway;
    int provider_fds[2]; /* the ring, and an eventfd to write after each delivery */
    struct ring view;
};

/* Sends the client its end. NULL after refusing the request. */
struct direct_channel *direct_open(struct client *client, const ShSensorInfo *sensor,
                                   const struct wire_request *request);
void direct_close(struct direct_channel *channel);
/* Samples written so far, with those the provider reported lost. */
uint64_t direct_sample_count(const struct direct_channel *channel);
