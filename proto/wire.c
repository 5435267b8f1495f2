#include "proto/wire.h"

#include <math.h>
#include <string.h>

#include "proto/data_types.h"

enum {
    WIRE_VARINT = 0,
    WIRE_FIXED64 = 1,
    WIRE_BYTES = 2,
    WIRE_FIXED32 = 5
};
enum {
    FIELD_SUID = 1,
    FIELD_EVENTS = 2,
    FIELD_REQUEST_ID = 1000,
    FIELD_STREAM_ID = 1001
};

static void *arena_take(void *context, size_t size)
{
    struct wire_arena *arena = context;
    size_t start = (arena->used + 7) & ~(size_t)7;

    if (start > arena->size || size > arena->size - start)
        return NULL;
    arena->used = start + size;
    return arena->memory + start;
}

static void arena_keep(void *context, void *pointer)
{
    (void)context;
    (void)pointer;
}

void wire_arena_init(struct wire_arena *arena, void *memory, size_t size)
{
    *arena = (struct wire_arena){{arena_take, arena_keep, arena}, memory, size, 0};
}

void *wire_unpack(struct wire_arena *arena, const ProtobufCMessageDescriptor *descriptor,
                  ProtobufCBinaryData bytes)
{
    return protobuf_c_message_unpack(descriptor, &arena->allocator, bytes.len, bytes.data);
}

bool wire_is_enabling(uint32_t msg_id)
{
    return msg_id == MSG_RATE_CONFIG || msg_id == MSG_ON_CHANGE_CONFIG ||
           msg_id == MSG_GATED_CONFIG;
}

uint32_t wire_enabling_id(const struct stream_request *request)
{
    if (request->gated)
        return MSG_GATED_CONFIG;
    return request->rate_hz != 0 ? MSG_RATE_CONFIG : MSG_ON_CHANGE_CONFIG;
}

size_t wire_pack_request(const struct wire_request *request, uint8_t *out, size_t capacity)
{
    SnsClientRequestMsg message = SNS_CLIENT_REQUEST_MSG__INIT;
    SnsClientRequestMsg__SuspendConfig suspend = SNS_CLIENT_REQUEST_MSG__SUSPEND_CONFIG__INIT;
    SnsStdRequest body = SNS_STD_REQUEST__INIT;
    SnsStdRequest__BatchSpec batching = SNS_STD_REQUEST__BATCH_SPEC__INIT;
    ShStreamOptions options = SH_STREAM_OPTIONS__INIT;
    SnsStdSensorConfig config = SNS_STD_SENSOR_CONFIG__INIT;
    SnsStdSuid suid = suid_to_message(request->route.suid);
    const struct stream_request *stream = &request->stream;
    uint8_t config_bytes[8];

    message.suid = &suid;
    message.msg_id = request->msg_id;
    message.susp_config = &suspend;
    message.request = &body;
    message.request_id = request->route.request_id;
    message.has_request_id = message.request_id != 0;
    message.stream_id = request->route.stream_id;
    message.has_stream_id = message.stream_id != 0;
    body.payload = request->payload;

    if (wire_is_enabling(request->msg_id)) {
        config.sample_rate = stream->rate_hz;
        if (stream->rate_hz != 0)
            body.payload = (ProtobufCBinaryData){sns_std_sensor_config__pack(&config, config_bytes),
                                                 config_bytes};
        batching.has_flush_only = batching.flush_only = stream->latency_ns / 1000 > UINT32_MAX;
        batching.batch_period = batching.flush_only ? 0 : (uint32_t)(stream->latency_ns / 1000);
        body.batching = &batching;
        body.has_is_passive = body.is_passive = stream->passive;
        options.resume_after_ns = stream->resume_after_ns;
        options.has_resume_after_ns = stream->resume_after_ns != 0;
        options.has_calibration = true;
        options.calibration = stream->calibration;
        options.has_native_rate = options.native_rate = stream->native_rate;
        options.has_unfiltered = options.unfiltered = stream->unfiltered;
        options.has_direct = options.direct = stream->direct;
        message.stream_options = stream->see_events ? NULL : &options;
    }
    body.has_payload = body.payload.len > 0;
    if (sns_client_request_msg__get_packed_size(&message) > capacity)
        return 0;
    return sns_client_request_msg__pack(&message, out);
}

