// links: hub_base zmq mosquitto
/* The baselines' senders, "mosquitto" and "relay", and the bare relay itself, "hop". */
#include <mosquitto.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>
#include <zmq.h>

#include "tests/bench/traffic.h"

static void *open_zmq(const struct traffic *traffic, int type)
{
    void *socket = zmq_socket(zmq_ctx_new(), type);
    char address[200];

    snprintf(address, sizeof(address), "ipc://%s.zmq", traffic->address);
    traffic_require((type == ZMQ_PULL ? zmq_bind : zmq_connect)(socket, address) == 0,
                    "use ZeroMQ");
    return socket;
}

static void run_hop(const struct traffic *traffic)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    int listener = socket(AF_UNIX, SOCK_SEQPACKET, 0), client, size;
    void *from = open_zmq(traffic, ZMQ_PULL);
    char message[4096];

    text_copy(address.sun_path, sizeof(address.sun_path), traffic->address);
    traffic_require(bind(listener, (struct sockaddr *)&address, sizeof(address)) == 0 &&
                        listen(listener, 1) == 0,
                    "listen");
    traffic_say("ready");
    client = accept(listener, NULL, NULL);
    while ((size = zmq_recv(from, message, sizeof(message), 0)) >= 0)
        send(client, message, (size_t)size, MSG_NOSIGNAL);
}

static struct mosquitto *open_mosquitto(const struct traffic *traffic)
{
    struct mosquitto *client;

    mosquitto_lib_init();
    client = mosquitto_new(NULL, true, NULL);
    traffic_require(client && mosquitto_connect(client, traffic->address, 0, 600) == 0 &&
                        mosquitto_loop(client, 5000, 1) == 0,
                    "connect to Mosquitto");
    return client;
}

static void publish(struct mosquitto *client, int64_t sensor, const void *message, size_t size)
{
    char topic[32];

    snprintf(topic, sizeof(topic), "sensor/%d", (int)sensor);
    mosquitto_publish(client, NULL, topic, (int)size, message, 0, false);
    while (mosquitto_want_write(client) && mosquitto_loop(client, 1000, 1) == 0)
        ;
}

int main(int argc, char **argv)
{
    struct traffic traffic = traffic_from_arguments(argc, argv);
    struct traffic_sample samples[TRAFFIC_MAX_BURST] = {0};
    size_t size = MAX(TRAFFIC_MESSAGE_BYTES, (size_t)traffic.burst * sizeof(samples[0]));
    struct mosquitto *mosquitto = NULL;
    void *zmq = NULL;
    int64_t start_ns;

    if (strcmp(traffic.system, "hop") == 0) {
        run_hop(&traffic);
        return EXIT_SUCCESS;
    }
    if (strcmp(traffic.system, "relay") == 0)
        zmq = open_zmq(&traffic, ZMQ_PUSH);
    else
        mosquitto = open_mosquitto(&traffic);
    traffic_say("ready");
    traffic_require(getchar() != EOF, "read the start signal");
    start_ns = clock_now_ns();
    for (int64_t tick = 0; tick < traffic.tick_count; tick++) {
        int64_t due_ns = traffic_tick_ns(&traffic, start_ns, tick), now_ns = clock_now_ns();
        struct timespec due = timespec_from_ns(due_ns);

        if (due_ns > now_ns) {
            clock_nanosleep(CLOCK_BOOTTIME, TIMER_ABSTIME, &due, NULL);
            now_ns = clock_now_ns();
        }
        for (int64_t k = 0; k < traffic.burst; k++)
            samples[k] = (struct traffic_sample){now_ns, {1, 2, 3}};
        for (int64_t sensor = 0; sensor < traffic.sensor_count; sensor++) {
            if (zmq)
                zmq_send(zmq, samples, size, 0);
            else
                publish(mosquitto, sensor, samples, size);
        }
    }
    pause();
    return EXIT_SUCCESS;
}
