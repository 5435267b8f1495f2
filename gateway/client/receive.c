/* Hands each event of a packet to the stream or the call it belongs to. */
#include <errno.h>

#include "gateway/client/hub.h"

static void receive_done(struct sensorhub *hub, const SnsClientEventMsg *message,
                         struct sensorhub_stream *stream, ProtobufCBinaryData payload)
{
    const ShDoneEvent *done = wire_unpack(&hub->arena, &sh_done_event__descriptor, payload);
    struct pending_call *call = hub->call;
    const char *cause;

    if (!done)
        return;
    cause = done->message ? done->message : "the hub refused the request";
    if (!message->request_id)
        error_set(&hub->goodbye, 0, "%s", cause);
    if (stream && message->request_id == stream->route.request_id)
        stream_answered(stream, done);
    if (!call || call->done || message->request_id != call->request->route.request_id)
        return;
    call->done = true;
    call->result = -hub_errno_of(done->error);
    if (call->result < 0)
        hub_fail(-call->result, "%s", cause);
}

static bool receive_event(struct sensorhub *hub, const SnsClientEventMsg *message,
                          const SnsClientEventMsg__SnsClientEvent *event)
{
    struct sensorhub_stream *stream = idmap_get(&hub->streams_by_id, message->stream_id);
    struct pending_call *call = hub->call;

    if (event->msg_id == MSG(DONE_EVENT)) {
        receive_done(hub, message, stream, event->payload);
    } else if (event->msg_id == MSG(CLOCK_EVENT) && !hub->greeted &&
               message->request_id == hub->greeting_id) {
        const ShClockEvent *clock =
            wire_unpack(&hub->arena, &sh_clock_event__descriptor, event->payload);

        hub_greeted(hub, clock ? clock->boot_id : 0);
    } else if (message->request_id) {
        if (!call || call->done || message->request_id != call->request->route.request_id)
            return true;
        call->partly_answered = true;
        if (call->reply)
            call->reply(call->user_data, event->msg_id, event->payload.data, event->payload.len);
    } else if (stream && event->msg_id == MSG(DIRECT_EVENT)) {
        return direct_attach(stream, hub->channel->passed_fds);
    } else if (stream) {
        /* What is in the ring was written first. */
        return direct_drain(stream) && stream_receive(stream, event);
    } else if (event->msg_id == MSG(SENSORS_CHANGED_EVENT)) {
        return events_push(hub, 0,
                           &(struct sensorhub_event){.kind = SENSORHUB_EVENT_SENSORS_CHANGED,
                                                     .event_t_ns = (int64_t)event->timestamp});
    }
    return true;
}

bool hub_receive_packet(struct sensorhub *hub, ProtobufCBinaryData packet)
{
    const SnsClientEventMsg *message;
    size_t envelope_bytes;

    wire_arena_reset(&hub->arena);
    message = wire_unpack(&hub->arena, &sns_client_event_msg__descriptor, packet);
    if (!message) {
        error_set(&hub->goodbye, 0, "it sent a packet that is not an sns_client_event_msg");
        return false;
    }
    envelope_bytes = hub->arena.used;
    for (size_t i = 0; i < message->n_events; i++) {
        hub->arena.used = envelope_bytes;
        if (!receive_event(hub, message, message->events[i]))
            return false;
    }
    return true;
}