static float unpack_rate_hz(struct wire_arena *arena, const SnsClientRequestMsg *message)
{
    const SnsStdSensorConfig *config;

    if (message->msg_id == MSG_ON_CHANGE_CONFIG ||
        (message->msg_id == MSG_GATED_CONFIG && message->request->payload.len == 0))
        return 0;
    config = wire_unpack(arena, &sns_std_sensor_config__descriptor, message->request->payload);
    return config && config->sample_rate != 0 ? config->sample_rate : NAN;
}

static struct stream_request unpack_stream(struct wire_arena *arena,
                                           const SnsClientRequestMsg *message)
{
    const SnsStdRequest__BatchSpec *batching = message->request->batching;
    const ShStreamOptions *options = message->stream_options;
    struct stream_request stream = {
        .rate_hz = unpack_rate_hz(arena, message),
        .calibration = options ? options->calibration : CALIBRATION(FACTORY),
        .passive = message->request->is_passive,
        .gated = message->msg_id == MSG_GATED_CONFIG,
        .see_events = !options,
    };

    if (batching)
        stream.latency_ns = batching->flush_only || batching->max_batch
                                ? WIRE_LATENCY_UNTIL_FLUSH
                                : (int64_t)batching->batch_period * 1000;
    if (options) {
        stream.resume_after_ns = options->resume_after_ns;
        stream.native_rate = options->native_rate;
        stream.unfiltered = options->unfiltered;
        stream.direct = options->direct;
    }
    return stream;
}

bool wire_unpack_request(struct wire_arena *arena, ProtobufCBinaryData bytes,
                         struct wire_request *request)
{
    const SnsClientRequestMsg *message =
        wire_unpack(arena, &sns_client_request_msg__descriptor, bytes);

    if (!message)
        return false;
    *request = (struct wire_request){
        .route = {suid_from_message(message->suid), message->request_id, message->stream_id},
        .msg_id = message->msg_id,
    };
    if (wire_is_enabling(message->msg_id))
        request->stream = unpack_stream(arena, message);
    else
        request->payload = message->request->payload;
    return true;
}

const char *wire_check_stream_request(const struct stream_request *request,
                                      const ShSensorInfo *sensor, SnsStdError *error)
{
    *error = STD_ERROR(INVALID_VALUE);
    if (request->rate_hz != 0 &&
        !(request->rate_hz >= (float)WIRE_MIN_RATE_HZ && request->rate_hz <= WIRE_MAX_RATE_HZ))
        return "the rate must be from 0.001 to 100000 Hz";
    if (request->latency_ns < 0)
        return "the latency must not be negative";
    if (request->resume_after_ns < 0 || request->resume_after_ns > INT64_MAX / 2)
        return "the time to resume after is out of range";
    if ((unsigned)request->calibration > CALIBRATION(RAW))
        return "unknown kind of calibration";
    *error = STD_ERROR(NOT_SUPPORTED);
    if (request->calibration == CALIBRATION(RAW) && sensor->raw_count == 0)
        return "this sensor has no raw counts";
    if (request->calibration == CALIBRATION(UNCALIBRATED) &&
        (!sensor->physical || sensor->value_count != 3))
        return "only accel, gyro and mag have an uncalibrated form";
    if (request->gated && !sensor->can_gate)
        return "this sensor cannot be gated by motion_detect";
    *error = STD_ERROR(NO_ERROR);
    return NULL;
}

