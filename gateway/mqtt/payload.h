/* Topics and payloads. All that is returned is the caller's to free. */
#pragma once

#include <jansson.h>

#include "bus/base/util.h"
#include "gateway/client/sensorhub.h"
#include "sensorhub_mqtt.pb-c.h"

char *text_printf(const char *format, ...) PRINTF_LIKE(1);

/* One level of a topic: all but letters, digits and _ - . : becomes %XX. */
char *topic_level(const char *text);
/* An id for Home Assistant, which allows less: all but letters, digits and _ becomes -XX. */
char *discovery_id(const char *text);

ProtobufCBinaryData payload_of_batch(const ShMqttBatch *batch, bool as_protobuf);
/* JSON objects, as text. */
char *payload_of_state(const struct sensorhub_sensor *sensor, int64_t t_unix_us,
                       const float *values, size_t value_count);
char *payload_of_attributes(const struct sensorhub_sensor *sensor, double rate_hz,
                            bool as_protobuf);

/* Bytes that are not UTF-8 become question marks. */
json_t *json_of_name(const char *name);
