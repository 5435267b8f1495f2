#include "gateway/cli/on_sensor.h"

#include <stdlib.h>

int cli_run_on_sensor(int argc, char **argv, const char *usage,
                      int (*run)(struct sensorhub *hub, const struct sensorhub_sensor *sensor,
                                 bool as_json))
{
    static const struct option options[] = {{"json", no_argument, NULL, 'j'}, {0}};
    struct sensorhub_sensor *sensor;
    struct sensorhub *hub;
    bool as_json = false;
    int status;

    while (cli_next_option(argc, argv, "", options, usage) != -1)
        as_json = true;
    cli_expect_operands(argc, argv, 1, 1, "a sensor, such as accel");
    if (!(hub = cli_connect()))
        return EXIT_FAILURE;
    if ((sensor = cli_find(hub, argv[optind], false, &status)))
        status = run(hub, sensor, as_json);
    sensorhub_sensor_free(sensor);
    sensorhub_close(hub);
    return status;
}
