/* The connection to the broker, kept up on the event loop. */
#pragma once

#include "bus/base/loop.h"
#include "gateway/mqtt/options.h"

#define BROKER_MAX_UNACKNOWLEDGED 64

struct broker;

struct broker_ops {
    /* Each connection is a clean session: whatever was not acknowledged must be sent again. */
    void (*connected)(void *context);
    void (*acknowledged)(void *context, int message_id);
};

/*
 * The last will is a retained "offline" on `status_topic`. If the very first connection is refused
 * for its credentials or certificates, the loop is stopped with EXIT_FAILURE.
 */
struct broker *broker_new(struct loop *loop, const struct options *options,
                          const char *status_topic, const struct broker_ops *ops, void *context);
/* Leaves the "offline" to the will, unless that has been published and acknowledged. */
void broker_free(struct broker *broker, bool said_goodbye);

bool broker_is_connected(const struct broker *broker);
/* At least once. Gives the message's id; 0 without a connection. */
int broker_publish(struct broker *broker, const char *topic, const void *payload, size_t size,
                   bool retained);
