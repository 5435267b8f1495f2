/* Writes a stream's samples and gaps as a table, CSV or JSON lines. */
#pragma once

#include "gateway/client/sensorhub.h"

enum sample_format {
    FORMAT_TABLE,
    FORMAT_CSV,
    FORMAT_JSON
};

struct sample_printer {
    enum sample_format format;
    const struct sensorhub_sensor *sensor;
    enum sensorhub_calibration calibration;
    bool has_heading;
};

/* The first `count` samples of the event. */
void print_samples(struct sample_printer *printer, const struct sensorhub_event *event,
                   size_t count);
void print_gap(const struct sample_printer *printer, const struct sensorhub_event *event);
