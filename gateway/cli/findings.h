/* What `sensorhub doctor` has found. */
#pragma once

#include "gateway/cli/cli.h"

enum verdict {
    VERDICT_OK,
    VERDICT_NOTE,
    VERDICT_WARNING,
    VERDICT_PROBLEM,
};

struct findings {
    json_t *list; /* NULL to print each as it comes */
    unsigned counts[VERDICT_PROBLEM + 1];
};

/* The text says what is so and, unless all is well, what to type. */
void findings_add(struct findings *findings, enum verdict verdict, const char *subject,
                  const char *format, ...) PRINTF_LIKE(4);

/* Device nodes and kernel modules. */
void doctor_check_machine(struct findings *findings);
/* Listens to each physical sensor for a moment. */
void doctor_check_sensors(struct findings *findings, struct sensorhub *hub,
                          const struct sensorhub_status *status);
