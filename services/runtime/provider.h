/* The serving side of a process: its endpoint, its sensors, and its entry in the directory. */
#pragma once

#include "services/runtime/consumer.h"
#include "services/runtime/service.h"

#define PROVIDER_MAX_SENSORS 256
#define PROVIDER_MAX_STREAMS 16384

struct provider;

struct provider *provider_new(struct service *service, struct consumer *consumer);
/* After the loop has ended. Frees the sensors that are left, without calling their operations. */
void provider_free(struct provider *provider);

/*
 * Begins to serve and announces the sensors. Call it once those of start-up have been added; more
 * may come later. On failure it logs the cause and stops the loop with EXIT_FAILURE.
 */
void provider_start(struct provider *provider);

/* A request waiting for its answer. It may be copied and kept; answers to the dead go nowhere. */
struct call {
    struct provider *provider;
    uint64_t peer_id;
    struct wire_route route;
};

/* `message` is a protobuf-c message of at most WIRE_MAX_PAYLOAD_BYTES, or NULL. */
void call_reply(const struct call *call, uint32_t msg_id, const void *message);
/* Every call ends with one of these. */
void call_succeed(const struct call *call);
void call_fail(const struct call *call, SnsStdError error, const char *format, ...) PRINTF_LIKE(3);
