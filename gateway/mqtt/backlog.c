#include "gateway/mqtt/backlog.h"

#include <stdlib.h>
#include <string.h>

#include "bus/base/log.h"
#include "gateway/mqtt/payload.h"

struct message {
    struct list node;
    struct lane *lane;
    uint64_t seq, sample_count; /* with those that a gap reports */
    int64_t until_unix_us;
    int id;
    size_t size;
    uint8_t payload[];
};

static struct message *message_new(const struct backlog *backlog, struct lane *lane,
                                   const ShMqttBatch *batch)
{
    ProtobufCBinaryData payload = payload_of_batch(batch, backlog->options->protobuf);
    struct message *message = must_calloc(1, sizeof(*message) + payload.len);

    message->lane = lane;
    message->seq = batch->seq;
    message->sample_count = batch->n_t_unix_us + batch->gap;
    message->until_unix_us =
        batch->n_t_unix_us ? batch->t_unix_us[batch->n_t_unix_us - 1] : batch->until_unix_us;
    message->size = payload.len;
    memcpy(message->payload, payload.data, payload.len);
    free(payload.data);
    return message;
}

static struct message *take_unsent(struct backlog *backlog, struct message *message)
{

    list_remove(&message->node);
    backlog->unsent_bytes -= sizeof(*message) + message->size;
    return message;
}

static void drop(struct backlog *backlog, struct message *message)
{
    struct lane *lane = message->lane;

    if (!lane->gap.has_gap) {
        log_warning("the buffer is full: dropping the oldest samples of %s", lane->topic);
        sh_mqtt_batch__init(&lane->gap);
        lane->gap.has_gap = lane->gap.has_until_unix_us = true;
        lane->gap.cause = "buffer";
        list_append(&backlog->lanes_with_gaps, &lane->gap_node);
    }
    lane->gap.seq = message->seq;
    lane->gap.gap += message->sample_count;
    lane->gap.until_unix_us = message->until_unix_us;
    free(take_unsent(backlog, message));
}

static struct message *take_gap(struct backlog *backlog)
{
    struct lane *lane = CONTAINER_OF(backlog->lanes_with_gaps.next, struct lane, gap_node);
    struct message *message = message_new(backlog, lane, &lane->gap);

    list_remove(&lane->gap_node);
    lane->gap.has_gap = false;
    return message;
}

static void publish(struct backlog *backlog, struct message *message)
{
    message->id = broker_publish(backlog->broker, message->lane->topic, message->payload,
                                 message->size, false);
}

/* What was dropped is older than all that is unsent, so gaps go first. */
static void send_more(struct backlog *backlog)
{
    while (broker_is_connected(backlog->broker) &&
           backlog->unacknowledged_count < BROKER_MAX_UNACKNOWLEDGED) {
        struct message *message;

        if (!list_is_empty(&backlog->lanes_with_gaps))
            message = take_gap(backlog);
        else if (!list_is_empty(&backlog->unsent))
            message =
                take_unsent(backlog, CONTAINER_OF(backlog->unsent.next, struct message, node));
        else
            return;
        list_append(&backlog->unacknowledged, &message->node);
        backlog->unacknowledged_count++;
        publish(backlog, message);
    }
}

void backlog_add(struct backlog *backlog, struct lane *lane, ShMqttBatch *batch)
{
    struct message *message;

    batch->seq = ++lane->last_seq;
    message = message_new(backlog, lane, batch);
    list_append(&backlog->unsent, &message->node);
    backlog->unsent_bytes += sizeof(*message) + message->size;
    send_more(backlog);
    list_for_each (struct message, oldest, &backlog->unsent, node) {
        if (backlog->unsent_bytes <= backlog->options->buffer_bytes)
            break;
        drop(backlog, oldest);
    }
}

void backlog_acknowledge(struct backlog *backlog, int message_id)
{
    list_for_each (struct message, message, &backlog->unacknowledged, node) {
        if (message->id == message_id) {
            list_remove(&message->node);
            backlog->unacknowledged_count--;
            free(message);
            break;
        }
    }
    send_more(backlog);
}

void backlog_send_again(struct backlog *backlog)
{
    list_for_each (struct message, message, &backlog->unacknowledged, node)
        publish(backlog, message);
    send_more(backlog);
}

bool backlog_is_empty(const struct backlog *backlog)
{
    return list_is_empty(&backlog->unsent) && list_is_empty(&backlog->unacknowledged) &&
           list_is_empty(&backlog->lanes_with_gaps);
}

void backlog_init(struct backlog *backlog, struct broker *broker, const struct options *options)
{
    *backlog = (struct backlog){.broker = broker, .options = options};
    list_init(&backlog->unsent);
    list_init(&backlog->unacknowledged);
    list_init(&backlog->lanes_with_gaps);
}

static uint64_t free_messages(struct list *messages)
{
    uint64_t sample_count = 0;

    list_for_each (struct message, message, messages, node) {
        sample_count += message->sample_count;
        free(message);
    }
    return sample_count;
}

uint64_t backlog_clear(struct backlog *backlog)
{
    uint64_t sample_count =
        free_messages(&backlog->unsent) + free_messages(&backlog->unacknowledged);

    list_for_each (struct lane, lane, &backlog->lanes_with_gaps, gap_node)
        sample_count += lane->gap.gap;
    backlog_init(backlog, backlog->broker, backlog->options);
    return sample_count;
}
