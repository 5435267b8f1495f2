#include <inttypes.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "gateway/cli/cli.h"
#include "gateway/cli/output.h"

#define WATCH_PERIOD_MS 1000

static const char usage[] = "Usage: sensorhub status [--json] [--watch]\n"
                            "Shows the services, the sensors and who is subscribed.\n"
                            "\n"
                            "  --watch  again every second, until Ctrl-C\n";

static bool subscribes_to(const struct sensorhub_subscriber_status *subscriber,
                          const struct sensorhub_sensor *sensor)
{
    return subscriber->suid.low == sensor->suid.low && subscriber->suid.high == sensor->suid.high;
}

static json_t *json_of_sensor_status(const struct sensorhub_status *status,
                                     const struct sensorhub_sensor_status *entry)
{
    json_t *object = json_of_sensor(entry->sensor), *subscribers = json_array();

    for (size_t i = 0; i < status->subscriber_count; i++) {
        const struct sensorhub_subscriber_status *subscriber = status->subscribers[i];

        if (!subscribes_to(subscriber, entry->sensor))
            continue;
        // clang-format off
        json_array_append_new(subscribers, json_pack("{so si so sI sI sI}",
            "program", json_text(subscriber->program),
            "pid", subscriber->pid,
            "rate_hz", json_float(subscriber->rate_hz),
            "latency_ns", (json_int_t)subscriber->latency_ns,
            "samples", (json_int_t)subscriber->sample_count,
            "lost", (json_int_t)subscriber->lost_count));
    }
    json_object_update_new(object, json_pack("{sb so so sI sI sI sI sI so}",
        "active", entry->active,
        "rate_hz", json_float(entry->configured_rate_hz),
        "measured_rate_hz", json_float(entry->measured_rate_hz),
        "samples", (json_int_t)entry->sample_count,
        "lost", (json_int_t)entry->lost_count,
        "bus_errors", (json_int_t)entry->bus_error_count,
        "silent_ns", (json_int_t)entry->silent_ns,
        "streams", (json_int_t)entry->stream_count,
        "subscribers", subscribers));
    // clang-format on
    return object;
}

static void print_json(const struct sensorhub_status *status)
{
    json_t *services = json_array(), *sensors = json_array();

    for (size_t i = 0; i < status->service_count; i++) {
        const struct sensorhub_service_status *service = status->services[i];

        json_array_append_new(
            services, json_pack("{so si so sI so}", "name", json_text(service->name), "pid",
                                service->pid, "state", json_text(service->state), "restarts",
                                (json_int_t)service->restarts, "cause", json_text(service->cause)));
    }
    for (size_t i = 0; i < status->sensor_count; i++)
        json_array_append_new(sensors, json_of_sensor_status(status, status->sensors[i]));
    json_print(json_pack("{so so}", "services", services, "sensors", sensors));
}

static void print_services(const struct sensorhub_status *status)
{
    struct table table;

    table_start(&table, (const char *[]){"SERVICE", "PID", "STATE", "RESTARTS", "", NULL});
    for (size_t i = 0; i < status->service_count; i++) {
        const struct sensorhub_service_status *service = status->services[i];

        table_add(&table, TONE_PLAIN, "%s", service->name);
        table_add(&table, TONE_PLAIN, "%d", service->pid);
        table_add(&table, strcmp(service->state, "running") == 0 ? TONE_GOOD : TONE_BAD, "%s",
                  service->state);
        table_add(&table, TONE_PLAIN, "%u", service->restarts);
        table_add(&table, TONE_PLAIN, "%s", service->cause);
    }
    table_print(&table);
}

