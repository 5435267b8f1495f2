/* The frame of a subcommand of the form `NAME SENSOR [--json]`. */
#pragma once

#include "gateway/cli/cli.h"

/* The sensor need not be available. Returns the exit status, which `run` gives if it is reached. */
int cli_run_on_sensor(int argc, char **argv, const char *usage,
                      int (*run)(struct sensorhub *hub, const struct sensorhub_sensor *sensor,
                                 bool as_json));
