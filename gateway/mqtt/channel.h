/* One sensor on its way to the broker: its stream, and its topics. */
#pragma once

#include "gateway/client/sensorhub.h"
#include "gateway/mqtt/backlog.h"

/* What all channels share. */
struct uplink {
    const struct options *options;
    struct loop *loop;
    struct broker *broker;
    struct backlog backlog;
    char *hub_topic, *status_topic;
    int64_t unix_offset_ns; /* from the hub's boot clock to its wall clock */
};

struct channel {
    struct uplink *uplink;
    const struct wanted_sensor *wanted;
    struct sensorhub_sensor *sensor; /* NULL until it is found */
    struct sensorhub_stream *stream;
    bool is_available, is_finished, is_flushing;
    double rate_hz;

    struct lane lane;
    char *attributes_topic, *availability_topic, *state_topic;
    char *state; /* the newest sample */
    bool state_is_published;
    struct loop_timer state_timer; /* armed while another state would come too soon */
};

void channel_init(struct channel *channel, struct uplink *uplink,
                  const struct wanted_sensor *wanted);
void channel_clear(struct channel *channel);

/* Finds the sensor and subscribes, unless that has been done. 0, or a negative errno. */
int channel_open(struct channel *channel, struct sensorhub *hub);
void channel_take_event(struct channel *channel, const struct sensorhub_event *event);
/* Publishes all that is retained: a broker may have forgotten it. */
void channel_announce(struct channel *channel);
/* Publishes the state now if one is being held back. */
void channel_publish_state(struct channel *channel);
