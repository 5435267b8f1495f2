/* The doctor's look at each sensor: its state, whether samples come, and whether they make sense.
 */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "bus/base/clock.h"
#include "gateway/cli/findings.h"

#define LISTEN_NS NS_PER_S
#define PATIENCE_NS (5 * NS_PER_S)
#define RATE_HZ 25
#define FROZEN_SAMPLES 20
#define STILL_ACCEL_DEVIATION 0.15 /* m/s^2 */
#define STILL_GYRO_DEVIATION 0.02  /* rad/s */

/* For three axes the limits are on the length of the mean, and hold only at rest. */
static const struct plausible {
    const char *type;
    double min, max, still_deviation;
    const char *advice;
} plausibles[] = {
    {"accel", 9.2, 10.4, STILL_ACCEL_DEVIATION,
     "check that the config names the right chip, then run 'sensorhub calibrate accel'"},
    {"gyro", 0, 0.1, STILL_GYRO_DEVIATION,
     "unless it is on a turntable, run 'sensorhub calibrate gyro'"},
    {"mag", 20, 70, 3, "move it away from magnets and steel, then run 'sensorhub calibrate mag'"},
    {"pressure", 300, 1100, INFINITY, "check its .fac_cal in the registry, or replace the chip"},
    {"sensor_temperature", -40, 85, INFINITY, "check its .fac_cal in the registry"},
    {"ambient_temperature", -40, 85, INFINITY, "check its .fac_cal in the registry"},
    {"humidity", 1, 100, INFINITY, "check its .fac_cal in the registry, or replace the chip"},
};

struct probe {
    const struct sensorhub_sensor_status *status;
    struct sensorhub_stream *stream;
    char refusal[256];
    uint64_t count, lost_count;
    double sums[3], squares[3];
    float first[3];
    bool varies;
};

static size_t axes_of(const struct sensorhub_sensor *sensor)
{
    return sensor->value_count == 3 ? 3 : 1;
}

static void take_event(const struct sensorhub_event *event)
{
    struct probe *probe = event->user_data;

    if (!probe)
        return;
    probe->lost_count += event->lost_count;
    if (event->kind == SENSORHUB_EVENT_STATE)
        text_copy(probe->refusal, sizeof(probe->refusal), event->available ? "" : event->text);
    for (size_t n = 0; n < event->sample_count; n++, probe->count++) {
        for (size_t i = 0; i < MIN(axes_of(probe->status->sensor), event->value_count); i++) {
            float value = event->values[n * event->value_count + i];

            if (!probe->count)
                probe->first[i] = value;
            probe->varies |= value != probe->first[i];
            probe->sums[i] += value;
            probe->squares[i] += (double)value * value;
        }
    }
}

static bool all_have_spoken(const struct probe *probes, size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (probes[i].stream && !probes[i].count && !*probes[i].refusal)
            return false;
    return true;
}

static void listen_to(struct sensorhub *hub, struct probe *probes, size_t count)
{
    const struct sensorhub_event *event;
    int64_t end_ns = clock_now_ns() + PATIENCE_NS;
    bool any = false, spoken = false;

    for (size_t i = 0; i < count; i++) {
        const struct sensorhub_sensor *sensor = probes[i].status->sensor;
        struct sensorhub_request request = {
            .rate_hz = sensor->mode == SENSORHUB_MODE_CONTINUOUS ? RATE_HZ : 0,
            .calibration = SENSORHUB_CALIBRATION_FULL,
            .flags = sensor->mode == SENSORHUB_MODE_CONTINUOUS ? SENSORHUB_NATIVE_RATE : 0,
        };

        /* A subscriber would set a recording going. */
        if (!sensor->physical || !sensor->available || sensor->mode > SENSORHUB_MODE_ON_CHANGE ||
            strcmp(sensor->service, "driver-replay") == 0)
            continue;
        if ((probes[i].stream = sensorhub_subscribe(hub, sensor->suid, &request, &probes[i])))
            any = true;
        else
            text_copy(probes[i].refusal, sizeof(probes[i].refusal), sensorhub_last_error());
    }
    while (any && clock_now_ns() < end_ns) {
        if (sensorhub_read_event(hub, &event, 50) > 0)
            take_event(event);
        if (!spoken && (spoken = all_have_spoken(probes, count)))
            end_ns = clock_now_ns() + LISTEN_NS;
    }
}

