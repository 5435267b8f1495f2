// links: hub_client mosquitto pthread
/*
 * The receivers: "socket", "direct", "mosquitto" or "relay". Each client is a thread that sleeps on
 * a connection of its own. Prints what arrived as JSON.
 */
#include <mosquitto.h>
#include <poll.h>
#include <pthread.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include "gateway/client/sensorhub.h"
#include "tests/bench/traffic.h"

#define GIVE_UP_MS 3000
#define MAX_TIMED_SAMPLES 20000

struct client {
    pthread_t thread;
    char sensor[32];
    bool subscribed;
    int64_t received, first_sent_ns, last_received_ns;
};

static struct traffic traffic;
static struct client clients[2000];
static pthread_barrier_t all_subscribed;
static pthread_mutex_t connecting = PTHREAD_MUTEX_INITIALIZER; /* Mosquitto's backlog is short */
static int64_t latencies_ns[MAX_TIMED_SAMPLES];                /* of the first client */
static size_t latency_count;

static void note_arrival(struct client *client, int64_t sent_ns, int64_t count)
{
    client->last_received_ns = clock_now_ns();
    if (!client->received)
        client->first_sent_ns = sent_ns;
    client->received += count;
    if (client == clients && latency_count < MAX_TIMED_SAMPLES)
        latencies_ns[latency_count++] = client->last_received_ns - sent_ns;
}

static bool wants_more(const struct client *client)
{
    return client->received < traffic.tick_count * traffic.burst;
}

static void receive_from_hub(struct client *client)
{
    struct sensorhub_request request = {
        .latency_ns = traffic.latency_ns,
        .flags = strcmp(traffic.system, "direct") == 0 ? SENSORHUB_DIRECT : 0};
    struct sensorhub *hub = sensorhub_open(NULL);
    struct sensorhub_sensor *sensor = hub ? sensorhub_find(hub, client->sensor, 5000) : NULL;
    const struct sensorhub_event *event;

    traffic_require(sensor && sensorhub_subscribe(hub, sensor->suid, &request, NULL),
                    sensorhub_last_error());
    pthread_barrier_wait(&all_subscribed);
    while (wants_more(client) && sensorhub_read_event(hub, &event, GIVE_UP_MS) > 0 &&
           event->kind != SENSORHUB_EVENT_GAP)
        if (event->kind == SENSORHUB_EVENT_SAMPLES)
            note_arrival(client, event->t_ns[0], (int64_t)event->sample_count);
}

static void take_message(struct mosquitto *connection, void *client,
                         const struct mosquitto_message *message)
{
    (void)connection;
    note_arrival(client, ((const struct traffic_sample *)message->payload)->t_ns, traffic.burst);
}

static void take_grant(struct mosquitto *connection, void *client, int id, int count,
                       const int *granted)
{
    (void)connection, (void)id, (void)count, (void)granted;
    ((struct client *)client)->subscribed = true;
}

static void receive_from_mosquitto(struct client *client)
{
    struct mosquitto *connection = mosquitto_new(NULL, true, client);
    struct pollfd readable = {.events = POLLIN};

    pthread_mutex_lock(&connecting);
    mosquitto_message_callback_set(connection, take_message);
    mosquitto_subscribe_callback_set(connection, take_grant);
    traffic_require(mosquitto_connect(connection, traffic.address, 0, 600) == 0 &&
                        mosquitto_subscribe(connection, NULL, client->sensor, 0) == 0,
                    "subscribe to Mosquitto");
    while (!client->subscribed)
        traffic_require(mosquitto_loop(connection, 1000, 1) == 0, "subscribe to Mosquitto");
    pthread_mutex_unlock(&connecting);
    pthread_barrier_wait(&all_subscribed);
    readable.fd = mosquitto_socket(connection);
    while (wants_more(client) && poll(&readable, 1, GIVE_UP_MS) > 0 &&
           mosquitto_loop_read(connection, 1) == 0)
        ;
}

static void receive_from_relay(struct client *client)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    struct timeval patience = {.tv_sec = GIVE_UP_MS / 1000};
    struct traffic_sample samples[TRAFFIC_MAX_BURST];
    int fd = socket(AF_UNIX, SOCK_SEQPACKET, 0);

    text_copy(address.sun_path, sizeof(address.sun_path), traffic.address);
    traffic_require(connect(fd, (struct sockaddr *)&address, sizeof(address)) == 0,
                    "reach the relay");
    setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof(patience));
    pthread_barrier_wait(&all_subscribed);
    while (wants_more(client) && recv(fd, samples, sizeof(samples), 0) > 0)
        note_arrival(client, samples[0].t_ns, traffic.burst);
}

static void *run_client(void *client)
{
    if (strcmp(traffic.system, "mosquitto") == 0)
        receive_from_mosquitto(client);
    else if (strcmp(traffic.system, "relay") == 0)
        receive_from_relay(client);
    else
        receive_from_hub(client);
    return NULL;
}

int main(int argc, char **argv)
{
    int64_t received = 0, span_ns = 0;

    traffic = traffic_from_arguments(argc, argv);
    mosquitto_lib_init();
    pthread_barrier_init(&all_subscribed, NULL, (unsigned)traffic.client_count + 1);
    for (int64_t i = 0; i < traffic.client_count; i++) {
        snprintf(clients[i].sensor, sizeof(clients[i].sensor), "sensor/%d",
                 (int)(i % traffic.sensor_count));
        traffic_require(pthread_create(&clients[i].thread, NULL, run_client, &clients[i]) == 0,
                        "start a client");
    }
    pthread_barrier_wait(&all_subscribed);
    traffic_say("ready");
    for (int64_t i = 0; i < traffic.client_count; i++) {
        pthread_join(clients[i].thread, NULL);
        received += clients[i].received;
        span_ns = MAX(span_ns, clients[i].last_received_ns - clients[i].first_sent_ns);
    }
    traffic_report(received, span_ns, latencies_ns, latency_count);
    return EXIT_SUCCESS;
}
