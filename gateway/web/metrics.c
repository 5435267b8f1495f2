/* The status in Prometheus's text format. */
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "bus/base/clock.h"
#include "bus/base/util.h"
#include "gateway/web/report.h"

enum sensor_metric {
    AVAILABLE,
    SUBSCRIBERS,
    SUBSCRIBER_LOST,
    ACTIVE, /* from here on, known only while the sensor's service answers */
    SAMPLES,
    LOST,
    BUS_ERRORS,
    CONFIGURED_RATE,
    MEASURED_RATE,
    SILENT,
    SENSOR_METRIC_COUNT
};

static const struct {
    const char *name, *help;
} sensor_metrics[] = {
    [AVAILABLE] = {"sensor_available", "1 if the sensor can be used."},
    [SUBSCRIBERS] = {"sensor_subscribers", "Streams that clients hold on the sensor."},
    [SUBSCRIBER_LOST] = {"sensor_subscriber_lost_samples",
                         "Samples that its present subscribers were told they had lost."},
    [ACTIVE] = {"sensor_active", "1 if the sensor is switched on."},
    [SAMPLES] = {"sensor_samples_total", "Samples made since the sensor's service started."},
    [LOST] = {"sensor_lost_samples_total", "Samples lost before they reached the bus."},
    [BUS_ERRORS] = {"sensor_bus_errors_total", "Failed transfers to or from the device."},
    [CONFIGURED_RATE] = {"sensor_configured_rate_hertz", "The rate the sensor is set to."},
    [MEASURED_RATE] = {"sensor_measured_rate_hertz", "The rate the sensor really runs at."},
    [SILENT] = {"sensor_silent_seconds", "Time since the last sample, while switched on."},
};

static void start_family(FILE *out, const char *name, const char *help)
{
    fprintf(out, "# HELP sensorhub_%s %s\n# TYPE sensorhub_%s %s\n", name, help, name,
            strstr(name, "_total") ? "counter" : "gauge");
}

/* `opening` is all that comes before the value's quotes, such as "{name=". */
static void write_label(FILE *out, const char *opening, const char *value)
{
    json_t *valid = report_text(value);

    fprintf(out, "%s\"", opening);
    for (const char *at = json_string_value(valid); at && *at; at++) {
        if (strchr("\\\"\n", *at))
            fputc('\\', out);
        fputc(*at == '\n' ? 'n' : *at, out);
    }
    fputc('"', out);
    json_decref(valid);
}

static double sensor_value(const struct sensorhub_status *status,
                           const struct sensorhub_sensor_status *entry, enum sensor_metric metric)
{
    double values[] = {
        [AVAILABLE] = entry->sensor->available,
        [ACTIVE] = entry->active,
        [SAMPLES] = (double)entry->sample_count,
        [LOST] = (double)entry->lost_count,
        [BUS_ERRORS] = (double)entry->bus_error_count,
        [CONFIGURED_RATE] = entry->configured_rate_hz,
        [MEASURED_RATE] = entry->measured_rate_hz,
        [SILENT] = (double)entry->silent_ns / NS_PER_S,
    };

    for (size_t i = 0; i < status->subscriber_count; i++) {
        if (same_suid(status->subscribers[i]->suid, entry->sensor->suid)) {
            values[SUBSCRIBERS]++;
            values[SUBSCRIBER_LOST] += (double)status->subscribers[i]->lost_count;
        }
    }
    return values[metric];
}

static bool is_running(const struct sensorhub_status *status, const char *service)
{
    for (size_t i = 0; i < status->service_count; i++)
        if (strcmp(status->services[i]->name, service) == 0)
            return strcmp(status->services[i]->state, "running") == 0;
    return false;
}

static void write_sensors(FILE *out, const struct sensorhub_status *status,
                          enum sensor_metric metric)
{
    start_family(out, sensor_metrics[metric].name, sensor_metrics[metric].help);
    for (size_t i = 0; i < status->sensor_count; i++) {
        const struct sensorhub_sensor *sensor = status->sensors[i]->sensor;

        /* A zero in place of a count that is not known would read as a restart. */
        if (metric >= ACTIVE && !is_running(status, sensor->service))
            continue;
        fprintf(out, "sensorhub_%s", sensor_metrics[metric].name);
        write_label(out, "{type=", sensor->type);
        write_label(out, ",name=", sensor->name);
        write_label(out, ",suid=", sensor->suid_text);
        fprintf(out, "} %.15g\n", sensor_value(status, status->sensors[i], metric));
    }
}

static void write_services(FILE *out, const struct sensorhub_status *status)
{
    start_family(out, "service_up", "1 if the service is running and answering.");
    for (size_t i = 0; i < status->service_count; i++) {
        write_label(out, "sensorhub_service_up{service=", status->services[i]->name);
        fprintf(out, "} %d\n", is_running(status, status->services[i]->name));
    }
    start_family(out, "service_restarts_total", "Restarts since it was last stopped on purpose.");
    for (size_t i = 0; i < status->service_count; i++) {
        write_label(out, "sensorhub_service_restarts_total{service=", status->services[i]->name);
        fprintf(out, "} %" PRIu32 "\n", status->services[i]->restarts);
    }
}

/* The status lists each client's streams together. */
static size_t count_clients(const struct sensorhub_status *status)
{
    size_t count = 0;

    for (size_t i = 0; i < status->subscriber_count; i++)
        count += !i || status->subscribers[i]->client_id != status->subscribers[i - 1]->client_id;
    return count;
}

void report_metrics(FILE *out, const struct sensorhub_status *status, const char *cause)
{
    (void)cause;
    start_family(out, "up", "1 if the hub answered.");
    fprintf(out, "sensorhub_up %d\n", status != NULL);
    if (!status)
        return;
    start_family(out, "clients", "Clients that hold at least one stream.");
    fprintf(out, "sensorhub_clients %zu\n", count_clients(status));
    write_services(out, status);
    for (enum sensor_metric metric = 0; metric < SENSOR_METRIC_COUNT; metric++)
        write_sensors(out, status, metric);
}
