// links: hub_runtime
/* Our sender: a driver on the shipped runtime. It starts at a line on standard input. */
#include <unistd.h>

#include "services/runtime/sensor.h"
#include "tests/bench/traffic.h"

static struct traffic traffic;
static struct sensor *sensors[PROVIDER_MAX_SENSORS];
static struct loop_watch input_watch;
static struct loop_timer tick_timer;
static struct loop_task tick_task;
static int64_t start_ns, tick;

/* One tick a turn, so that samples are handed over as singly as the baselines' are. */
static void send_tick(void *context)
{
    int64_t now_ns = clock_now_ns(), due_ns = traffic_tick_ns(&traffic, start_ns, ++tick);

    (void)context;
    for (int64_t i = 0; i < traffic.sensor_count; i++)
        for (int64_t k = 0; k < traffic.burst; k++)
            sensor_publish(sensors[i], now_ns,
                           (float[]){(float)(now_ns % TRAFFIC_STAMP_WRAP_NS) / 1000, 2, 3},
                           ACCURACY_HIGH);
    if (tick == traffic.tick_count)
        return;
    if (due_ns <= now_ns)
        loop_task_schedule(&tick_task);
    else
        loop_timer_at(&tick_timer, due_ns);
}

static void start(void *context, uint32_t epoll_events)
{
    (void)epoll_events;
    loop_watch_stop(&input_watch);
    start_ns = clock_now_ns();
    send_tick(context);
}

static void configure(void *context, struct sensor *sensor, const struct demand *demand)
{
    (void)context;
    if (demand->active)
        sensor_set_config(sensor, &(struct sensor_config){.rate_hz = (float)traffic.rate_hz});
}

int main(int argc, char **argv)
{
    static const struct sensor_ops ops = {.configure = configure};
    struct service *service = service_new("driver-bench");
    struct provider *provider;
    struct loop *loop;

    traffic = traffic_from_arguments(argc, argv);
    traffic_require(service, "start the driver");
    loop = service_loop(service);
    provider = provider_new(service, consumer_new(loop));
    for (int64_t i = 0; i < traffic.sensor_count; i++) {
        char name[32];

        snprintf(name, sizeof(name), "sensor/%d", (int)i);
        sensors[i] = sensor_new(provider,
                                &(struct sensor_spec){.type = "accel",
                                                      .name = name,
                                                      .vendor = "",
                                                      .location = name,
                                                      .rates_hz = (float[]){(float)traffic.rate_hz},
                                                      .rate_count = 1,
                                                      .physical = true},
                                &ops, NULL);
    }
    loop_timer_init(&tick_timer, loop, send_tick, NULL);
    loop_task_init(&tick_task, loop, send_tick, NULL);
    loop_watch_start(&input_watch, loop, STDIN_FILENO, EPOLLIN, start, NULL);
    provider_start(provider);
    traffic_say("ready");
    return service_run(service);
}
