#include "gateway/web/report.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "bus/base/util.h"

#define FLOAT_DIGITS 7

json_t *report_text(const char *text)
{
    json_t *string = json_string(text);

    if (!string) {
        char *ascii = must_strdup(text);

        for (size_t i = 0; ascii[i]; i++)
            ascii[i] = ascii[i] & 0x80 ? '?' : ascii[i];
        string = json_string(ascii);
        free(ascii);
    }
    return string;
}

void report_write_json(FILE *out, json_t *value)
{
    json_dumpf(value, out, JSON_COMPACT | JSON_REAL_PRECISION(FLOAT_DIGITS));
    fputc('\n', out);
    json_decref(value);
}

static json_t *number(float value)
{
    return isfinite(value) ? json_real(value) : json_null();
}

static json_t *numbers(const float *values, size_t count)
{
    json_t *array = json_array();

    for (size_t i = 0; i < count; i++)
        json_array_append_new(array, number(values[i]));
    return array;
}

// clang-format off
static json_t *describe_correction(const struct sensorhub_correction *correction)
{
    if (!correction)
        return json_null();
    return json_pack("{so so so so so so}",
        "mounting", numbers(correction->mounting, 9),
        "scale", numbers(correction->scale, 3),
        "bias", numbers(correction->bias, 3),
        "matrix", numbers(correction->matrix, 9),
        "learned_bias", numbers(correction->learned_bias, 3),
        "learned_matrix", numbers(correction->learned_matrix, 9));
}

static json_t *describe_subscribers(const struct sensorhub_status *status,
                                    struct sensorhub_suid suid)
{
    json_t *array = json_array();

    for (size_t i = 0; i < status->subscriber_count; i++) {
        const struct sensorhub_subscriber_status *each = status->subscribers[i];

        if (same_suid(each->suid, suid))
            json_array_append_new(array, json_pack("{sI so si so sI sI sI}",
                "client", (json_int_t)each->client_id,
                "program", report_text(each->program),
                "pid", each->pid,
                "rate_hz", number(each->rate_hz),
                "latency_ns", (json_int_t)each->latency_ns,
                "samples", (json_int_t)each->sample_count,
                "lost", (json_int_t)each->lost_count));
    }
    return array;
}

static json_t *describe_sensor(const struct sensorhub_status *status,
                               const struct sensorhub_sensor_status *entry)
{
    static const char *const modes[] = {"continuous", "on-change", "one-shot", "event"};
    const struct sensorhub_sensor *sensor = entry->sensor;
    json_t *value_names = json_array();

    for (size_t i = 0; i < sensor->value_count; i++)
        json_array_append_new(value_names, report_text(sensor->value_names[i]));
    return json_pack("{ss so so so so so sb sb sb so so ss so so sb so so sI sI sI sI so so}",
        "suid", sensor->suid_text,
        "type", report_text(sensor->type),
        "name", report_text(sensor->name),
        "vendor", report_text(sensor->vendor),
        "location", report_text(sensor->location),
        "service", report_text(sensor->service),
        "available", sensor->available,
        "default", sensor->is_default,
        "physical", sensor->physical,
        "state", report_text(sensor->state),
        "cause", report_text(sensor->cause),
        "mode", (size_t)sensor->mode < ARRAY_SIZE(modes) ? modes[sensor->mode] : "unknown",
        "values", value_names,
        "unit", report_text(sensor->unit),
        "active", entry->active,
        "rate_hz", number(entry->configured_rate_hz),
        "measured_rate_hz", number(entry->measured_rate_hz),
        "samples", (json_int_t)entry->sample_count,
        "lost", (json_int_t)entry->lost_count,
        "bus_errors", (json_int_t)entry->bus_error_count,
        "silent_ns", (json_int_t)entry->silent_ns,
        "correction", describe_correction(entry->correction),
        "subscribers", describe_subscribers(status, sensor->suid));
}

static json_t *describe_service(const struct sensorhub_service_status *service)
{
    return json_pack("{so si so sI so}",
        "name", report_text(service->name),
        "pid", service->pid,
        "state", report_text(service->state),
        "restarts", (json_int_t)service->restarts,
        "cause", report_text(service->cause));
}
// clang-format on

void report_json(FILE *out, const struct sensorhub_status *status, const char *cause)
{
    json_t *services = json_array(), *sensors = json_array();

    for (size_t i = 0; status && i < status->service_count; i++)
        json_array_append_new(services, describe_service(status->services[i]));
    for (size_t i = 0; status && i < status->sensor_count; i++)
        json_array_append_new(sensors, describe_sensor(status, status->sensors[i]));
    report_write_json(out, json_pack("{sb so so so}", "up", status != NULL, "cause",
                                     report_text(status ? "" : cause), "services", services,
                                     "sensors", sensors));
}

/* One that was stopped on purpose is no fault. */
static bool is_at_fault(const struct sensorhub_service_status *service)
{
    return strcmp(service->state, "running") != 0 && strcmp(service->state, "stopped") != 0;
}

bool report_is_healthy(const struct sensorhub_status *status)
{
    for (size_t i = 0; status && i < status->service_count; i++)
        if (is_at_fault(status->services[i]))
            return false;
    return status;
}

void report_health(FILE *out, const struct sensorhub_status *status, const char *cause)
{
    if (!status)
        fprintf(out, "the hub is away: %s\n", cause);
    else if (report_is_healthy(status))
        fputs("ok\n", out);
    for (size_t i = 0; status && i < status->service_count; i++) {
        const struct sensorhub_service_status *service = status->services[i];

        if (is_at_fault(service))
            fprintf(out, "%s: %s%s%s\n", service->name, service->state, *service->cause ? ", " : "",
                    service->cause);
    }
}
