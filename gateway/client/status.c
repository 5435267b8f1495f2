/* The hub's status and clocks. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "gateway/client/hub.h"

struct growing_status {
    struct sensorhub_status status;
    struct idmap sensors_by_suid;
    void **messages; /* that the strings point into */
    size_t message_count;
    bool incomplete;
};

static void *keep_message(struct growing_status *growing,
                          const ProtobufCMessageDescriptor *descriptor, const uint8_t *payload,
                          size_t size)
{
    ProtobufCMessage *message = protobuf_c_message_unpack(descriptor, NULL, size, payload);

    if (message && pointers_append(&growing->messages, &growing->message_count, message))
        return message;
    protobuf_c_message_free_unpacked(message, NULL);
    return NULL;
}

/* A zeroed element at the end of one of the status's arrays, or NULL. */
static void *add_element(void *array_address, size_t *count, size_t size)
{
    void *element = calloc(1, size);

    if (element && pointers_append(array_address, count, element))
        return element;
    free(element);
    return NULL;
}

static bool add_service(struct sensorhub_status *status, const ShServiceStatusEvent *event)
{
    struct sensorhub_service_status *service =
        event ? add_element(&status->services, &status->service_count, sizeof(*service)) : NULL;

    if (service)
        *service = (struct sensorhub_service_status){event->name, event->state, event->cause,
                                                     event->pid, event->restarts};
    return service;
}

static bool add_subscriber(struct sensorhub_status *status, const ShSubscriberStatusEvent *event)
{
    struct sensorhub_subscriber_status *subscriber =
        event ? add_element(&status->subscribers, &status->subscriber_count, sizeof(*subscriber))
              : NULL;

    if (subscriber)
        *subscriber = (struct sensorhub_subscriber_status){
            .suid = suid_to_public(suid_from_message(event->suid)),
            .client_id = event->client_id,
            .pid = event->pid,
            .program = event->program,
            .rate_hz = event->rate_hz,
            .latency_ns = event->latency_ns,
            .sample_count = event->sample_count,
            .lost_count = event->lost_count,
        };
    return subscriber;
}

static bool add_sensor(struct growing_status *growing, struct sensorhub_sensor *sensor)
{
    struct sensorhub_status *status = &growing->status;
    struct sensorhub_sensor_status *entry =
        sensor ? add_element(&status->sensors, &status->sensor_count, sizeof(*entry)) : NULL;

    if (!entry) {
        sensorhub_sensor_free(sensor);
        return false;
    }
    entry->sensor = sensor;
    return idmap_try_put(&growing->sensors_by_suid, sensor->suid.low, entry);
}

#define COPY_FLOATS(to, from, member)                                                              \
    for (size_t i = 0; i < MIN((from)->n_##member, ARRAY_SIZE((to)->member)); i++)                 \
    (to)->member[i] = (from)->member[i]

static bool add_counts(struct growing_status *growing, const ShSensorStatusEvent *event)
{
    struct sensorhub_sensor_status *entry =
        event ? idmap_get(&growing->sensors_by_suid, event->suid->suid_low) : NULL;

    if (!entry)
        return event; /* a sensor too new to be listed is left out */
    entry->active = event->active;
    entry->configured_rate_hz = event->configured_rate_hz;
    entry->measured_rate_hz = event->measured_rate_hz;
    entry->sample_count = event->sample_count;
    entry->lost_count = event->lost_count;
    entry->bus_error_count = event->bus_error_count;
    entry->silent_ns = event->silent_ns;
    entry->stream_count = event->stream_count;
    if (!event->correction || entry->correction)
        return true;
    if (!(entry->correction = calloc(1, sizeof(*entry->correction))))
        return false;
    COPY_FLOATS(entry->correction, event->correction, mounting);
    COPY_FLOATS(entry->correction, event->correction, scale);
    COPY_FLOATS(entry->correction, event->correction, bias);
    COPY_FLOATS(entry->correction, event->correction, matrix);
    COPY_FLOATS(entry->correction, event->correction, learned_bias);
    COPY_FLOATS(entry->correction, event->correction, learned_matrix);
    return true;
}

static void take_reply(void *user_data, uint32_t msg_id, const uint8_t *payload, size_t size)
{
    struct growing_status *growing = user_data;
    bool taken = true;

    if (msg_id == MSG(SERVICE_STATUS_EVENT))
        taken =
            add_service(&growing->status,
                        keep_message(growing, &sh_service_status_event__descriptor, payload, size));
    else if (msg_id == MSG(SUBSCRIBER_STATUS_EVENT))
        taken = add_subscriber(
            &growing->status,
            keep_message(growing, &sh_subscriber_status_event__descriptor, payload, size));
    else if (msg_id == MSG(SENSOR_INFO_EVENT))
        taken = add_sensor(growing, sensor_from_payload(payload, size));
    else if (msg_id == MSG(SENSOR_STATUS_EVENT))
        taken = add_counts(
            growing, keep_message(growing, &sh_sensor_status_event__descriptor, payload, size));
    growing->incomplete |= !taken;
}

struct sensorhub_status *sensorhub_read_status(struct sensorhub *hub)
{
    struct growing_status *growing = calloc(1, sizeof(*growing));
    int result;

    if (!growing) {
        hub_fail_for_memory();
        return NULL;
    }
    result = hub_call_message(hub, SUID_LOOKUP, MSG(STATUS_REQ), NULL, take_reply, growing);
    if (result == 0 && growing->incomplete)
        result = hub_fail(EBADMSG, "cannot take in the hub's status");
    if (result == 0)
        return &growing->status;
    sensorhub_status_free(&growing->status);
    return NULL;
}

void sensorhub_status_free(struct sensorhub_status *status)
{
    struct growing_status *growing = (struct growing_status *)status;

    if (!status)
        return;
    for (size_t i = 0; i < status->service_count; i++)
        free(status->services[i]);
    for (size_t i = 0; i < status->subscriber_count; i++)
        free(status->subscribers[i]);
    for (size_t i = 0; i < status->sensor_count; i++) {
        sensorhub_sensor_free(status->sensors[i]->sensor);
        free(status->sensors[i]->correction);
        free(status->sensors[i]);
    }
    for (size_t i = 0; i < growing->message_count; i++)
        protobuf_c_message_free_unpacked(growing->messages[i], NULL);
    free(status->services);
    free(status->subscribers);
    free(status->sensors);
    free(growing->messages);
    idmap_clear(&growing->sensors_by_suid);
    free(growing);
}

static void take_clock(void *user_data, uint32_t msg_id, const uint8_t *payload, size_t size)
{
    struct sensorhub_clocks *clocks = user_data;
    ShClockEvent *event =
        msg_id == MSG(CLOCK_EVENT) ? sh_clock_event__unpack(NULL, size, payload) : NULL;

    if (!event)
        return;
    clocks->hub_boottime_ns = event->boottime_ns;
    clocks->hub_realtime_ns = event->realtime_ns;
    sh_clock_event__free_unpacked(event, NULL);
}

int sensorhub_read_clocks(struct sensorhub *hub, struct sensorhub_clocks *clocks)
{
    int64_t asked_ns = clock_now_ns();

    *clocks = (struct sensorhub_clocks){0};
    if (hub_call_message(hub, SUID_LOOKUP, MSG(CLOCK_REQ), NULL, take_clock, clocks) < 0)
        return -1;
    clocks->uncertainty_ns = (clock_now_ns() - asked_ns) / 2;
    clocks->local_boottime_ns = asked_ns + clocks->uncertainty_ns;
    return clocks->hub_boottime_ns ? 0 : hub_fail(EBADMSG, "the hub did not give its clocks");
}
