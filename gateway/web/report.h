/* The hub's status as JSON, as Prometheus metrics and as a verdict on its health. */
#pragma once

#include <jansson.h>
#include <stdio.h>

#include "gateway/client/sensorhub.h"

/* Each writes to `out`. A NULL `status` means that the hub is away, for the reason in `cause`. */
typedef void report_fn(FILE *out, const struct sensorhub_status *status, const char *cause);
report_fn report_json, report_metrics, report_health;

bool report_is_healthy(const struct sensorhub_status *status);

/* A JSON string of any bytes: if they are not UTF-8, those above 127 become question marks. */
json_t *report_text(const char *text);
/* Writes `value` on one line and frees it. */
void report_write_json(FILE *out, json_t *value);

static inline bool same_suid(struct sensorhub_suid a, struct sensorhub_suid b)
{
    return a.low == b.low && a.high == b.high;
}
