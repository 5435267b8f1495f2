#include <signal.h>
#include <stdlib.h>

#include "bus/base/log.h"
#include "registry-svc/server.h"

static const char usage[] = "Usage: sensorhub-registry [OPTION]...\n"
                            "Keeps settings and calibration, in SENSORHUB_STATE_DIR.\n"
                            "\n"
                            "  --config DIR    SEE config files to import\n" FILTER_USAGE;

static void parse_options(struct config_source *source, int argc, char **argv)
{
    static const struct option options[] = {
        {"config", required_argument, NULL, 'c'}, FILTER_OPTIONS, {0}};

    for (int option; (option = service_next_option(argc, argv, options, usage)) != -1;) {
        if (option == 'c')
            source->folder = optarg;
        else
            filter_add_option(&source->filter, option, optarg);
    }
}

static void keep_alive(void *service)
{
    service_heartbeat(service);
}

static int serve(struct service *service, struct registry *registry)
{
    struct consumer *consumer = consumer_new(service_loop(service));
    struct provider *provider = provider_new(service, consumer);
    struct server *server = server_new(service_loop(service), provider, registry);
    int status;

    provider_start(provider);
    status = service_run(service);
    server_free(server);
    provider_free(provider);
    consumer_free(consumer);
    return status;
}

int main(int argc, char **argv)
{
    static struct registry registry;
    struct service *service;
    struct error error;
    int status = EXIT_USAGE;

    parse_options(&registry.source, argc, argv);
    if (!(service = service_new("registry")))
        return EXIT_FAILURE;
    signal(SIGXFSZ, SIG_IGN); /* a limit on file size then fails the write, as a full disk does */
    registry.source.progress = keep_alive;
    registry.source.context = service;
    if (registry_open(&registry, &error) < 0)
        log_error("%s", error.text);
    else
        status = serve(service, &registry);
    registry_close(&registry);
    service_free(service);
    return status;
}