unsigned wire_value_count(const struct stream_request *request, const ShSensorInfo *sensor)
{
    if (request->calibration == CALIBRATION(RAW))
        return sensor->raw_count;
    return request->calibration == CALIBRATION(UNCALIBRATED) ? 6 : sensor->value_count;
}

/*
 * Events are written by hand so that a payload is packed once, in place. protobuf-c would pack it
 * into a buffer of its own and then copy it.
 */
static size_t varint_size(uint64_t value)
{
    size_t size = 1;

    while (value >>= 7)
        size++;
    return size;
}

static uint8_t *put_varint(uint8_t *out, uint64_t value)
{
    for (; value >= 0x80; value >>= 7)
        *out++ = (uint8_t)(value | 0x80);
    *out++ = (uint8_t)value;
    return out;
}

static uint8_t *put_tagged(uint8_t *out, unsigned field, unsigned kind, uint64_t value)
{
    out = put_varint(out, field << 3 | kind);
    if (kind == WIRE_VARINT || kind == WIRE_BYTES)
        return put_varint(out, value);
    for (int i = 0; i < (kind == WIRE_FIXED64 ? 8 : 4); i++)
        *out++ = (uint8_t)(value >> (8 * i));
    return out;
}

size_t wire_pack_events(const struct wire_route *route, const struct wire_event *events,
                        size_t count, uint8_t *out, size_t capacity)
{
    enum {
        SUID_BYTES = 18,
        ROUTE_BYTES = 2 + SUID_BYTES + 2 * 7,
        EVENT_HEAD_BYTES = 5 + 9 + 1
    };
    uint8_t *at = out;

    if (capacity < ROUTE_BYTES)
        return 0;
    at = put_tagged(at, FIELD_SUID, WIRE_BYTES, SUID_BYTES);
    at = put_tagged(at, 1, WIRE_FIXED64, route->suid.low);
    at = put_tagged(at, 2, WIRE_FIXED64, route->suid.high);
    if (route->request_id)
        at = put_tagged(at, FIELD_REQUEST_ID, WIRE_VARINT, route->request_id);
    if (route->stream_id)
        at = put_tagged(at, FIELD_STREAM_ID, WIRE_VARINT, route->stream_id);

    for (const struct wire_event *event = events; event < events + count; event++) {
        size_t payload_size = event->message ? protobuf_c_message_get_packed_size(event->message)
                                             : event->payload.len;
        size_t event_size = EVENT_HEAD_BYTES + varint_size(payload_size) + payload_size;

        if (1 + varint_size(event_size) + event_size > capacity - (size_t)(at - out))
            return 0;
        at = put_tagged(at, FIELD_EVENTS, WIRE_BYTES, event_size);
        at = put_tagged(at, 1, WIRE_FIXED32, event->msg_id);
        at = put_tagged(at, 2, WIRE_FIXED64, (uint64_t)event->t_ns);
        at = put_tagged(at, 3, WIRE_BYTES, payload_size);
        if (event->message)
            protobuf_c_message_pack(event->message, at);
        else if (payload_size)
            memcpy(at, event->payload.data, payload_size);
        at += payload_size;
    }
    return (size_t)(at - out);
}

size_t wire_pack_stream_suffix(uint32_t stream_id, uint8_t out[WIRE_STREAM_SUFFIX_BYTES])
{
    return (size_t)(put_tagged(out, FIELD_STREAM_ID, WIRE_VARINT, stream_id) - out);
}

const ShBatchEvent *wire_unpack_batch(struct wire_arena *arena, ProtobufCBinaryData payload)
{
    const ShBatchEvent *batch = wire_unpack(arena, &sh_batch_event__descriptor, payload);

    if (!batch || batch->n_t_ns == 0 || batch->n_values == 0 ||
        batch->n_values % batch->n_t_ns != 0 ||
        batch->n_values / batch->n_t_ns > DATA_TYPE_MAX_VALUES)
        return NULL;
    return batch;
}
