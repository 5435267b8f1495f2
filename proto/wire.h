/* The envelope, as flat structs. Nothing here allocates. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "proto/ids.h"
#include "proto/suid.h"

#define WIRE_MAX_PACKET_BYTES 65536 /* either way on the gateway socket */
#define WIRE_MAX_PAYLOAD_BYTES 65000
#define WIRE_MAX_BATCH_SAMPLES 512
#define WIRE_MIN_RATE_HZ 0.001
#define WIRE_MAX_RATE_HZ 100000.0
#define WIRE_LATENCY_UNTIL_FLUSH INT64_MAX
/* Holds the decoded form of any well-formed packet. */
#define WIRE_ARENA_BYTES (16 * WIRE_MAX_PACKET_BYTES)

/* Decoding memory, handed out in order and taken back all at once. */
struct wire_arena {
    ProtobufCAllocator allocator;
    uint8_t *memory;
    size_t size, used;
};

void wire_arena_init(struct wire_arena *arena, void *memory, size_t size);

static inline void wire_arena_reset(struct wire_arena *arena)
{
    arena->used = 0;
}

/* NULL if the bytes are not that message or the arena is full. */
void *wire_unpack(struct wire_arena *arena, const ProtobufCMessageDescriptor *descriptor,
                  ProtobufCBinaryData bytes);

/* Whom a message is about and for. */
struct wire_route {
    struct suid suid;
    uint32_t request_id, stream_id;
};

/* What an enabling request asks for. All zero is the sensor's own samples, at once. */
struct stream_request {
    float rate_hz;           /* 0: the sensor's default */
    int64_t latency_ns;      /* or WIRE_LATENCY_UNTIL_FLUSH */
    int64_t resume_after_ns; /* 0: a new stream */
    ShCalibration calibration;
    bool passive, gated, native_rate, unfiltered, direct;
    bool see_events; /* one SEE event a sample instead of batches */
};

struct wire_request {
    struct wire_route route;
    uint32_t msg_id;
    ProtobufCBinaryData payload;  /* of a request that does not enable */
    struct stream_request stream; /* of one that does */
};

bool wire_is_enabling(uint32_t msg_id);
uint32_t wire_enabling_id(const struct stream_request *request);

/* The packing functions return the size, or 0 if the message does not fit. */
size_t wire_pack_request(const struct wire_request *request, uint8_t *out, size_t capacity);

/* False if the bytes are not a request. An enabling one with a bad payload gets a NaN rate. */
bool wire_unpack_request(struct wire_arena *arena, ProtobufCBinaryData bytes,
                         struct wire_request *request);

/* Gives NULL if the sensor can serve the request; else the cause, and the code in `error`. */
const char *wire_check_stream_request(const struct stream_request *request,
                                      const ShSensorInfo *sensor, SnsStdError *error);

/* Where to resume after that event. Samples in a ring may be ahead of it, so it never goes back. */
static inline int64_t wire_position_after(const ShStreamConfigEvent *config, int64_t position_ns)
{
    bool moves =
        config->has_position_ns && (config->position_ns == 0 || config->position_ns > position_ns);

    return moves ? config->position_ns : position_ns;
}

/* How many values each sample of such a stream has. */
unsigned wire_value_count(const struct stream_request *request, const ShSensorInfo *sensor);

struct wire_event {
    uint32_t msg_id;
    int64_t t_ns;
    const void *message;         /* a protobuf-c message, or NULL to send `payload` */
    ProtobufCBinaryData payload; /* may be empty */
};

size_t wire_pack_events(const struct wire_route *route, const struct wire_event *events,
                        size_t count, uint8_t *out, size_t capacity);

/* Appended to a packed event message, this readdresses it: in protobuf the last value wins. */
#define WIRE_STREAM_SUFFIX_BYTES 8
size_t wire_pack_stream_suffix(uint32_t stream_id, uint8_t out[WIRE_STREAM_SUFFIX_BYTES]);

/* NULL unless the payload is a batch with the same number of values for each of its samples. */
const ShBatchEvent *wire_unpack_batch(struct wire_arena *arena, ProtobufCBinaryData payload);
