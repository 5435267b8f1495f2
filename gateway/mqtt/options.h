#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define MQTT_MAX_SENSORS 64
#define MQTT_MAX_NAME_BYTES 255

struct options {
    char host[MQTT_MAX_NAME_BYTES + 1];
    int port;
    bool tls;
    const char *ca_file, *cert_file, *key_file;
    const char *username, *password;

    const char *prefix, *hub_name;
    const char *discovery_prefix; /* NULL without Home Assistant */
    bool protobuf;
    int64_t batch_ns;
    size_t buffer_bytes;

    size_t sensor_count;
    struct wanted_sensor {
        const char *which;
        double rate_hz; /* 0: its own */
    } sensors[MQTT_MAX_SENSORS];
};

/* Exits on bad usage. The result points into argv and static memory. */
void options_parse(struct options *options, int argc, char **argv);
