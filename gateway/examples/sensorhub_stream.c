/*
 * Prints 50 samples of a sensor at 50 Hz: `sensorhub_stream [TYPE]`.
 *
 *     cc -Ibuild/include gateway/examples/sensorhub_stream.c -Lbuild/lib -lsensorhub
 */
#include <inttypes.h>
#include <stdio.h>

#include <sensorhub.h>

#define SAMPLES_WANTED 50

static int print_samples(struct sensorhub *hub)
{
    const struct sensorhub_event *event;
    size_t count = 0;

    while (count < SAMPLES_WANTED && sensorhub_read_event(hub, &event, -1) > 0) {
        if (event->kind == SENSORHUB_EVENT_END)
            return 0;
        if (event->kind == SENSORHUB_EVENT_GAP)
            fprintf(stderr, "%" PRIu64 " samples were lost\n", event->lost_count);
        for (size_t i = 0; i < event->sample_count && count < SAMPLES_WANTED; i++, count++) {
            printf("%" PRId64, event->t_ns[i]);
            for (size_t value = 0; value < event->value_count; value++)
                printf(" %g", event->values[i * event->value_count + value]);
            putchar('\n');
        }
    }
    return count == SAMPLES_WANTED ? 0 : 1;
}

int main(int argc, char **argv)
{
    struct sensorhub_request request = {.rate_hz = 50};
    struct sensorhub *hub = sensorhub_open(NULL);
    struct sensorhub_sensor *sensor = NULL;
    int status = 1;

    if (hub)
        sensor = sensorhub_find(hub, argc > 1 ? argv[1] : "accel", 1000);
    if (sensor && sensorhub_subscribe(hub, sensor->suid, &request, NULL))
        status = print_samples(hub);
    if (status != 0)
        fprintf(stderr, "%s\n", sensorhub_last_error());
    sensorhub_sensor_free(sensor);
    sensorhub_close(hub);
    return status;
}
