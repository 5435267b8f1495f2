/* Turns the options of `sensorhub up` into the services to run. */
#pragma once

#include "services/supervisor/child.h"

struct plan {
    size_t count;
    struct child children[SERVICE_MAX_COUNT];
    const char *health_check; /* --check: the service to ask about instead */
};

/* Exits on bad usage. */
void plan_from_arguments(struct plan *plan, int argc, char **argv);
/* NULL, with a warning, if the plan is full or the program is not installed. */
struct child *plan_add(struct plan *plan, const char *name, const char *program);
