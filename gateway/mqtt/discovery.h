/* Home Assistant's MQTT discovery: one device for the hub, one entity for each value. */
#pragma once

#include "gateway/client/sensorhub.h"
#include "gateway/mqtt/broker.h"

struct discovery {
    const struct sensorhub_sensor *sensor;
    const char *which; /* as the user named it */
    const char *status_topic, *state_topic, *availability_topic;
};

void discovery_publish(struct broker *broker, const struct options *options,
                       const struct discovery *discovery);
