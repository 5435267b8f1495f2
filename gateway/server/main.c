#include <stdlib.h>

#include "bus/base/log.h"
#include "gateway/server/local.h"
#include "services/runtime/service.h"

static const char usage[] = "Usage: sensorhub-gateway\n"
                            "Serves clients on gateway.sock in SENSORHUB_RUN_DIR.\n";

int main(int argc, char **argv)
{
    struct local_listener *listener;
    struct service *service;
    struct gateway *gateway;
    struct error error;
    int status = EXIT_FAILURE;

    service_next_option(argc, argv, NULL, usage);
    if (!(service = service_new("gateway")))
        return EXIT_FAILURE;
    gateway = gateway_new(service_loop(service));
    listener = local_listen(gateway, &error);
    if (listener)
        status = service_run(service);
    else
        log_error("%s", error.text);
    gateway_free(gateway);
    local_listener_free(listener);
    service_free(service);
    return status;
}
