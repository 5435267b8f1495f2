#include <stdlib.h>
#include <string.h>

#include "gateway/cli/cli.h"
#include "gateway/cli/on_sensor.h"
#include "gateway/cli/output.h"

static const char usage[] =
    "Usage: sensorhub info SENSOR [--json]\n"
    "Describes a sensor, with the mounting and calibration in force.\n"
    "SENSOR is a type (accel), a type and a place (accel:1), a SUID or a name.\n";

static void add_correction(json_t *info, const struct sensorhub_sensor *sensor,
                           const struct sensorhub_correction *correction)
{
    size_t axes = sensor->value_count == 3 ? 3 : 1;

    json_object_set_new(info, "scale", json_floats(correction->scale, axes));
    json_object_set_new(info, "bias", json_floats(correction->bias, axes));
    if (axes == 1)
        return;
    json_object_set_new(info, "matrix", json_floats(correction->matrix, 9));
    json_object_set_new(info, "mounting", json_floats(correction->mounting, 9));
    json_object_set_new(info, "learned_bias", json_floats(correction->learned_bias, 3));
    json_object_set_new(info, "learned_matrix", json_floats(correction->learned_matrix, 9));
}

static void print_lines(json_t *info)
{
    struct table table = {.column_count = 2};
    const char *key;
    json_t *value;

    json_object_foreach (info, key, value) {
        char *text = json_is_string(value)
                         ? must_strdup(json_string_value(value))
                         : json_dumps(value, JSON_ENCODE_ANY | JSON_REAL_PRECISION(7));

        if (text && *text) {
            table_add(&table, TONE_HEADING, "%s", key);
            table_add(&table, TONE_PLAIN, "%s", text);
        }
        free(text);
    }
    table_print(&table);
    json_decref(info);
}

static int describe(struct sensorhub *hub, const struct sensorhub_sensor *sensor, bool as_json)
{
    struct sensorhub_status *status = sensorhub_read_status(hub);
    json_t *info;

    if (!status)
        return cli_fail_from_library();
    info = json_of_sensor(sensor);
    for (size_t i = 0; i < status->sensor_count; i++)
        if (status->sensors[i]->correction &&
            strcmp(status->sensors[i]->sensor->suid_text, sensor->suid_text) == 0)
            add_correction(info, sensor, status->sensors[i]->correction);
    sensorhub_status_free(status);
    if (as_json)
        json_print(info);
    else
        print_lines(info);
    return EXIT_SUCCESS;
}

static int command_info(int argc, char **argv)
{
    return cli_run_on_sensor(argc, argv, usage, describe);
}

CLI_COMMAND("info", command_info, "describe a sensor")
