#include <stdlib.h>

#include "driver-svc/sim/service/bench.h"

static const char usage[] =
    "Usage: sensorhub-driver-sim [--motion walk|still|turn]\n"
    "Runs the real chip drivers on simulated chips. The registry's group 'sim' steers them.\n"
    "\n"
    "  --motion walk   carried by a walker who sets off after 2 s (the default)\n"
    "  --motion still  face up on a table\n"
    "  --motion turn   turned about all its axes\n";

int main(int argc, char **argv)
{
    static const struct option options[] = {{"motion", required_argument, NULL, 'm'}, {0}};
    const char *motion = NULL;
    struct service *service;
    struct scene scene;
    struct bench *bench;
    int status;

    while (service_next_option(argc, argv, options, usage) != -1)
        if (!scene_knows_motion(motion = optarg))
            service_usage_error("--motion must be walk, still or turn, not '%s'", optarg);
    if (!(service = service_new("driver-sim")))
        return EXIT_FAILURE;
    scene_init(&scene, motion, service_is_restart(service));
    bench = bench_new(service_loop(service), &scene);
    status = host_run(service, &bench_bus, bench);
    bench_free(bench);
    service_free(service);
    return status;
}
