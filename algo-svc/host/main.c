/* Built once for each family of algorithms, with ALGO_SERVICE as its name. */
#include <stdlib.h>

#include "algo-svc/host/instance.h"
#include "bus/base/clock.h"

/* So that a sensor which the registry disables is never offered, unless the registry is away. */
#define SETTINGS_PATIENCE_NS (500 * NS_PER_MS)

static const char usage[] = "Usage: sensorhub-" ALGO_SERVICE "\n"
                            "Offers sensors that are computed from other sensors.\n";

struct host {
    struct service *service;
    struct provider *provider;
    struct instance **instances;
    struct directory_listener listener;
    struct loop_timer settings_timer;
    bool has_directory, serving;
};

static void begin_when_ready(void *context)
{
    struct host *host = context;

    if (host->serving || !host->has_directory)
        return;
    for (size_t i = 0; i < algorithm_count(); i++)
        if (!instance_has_settings(host->instances[i]) &&
            loop_timer_is_armed(&host->settings_timer))
            return;
    host->serving = true;
    loop_timer_cancel(&host->settings_timer);
    for (size_t i = 0; i < algorithm_count(); i++)
        instance_begin(host->instances[i], service_is_restart(host->service));
    provider_start(host->provider);
}

static void directory_changed(void *context)
{
    struct host *host = context;

    for (size_t i = 0; i < algorithm_count(); i++)
        instance_read_directory(host->instances[i]);
    host->has_directory = true;
    begin_when_ready(host);
}

int main(int argc, char **argv)
{
    struct host host = {0};
    struct consumer *consumer;
    int status;

    service_next_option(argc, argv, NULL, usage);
    if (!(host.service = service_new(ALGO_SERVICE)))
        return EXIT_FAILURE;
    consumer = consumer_new(service_loop(host.service));
    host.provider = provider_new(host.service, consumer);
    host.instances = must_calloc(algorithm_count(), sizeof(struct instance *));
    for (size_t i = 0; i < algorithm_count(); i++)
        host.instances[i] =
            instance_new(algorithm_at(i), host.provider, consumer, begin_when_ready, &host);
    loop_timer_init(&host.settings_timer, service_loop(host.service), begin_when_ready, &host);
    /* After a crash clients are waiting, and the checkpoint has the settings. */
    if (!service_is_restart(host.service))
        loop_timer_in(&host.settings_timer, SETTINGS_PATIENCE_NS);
    directory_watch(consumer_directory(consumer), &host.listener, directory_changed, &host);

    status = service_run(host.service);

    directory_unwatch(&host.listener);
    loop_timer_cancel(&host.settings_timer);
    provider_free(host.provider);
    for (size_t i = 0; i < algorithm_count(); i++)
        instance_free(host.instances[i]);
    free(host.instances);
    consumer_free(consumer);
    service_free(host.service);
    return status;
}