static void judge_values(struct findings *findings, const struct probe *probe, const char *subject)
{
    const struct sensorhub_sensor *sensor = probe->status->sensor;
    double length = 0, variance = 0, value;

    for (size_t i = 0; i < axes_of(sensor); i++) {
        double mean = probe->sums[i] / (double)probe->count;

        length = hypot(length, mean);
        variance += probe->squares[i] / (double)probe->count - mean * mean;
    }
    value = axes_of(sensor) == 3 ? length : probe->sums[0] / (double)probe->count;
    for (const struct plausible *limits = plausibles; limits < plausibles + ARRAY_SIZE(plausibles);
         limits++) {
        if (strcmp(limits->type, sensor->type) != 0)
            continue;
        if (variance > pow(limits->still_deviation, 2)) {
            findings_add(findings, VERDICT_OK, subject,
                         "%s streams; it is moving, so its value was not judged", sensor->name);
            return;
        }
        if (!(value >= limits->min && value <= limits->max)) {
            findings_add(findings, VERDICT_PROBLEM, subject,
                         "%s reads %.4g %s at rest, where %g to %g is plausible: %s", sensor->name,
                         value, sensor->unit, limits->min, limits->max, limits->advice);
            return;
        }
    }
    findings_add(findings, VERDICT_OK, subject, "%s reads %.4g %s", sensor->name, value,
                 sensor->unit);
}

static void judge(struct findings *findings, const struct probe *probe, const char *subject)
{
    const struct sensorhub_sensor_status *status = probe->status;
    const struct sensorhub_sensor *sensor = status->sensor;

    if (!sensor->available) {
        /* An algorithm that lacks an input, or a recording that is over, is no fault. */
        findings_add(findings,
                     sensor->physical && strcmp(sensor->state, "ended") != 0 ? VERDICT_PROBLEM
                                                                             : VERDICT_NOTE,
                     subject, "%s: %s", sensor->state, sensor->cause);
    } else if (*probe->refusal) {
        findings_add(findings, VERDICT_PROBLEM, subject, "%s", probe->refusal);
    } else if (probe->stream && !probe->count) {
        findings_add(findings, VERDICT_PROBLEM, subject,
                     "%s is listed but stalled: no sample in %d s; try 'sensorhub selftest %s', "
                     "and read the log of %s",
                     sensor->name, (int)(PATIENCE_NS / NS_PER_S), subject, sensor->service);
    } else if (!probe->stream && status->active && sensor->mode == SENSORHUB_MODE_CONTINUOUS &&
               status->silent_ns > PATIENCE_NS) {
        findings_add(findings, VERDICT_PROBLEM, subject,
                     "has clients but is stalled: no sample for %.0f s; check its inputs, and "
                     "read the log of %s",
                     (double)status->silent_ns / 1e9, sensor->service);
    } else if (probe->count) {
        judge_values(findings, probe, subject);
    }
    /* A quiet gyroscope can read exactly zero; gravity and the earth's field always have noise. */
    if (probe->count >= FROZEN_SAMPLES && !probe->varies &&
        (strcmp(sensor->type, "accel") == 0 || strcmp(sensor->type, "mag") == 0))
        findings_add(findings, VERDICT_WARNING, subject,
                     "gave the same value %llu times: move it, and if that changes nothing run "
                     "'sensorhub selftest %s'",
                     (unsigned long long)probe->count, subject);
    if (sensor->available && (status->bus_error_count || status->lost_count))
        findings_add(findings, VERDICT_WARNING, subject,
                     "has had %llu bus errors and lost %llu samples; if 'sensorhub status' shows "
                     "these rising, shorten the wires, or lower the bus speed or the rate",
                     (unsigned long long)status->bus_error_count,
                     (unsigned long long)status->lost_count);
}

void doctor_check_sensors(struct findings *findings, struct sensorhub *hub,
                          const struct sensorhub_status *status)
{
    struct probe *probes = must_calloc(status->sensor_count + 1, sizeof(*probes));
    size_t physical_count = 0;

    for (size_t i = 0; i < status->sensor_count; i++) {
        probes[i].status = status->sensors[i];
        physical_count += status->sensors[i]->sensor->physical;
    }
    if (!physical_count)
        findings_add(findings, VERDICT_PROBLEM, "sensors",
                     "the hub has no physical sensor: for a chip on a bus, run 'sensorhub doctor "
                     "--scan i2c-1' and give its output to 'sensorhub up --config DIR'");
    listen_to(hub, probes, status->sensor_count);
    for (size_t i = 0; i < status->sensor_count; i++) {
        const struct sensorhub_sensor *sensor = status->sensors[i]->sensor;
        size_t place = 0, twins = 0;
        char subject[96];

        for (size_t other = 0; other < status->sensor_count; other++) {
            bool same = strcmp(status->sensors[other]->sensor->type, sensor->type) == 0;

            twins += same;
            place += same && other < i;
        }
        snprintf(subject, sizeof(subject), twins > 1 ? "%s:%zu" : "%s", sensor->type, place);
        judge(findings, &probes[i], subject);
        sensorhub_stream_close(probes[i].stream);
    }
    free(probes);
}
