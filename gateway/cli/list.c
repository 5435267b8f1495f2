#include <stdlib.h>
#include <string.h>

#include "gateway/cli/cli.h"
#include "gateway/cli/output.h"

static const char usage[] = "Usage: sensorhub list [--json]\n"
                            "Lists the sensors. Where a type has several, * marks the default.\n";

static void print_table(const struct sensorhub_sensor_list *list)
{
    struct table table;

    table_start(&table, (const char *[]){"TYPE", "NAME", "MODE", "TOP RATE", "STATE", "", NULL});
    for (size_t i = 0; i < list->count; i++) {
        const struct sensorhub_sensor *sensor = list->sensors[i];
        bool has_rivals = false;

        for (size_t k = 0; k < list->count && sensor->is_default && !has_rivals; k++)
            has_rivals = k != i && strcmp(list->sensors[k]->type, sensor->type) == 0;
        table_add(&table, TONE_PLAIN, "%s%s", sensor->type, has_rivals ? " *" : "");
        table_add(&table, TONE_PLAIN, "%s", sensor->name);
        table_add(&table, TONE_PLAIN, "%s", mode_name(sensor->mode));
        if (sensor->mode == SENSORHUB_MODE_CONTINUOUS)
            table_add(&table, TONE_PLAIN, "%.4g Hz", sensor->max_rate_hz);
        else
            table_add(&table, TONE_PLAIN, "-");
        table_add(&table, sensor->available ? TONE_GOOD : TONE_WARNING, "%s", sensor->state);
        table_add(&table, TONE_PLAIN, "%s", sensor->cause);
    }
    table_print(&table);
}

static void print_json(const struct sensorhub_sensor_list *list)
{
    json_t *array = json_array();

    for (size_t i = 0; i < list->count; i++)
        json_array_append_new(array, json_of_sensor(list->sensors[i]));
    json_print(array);
}

static int command_list(int argc, char **argv)
{
    static const struct option options[] = {{"json", no_argument, NULL, 'j'}, {0}};
    struct sensorhub_sensor_list *list;
    struct sensorhub *hub;
    bool as_json = false;
    int status = EXIT_SUCCESS;

    while (cli_next_option(argc, argv, "", options, usage) != -1)
        as_json = true;
    cli_expect_operands(argc, argv, 0, 0, "");
    if (!(hub = cli_connect()))
        return EXIT_FAILURE;
    if (!(list = sensorhub_list(hub)))
        status = cli_fail_from_library();
    else if (as_json)
        print_json(list);
    else
        print_table(list);
    sensorhub_sensor_list_free(list);
    sensorhub_close(hub);
    return status;
}

CLI_COMMAND("list", command_list, "list the sensors")
