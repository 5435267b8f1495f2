/*
 * Clients' streams. Each starts on a bus stream of its own, which gives it its configuration, its
 * current value or its resume. Once that has caught up with an equal one, the two become one.
 */
#pragma once

#include "gateway/server/client.h"

/* Starts a stream, or changes one without losing or repeating a sample. */
void subscription_enable(struct client *client, const ShSensorInfo *sensor,
                         const struct wire_request *request);
void subscription_disable(struct client *client, const struct wire_route *route);
void subscription_flush(struct client *client, const struct wire_route *route);
void subscription_end_all(struct client *client);

void subscription_count_dropped(struct client *client, const struct wire_route *route,
                                uint64_t sample_count);
/* Describes the subscriber's streams to `asker`. */
void subscription_report_all(const struct client *subscriber, struct client *asker,
                             const struct wire_route *route);
