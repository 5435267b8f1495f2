#include <stdlib.h>

#include "services/suid/lookup.h"

static const char usage[] =
    "Usage: sensorhub-suid [--expect SERVICE]...\n"
    "The directory: which service provides which sensor.\n"
    "\n"
    "  --expect SERVICE  start-up is not over until this service has announced its sensors\n";

int main(int argc, char **argv)
{
    static const struct option options[] = {{"expect", required_argument, NULL, 'e'}, {0}};
    struct service_names expected = {0};
    struct service *service;
    struct lookup *lookup;
    int status;

    while (service_next_option(argc, argv, options, usage) != -1) {
        if (expected.count == SERVICE_MAX_COUNT)
            service_usage_error("at most %d services can be expected", SERVICE_MAX_COUNT);
        text_copy(expected.names[expected.count++], SERVICE_NAME_SIZE, optarg);
    }
    service = service_new("suid");
    lookup = service ? lookup_new(service, &expected) : NULL;
    status = lookup ? service_run(service) : EXIT_FAILURE;
    lookup_free(lookup);
    service_free(service);
    return status;
}
