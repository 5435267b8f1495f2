#include <stdlib.h>

#include "driver-svc/buses/replay/player.h"

static const char usage[] =
    "Usage: sensorhub-driver-replay --replay FILE [OPTION]...\n"
    "Offers a recording's sensors. It starts at its first subscriber.\n"
    "\n"
    "  --speed N       play N times as fast; timestamps keep their spacing\n"
    "  --loop          start again at the end\n"
    "  --columns LIST  which column is which: t=Clock,ax=2, or all in order: t,-,ax,ay,az\n"
    "  --units LIST    units that the header does not give: t=ms,accel=g,gyro=deg/s\n";

static struct player_options parse_options(int argc, char **argv)
{
    static const struct option options[] = {
        {"replay", required_argument, NULL, 'r'}, {"speed", required_argument, NULL, 's'},
        {"loop", no_argument, NULL, 'l'},         {"columns", required_argument, NULL, 'c'},
        {"units", required_argument, NULL, 'u'},  {0},
    };
    struct player_options chosen = {.speed = 1, .reading.show_progress = true};

    for (int option; (option = service_next_option(argc, argv, options, usage)) != -1;) {
        if (option == 'r')
            chosen.path = optarg;
        else if (option == 'l')
            chosen.loop = true;
        else if (option == 'c')
            chosen.reading.columns = optarg;
        else if (option == 'u')
            chosen.reading.units = optarg;
        else if (!parse_double(optarg, 0.01, 10000, &chosen.speed))
            service_usage_error("--speed must be from 0.01 to 10000, not '%s'", optarg);
    }
    if (!chosen.path)
        service_usage_error("--replay FILE is missing");
    return chosen;
}

int main(int argc, char **argv)
{
    struct player_options options = parse_options(argc, argv);
    struct service *service = service_new("driver-replay");
    struct consumer *consumer;
    struct provider *provider;
    struct player *player;
    int status = EXIT_USAGE;

    if (!service)
        return EXIT_FAILURE;
    consumer = consumer_new(service_loop(service));
    provider = provider_new(service, consumer);
    if ((player = player_new(service, provider, &options))) {
        provider_start(provider);
        status = service_run(service);
    }
    provider_free(provider);
    player_free(player);
    consumer_free(consumer);
    service_free(service);
    return status;
}
