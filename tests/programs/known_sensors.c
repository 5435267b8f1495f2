// links: hub_runtime
/* known_sensors NAME: a service whose sensors have that name and values that tests can know. */
#include <math.h>
#include <stdlib.h>

#include "bus/base/clock.h"
#include "services/runtime/sensor.h"

#define RATE_HZ 100

static struct {
    const char *type;
    float values[4];
    struct sensor *sensor;
} known[] = {
    {"accel", {1, 2, 3}, NULL},
    {"pressure", {1000.5F}, NULL},
    {"game_rv", {0, 0, (float)-M_SQRT1_2, (float)M_SQRT1_2}, NULL}, /* level, pointing east */
    {"pedometer", {1234, 1}, NULL},
    {"mag", {0}, NULL}, /* unavailable, with NAME as the cause */
};

static struct loop_timer timer;
static int64_t due_ns;

static void publish(void *context)
{
    (void)context;
    for (size_t i = 0; i < ARRAY_SIZE(known); i++)
        sensor_publish(known[i].sensor, due_ns, known[i].values, ACCURACY_HIGH);
    loop_timer_at(&timer, due_ns += NS_PER_S / RATE_HZ);
}

static void configure(void *context, struct sensor *sensor, const struct demand *demand)
{
    (void)context, (void)demand;
    sensor_set_config(sensor, &(struct sensor_config){.rate_hz = RATE_HZ});
}

int main(int argc, char **argv)
{
    static const struct sensor_ops ops = {.configure = configure};
    struct service *service = argc == 2 ? service_new("known") : NULL;
    struct consumer *consumer;
    struct provider *provider;
    int status;

    if (!service)
        return EXIT_FAILURE;
    consumer = consumer_new(service_loop(service));
    provider = provider_new(service, consumer);
    for (size_t i = 0; i < ARRAY_SIZE(known); i++)
        known[i].sensor = sensor_new(provider,
                                     &(struct sensor_spec){
                                         .type = known[i].type,
                                         .name = argv[1],
                                         .vendor = argv[1],
                                         .location = argv[1],
                                         .rates_hz = (float[]){RATE_HZ},
                                         .rate_count = 1,
                                         .physical = true,
                                         .board_group = i == 0 ? "known_0_platform" : NULL,
                                         .settings_group = i == 0 ? "known_0_platform.accel" : NULL,
                                         .mounting = (float[]){0, 1, 0, -1, 0, 0, 0, 0, 1},
                                     },
                                     &ops, NULL);
    sensor_set_unavailable(known[ARRAY_SIZE(known) - 1].sensor, "absent", argv[1]);
    provider_start(provider);
    due_ns = clock_now_ns();
    loop_timer_init(&timer, service_loop(service), publish, NULL);
    publish(NULL);
    status = service_run(service);
    provider_free(provider);
    consumer_free(consumer);
    service_free(service);
    return status;
}
