#include "gateway/cli/sample_printer.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>

#include "bus/base/clock.h"
#include "gateway/cli/cli.h"
#include "gateway/cli/output.h"

static void print_heading(const struct sample_printer *printer, size_t value_count)
{
    const struct sensorhub_sensor *sensor = printer->sensor;

    if (printer->format == FORMAT_CSV)
        fputs("t_ns", stdout);
    else
        printf("%s%16s", tone_code(TONE_HEADING), "t (s)");
    for (size_t i = 0; i < value_count; i++) {
        const char *prefix = i >= sensor->value_count ? "bias_" : "";
        char name[64];

        if (printer->calibration == SENSORHUB_CALIBRATION_RAW)
            snprintf(name, sizeof(name), "raw_%zu", i);
        else
            snprintf(name, sizeof(name), "%s%s", prefix,
                     sensor->value_names[i % MAX(sensor->value_count, 1)]);
        if (printer->format == FORMAT_CSV)
            printf(",%s", name);
        else
            printf(" %12s", name);
    }
    if (printer->format == FORMAT_CSV)
        puts(",accuracy");
    else
        printf("  accuracy%s\n", tone_code(TONE_PLAIN));
}

static void print_sample(enum sample_format format, const struct sensorhub_event *event,
                         size_t index)
{
    static const char *const accuracy_names[] = {"unreliable", "low", "medium", "high"};
    const float *values = event->values + index * event->value_count;
    int64_t t_ns = event->t_ns[index];
    char text[FLOAT_TEXT_SIZE];

    if (format == FORMAT_JSON) {
        printf("{\"t_ns\": %" PRId64 ", \"values\": [", t_ns);
        for (size_t i = 0; i < event->value_count; i++)
            printf("%s%s", i ? ", " : "",
                   isfinite(values[i]) ? float_text(values[i], text) : "null");
        printf("], \"accuracy\": %d}\n", event->accuracy);
    } else if (format == FORMAT_CSV) {
        printf("%" PRId64, t_ns);
        for (size_t i = 0; i < event->value_count; i++)
            printf(",%s", float_text(values[i], text));
        printf(",%d\n", event->accuracy);
    } else {
        printf("%9" PRId64 ".%06" PRId64, t_ns / NS_PER_S, t_ns % NS_PER_S / NS_PER_US);
        for (size_t i = 0; i < event->value_count; i++)
            printf(" %12.*f", values[i] == rintf(values[i]) ? 0 : 4, values[i]);
        printf("  %s\n", accuracy_names[event->accuracy]);
    }
}

void print_samples(struct sample_printer *printer, const struct sensorhub_event *event,
                   size_t count)
{
    if (!printer->has_heading && printer->format != FORMAT_JSON)
        print_heading(printer, event->value_count);
    printer->has_heading = true;
    for (size_t i = 0; i < count; i++)
        print_sample(printer->format, event, i);
}

void print_gap(const struct sample_printer *printer, const struct sensorhub_event *event)
{
    if (printer->format == FORMAT_JSON)
        printf("{\"gap\": %" PRIu64 ", \"until_ns\": %" PRId64 "}\n", event->lost_count,
               event->event_t_ns);
    else if (printer->format == FORMAT_TABLE)
        printf("%s-- %" PRIu64 " samples lost --%s\n", tone_code(TONE_WARNING), event->lost_count,
               tone_code(TONE_PLAIN));
    else
        cli_fail(0, "gap: %" PRIu64 " samples lost before t_ns %" PRId64, event->lost_count,
                 event->event_t_ns + 1);
}
