#include "gateway/mqtt/discovery.h"

#include <stdlib.h>
#include <string.h>

#include "gateway/mqtt/payload.h"

/* Home Assistant has its own spelling of units. `unit_values` of a type's values have its unit. */
static const struct presentation {
    const char *type, *unit, *device_class;
    size_t unit_values;
} presentations[] = {
    {"accel", "m/s²", NULL, 3},
    {"linear_accel", "m/s²", NULL, 3},
    {"gravity", "m/s²", NULL, 6},
    {"gyro", "rad/s", NULL, 3},
    {"gyro_cal", "rad/s", NULL, 3},
    {"mag", "µT", NULL, 3},
    {"mag_cal", "µT", NULL, 3},
    {"orientation", "°", NULL, 3},
    {"pressure", "hPa", "atmospheric_pressure", 1},
    {"sensor_temperature", "°C", "temperature", 1},
    {"ambient_temperature", "°C", "temperature", 1},
    {"humidity", "%", "humidity", 1},
    {"ambient_light", "lx", "illuminance", 1},
    {"proximity", "cm", "distance", 1},
    {"pedometer", "steps", NULL, 1},
};

static const struct presentation *presentation_of(const char *type)
{
    for (size_t i = 0; i < ARRAY_SIZE(presentations); i++)
        if (strcmp(presentations[i].type, type) == 0)
            return &presentations[i];
    return NULL;
}

/* The value of an event is always the same, so its entity shows when it last happened. */
static bool is_event(const struct sensorhub_sensor *sensor)
{
    return sensor->mode == SENSORHUB_MODE_EVENT || sensor->mode == SENSORHUB_MODE_ONE_SHOT;
}

static void describe_value(json_t *config, const struct sensorhub_sensor *sensor, size_t index)
{
    const struct presentation *presentation = presentation_of(sensor->type);
    bool is_count = strcmp(sensor->type, "pedometer") == 0;

    if (is_event(sensor)) {
        json_object_set_new(config, "device_class", json_string("timestamp"));
    } else if (presentation && index < presentation->unit_values) {
        json_object_set_new(config, "unit_of_measurement", json_string(presentation->unit));
        json_object_set_new(config, "state_class",
                            json_string(is_count ? "total_increasing" : "measurement"));
        if (presentation->device_class)
            json_object_set_new(config, "device_class", json_string(presentation->device_class));
    } else if (presentation) {
        json_object_set_new(config, "enabled_by_default", json_false());
    }
}

static void publish_entity(struct broker *broker, const struct options *options,
                           const struct discovery *discovery, size_t index)
{
    const struct sensorhub_sensor *sensor = discovery->sensor;
    char *hub = discovery_id(options->hub_name), *which = discovery_id(discovery->which);
    char *value = discovery_id(is_event(sensor) ? "time" : sensor->value_names[index]);
    char *topic = text_printf("%s/sensor/sensorhub_%s/%s--%s/config", options->discovery_prefix,
                              hub, which, value);
    char *text;
    // clang-format off
    json_t *config = json_pack("{so so ss so s[{ss}{ss}] ss s{s[o] so ss ss}}",
        "name", sensor->value_count == 1 ? json_string(discovery->which)
                                         : json_sprintf("%s %s", discovery->which, value),
        "unique_id", json_sprintf("sensorhub_%s--%s--%s", hub, which, value),
        "state_topic", discovery->state_topic,
        "value_template", json_sprintf("{{ value_json['%s'] }}", value),
        "availability", "topic", discovery->status_topic, "topic", discovery->availability_topic,
        "availability_mode", "all",
        "device", "identifiers", json_sprintf("sensorhub_%s", hub),
                  "name", json_of_name(options->hub_name),
                  "model", "sensorhub",
                  "sw_version", sensorhub_version());
    // clang-format on

    describe_value(config, sensor, index);
    if ((text = json_dumps(config, JSON_COMPACT)))
        broker_publish(broker, topic, text, strlen(text), true);
    json_decref(config);
    free(text);
    free(topic);
    free(value);
    free(which);
    free(hub);
}

void discovery_publish(struct broker *broker, const struct options *options,
                       const struct discovery *discovery)
{
    size_t count = is_event(discovery->sensor) ? 1 : discovery->sensor->value_count;

    for (size_t i = 0; i < count; i++)
        publish_entity(broker, options, discovery, i);
}
