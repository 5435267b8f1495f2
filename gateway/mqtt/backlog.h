/*
 * Batches that the broker has yet to acknowledge. Past the cap the oldest unsent ones go, and a gap
 * is published in their place.
 */
#pragma once

#include "gateway/mqtt/broker.h"
#include "sensorhub_mqtt.pb-c.h"

/* One sensor's samples topic. Set `topic` and zero the rest. */
struct lane {
    char *topic;
    uint64_t last_seq;
    struct list gap_node;
    ShMqttBatch gap; /* what has been dropped since this lane last sent anything */
};

struct backlog {
    struct broker *broker;
    const struct options *options;
    struct list unsent, unacknowledged, lanes_with_gaps;
    size_t unsent_bytes, unacknowledged_count;
};

void backlog_init(struct backlog *backlog, struct broker *broker, const struct options *options);
/* Gives the number of samples that the broker never confirmed. */
uint64_t backlog_clear(struct backlog *backlog);
bool backlog_is_empty(const struct backlog *backlog);

/* Numbers the batch, and sends it when it can. */
void backlog_add(struct backlog *backlog, struct lane *lane, ShMqttBatch *batch);
void backlog_acknowledge(struct backlog *backlog, int message_id);
/* On a new connection. */
void backlog_send_again(struct backlog *backlog);