static void print_sensors(const struct sensorhub_status *status)
{
    struct table table;

    table_start(&table, (const char *[]){"SENSOR", "NAME", "STATE", "RATE", "SAMPLES", "LOST",
                                         "BUS ERRORS", "", NULL});
    for (size_t i = 0; i < status->sensor_count; i++) {
        const struct sensorhub_sensor_status *entry = status->sensors[i];
        const struct sensorhub_sensor *sensor = entry->sensor;

        table_add(&table, TONE_PLAIN, "%s", sensor->type);
        table_add(&table, TONE_PLAIN, "%s", sensor->name);
        if (!sensor->available)
            table_add(&table, TONE_WARNING, "%s", sensor->state);
        else
            table_add(&table, entry->active ? TONE_GOOD : TONE_PLAIN, entry->active ? "on" : "off");
        if (entry->measured_rate_hz > 0)
            table_add(&table, TONE_PLAIN, "%.1f Hz", entry->measured_rate_hz);
        else
            table_add(&table, TONE_PLAIN, "-");
        table_add(&table, TONE_PLAIN, "%" PRIu64, entry->sample_count);
        table_add(&table, entry->lost_count ? TONE_WARNING : TONE_PLAIN, "%" PRIu64,
                  entry->lost_count);
        table_add(&table, entry->bus_error_count ? TONE_WARNING : TONE_PLAIN, "%" PRIu64,
                  entry->bus_error_count);
        table_add(&table, TONE_PLAIN, "%s", sensor->cause);
    }
    table_print(&table);
}

static void print_subscribers(const struct sensorhub_status *status)
{
    struct table table;

    table_start(&table, (const char *[]){"CLIENT", "PID", "SENSOR", "RATE", "LATENCY", "SAMPLES",
                                         "LOST", NULL});
    for (size_t i = 0; i < status->subscriber_count; i++) {
        const struct sensorhub_subscriber_status *subscriber = status->subscribers[i];
        const char *type = "?";

        for (size_t k = 0; k < status->sensor_count; k++)
            if (subscribes_to(subscriber, status->sensors[k]->sensor))
                type = status->sensors[k]->sensor->type;
        table_add(&table, TONE_PLAIN, "%s", subscriber->program);
        table_add(&table, TONE_PLAIN, "%d", subscriber->pid);
        table_add(&table, TONE_PLAIN, "%s", type);
        table_add(&table, TONE_PLAIN, "%.4g Hz", subscriber->rate_hz);
        if (subscriber->latency_ns == SENSORHUB_LATENCY_UNTIL_FLUSH)
            table_add(&table, TONE_PLAIN, "until flush");
        else
            table_add(&table, TONE_PLAIN, "%g ms", (double)subscriber->latency_ns / 1e6);
        table_add(&table, TONE_PLAIN, "%" PRIu64, subscriber->sample_count);
        table_add(&table, subscriber->lost_count ? TONE_WARNING : TONE_PLAIN, "%" PRIu64,
                  subscriber->lost_count);
    }
    table_print(&table);
}

static int show(struct sensorhub *hub, bool as_json, bool clear_screen)
{
    struct sensorhub_status *status = sensorhub_read_status(hub);

    if (clear_screen)
        fputs("\033[H\033[2J", stdout);
    if (!status) {
        fflush(stdout);
        return cli_fail_from_library();
    }
    if (as_json) {
        print_json(status);
    } else {
        print_services(status);
        putchar('\n');
        print_sensors(status);
        if (status->subscriber_count) {
            putchar('\n');
            print_subscribers(status);
        }
    }
    sensorhub_status_free(status);
    fflush(stdout);
    return EXIT_SUCCESS;
}

static int command_status(int argc, char **argv)
{
    static const struct option options[] = {
        {"json", no_argument, NULL, 'j'}, {"watch", no_argument, NULL, 'w'}, {0}};
    bool as_json = false, watch = false;
    struct sensorhub *hub;
    int status = EXIT_SUCCESS;

    for (int option; (option = cli_next_option(argc, argv, "", options, usage)) != -1;)
        *(option == 'j' ? &as_json : &watch) = true;
    cli_expect_operands(argc, argv, 0, 0, "");
    if (!(hub = cli_connect()))
        return EXIT_FAILURE;
    if (watch)
        cli_catch_interrupts();
    else
        status = show(hub, as_json, false);
    while (watch && !cli_interrupted) {
        show(hub, as_json, !as_json && isatty(STDOUT_FILENO));
        if (!cli_interrupted)
            poll(NULL, 0, WATCH_PERIOD_MS);
    }
    sensorhub_close(hub);
    return status;
}

CLI_COMMAND("status", command_status, "show services, sensors and clients")
