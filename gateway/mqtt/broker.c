#include "gateway/mqtt/broker.h"

#include <errno.h>
#include <mosquitto.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>

#include "bus/base/clock.h"
#include "bus/base/log.h"

#define KEEPALIVE_S 30
#define CONNECT_TIMEOUT_NS (15 * NS_PER_S)
#define FIRST_RETRY_NS (250 * NS_PER_MS)
#define LONGEST_RETRY_NS (16 * NS_PER_S)
#define AT_LEAST_ONCE 1
#define CONNACK_SERVER_UNAVAILABLE 3

struct broker {
    struct loop *loop;
    const struct options *options;
    const char *status_topic;
    const struct broker_ops *ops;
    void *context;

    /* One for each attempt, so that the library never holds messages of its own. */
    struct mosquitto *client;
    struct loop_watch watch;
    struct loop_timer timer; /* the next attempt, the end of this one, or the keep-alive */
    struct loop_task write_task;
    bool is_connected, was_ever_connected, is_refused;
    int64_t retry_ns;
    struct error cause, logged_cause;
};

static void close_client(struct broker *broker)
{
    loop_watch_stop(&broker->watch);
    loop_task_cancel(&broker->write_task);
    mosquitto_destroy(broker->client);
    broker->client = NULL;
    broker->is_connected = false;
}

static void note_cause(struct broker *broker, const char *cause)
{
    if (!broker->cause.text[0])
        text_copy(broker->cause.text, sizeof(broker->cause.text), cause);
}

static void fail(struct broker *broker, const char *cause)
{
    const struct options *options = broker->options;

    note_cause(broker, cause);
    close_client(broker);
    if (broker->is_refused && !broker->was_ever_connected) {
        log_error("cannot connect to %s:%d: %s", options->host, options->port, broker->cause.text);
        loop_stop(broker->loop, EXIT_FAILURE);
        return;
    }
    if (strcmp(broker->cause.text, broker->logged_cause.text) != 0)
        log_warning("no connection to %s:%d, buffering: %s", options->host, options->port,
                    broker->cause.text);
    broker->logged_cause = broker->cause;
    /* Uneven, so that a fleet does not come back all at once. */
    loop_timer_in(&broker->timer, broker->retry_ns / 2 + clock_now_ns() % (broker->retry_ns / 2));
    broker->retry_ns = MIN(2 * broker->retry_ns, LONGEST_RETRY_NS);
}

static void carry_on(struct broker *broker, int result)
{
    if (result != MOSQ_ERR_SUCCESS || mosquitto_socket(broker->client) < 0)
        fail(broker, mosquitto_strerror(result ? result : MOSQ_ERR_CONN_LOST));
    else
        loop_watch_change(&broker->watch,
                          EPOLLIN | (mosquitto_want_write(broker->client) ? EPOLLOUT : 0));
}

static void write_pending(void *context)
{
    struct broker *broker = context;

    carry_on(broker, mosquitto_loop_write(broker->client, 1));
}

static void socket_ready(void *context, uint32_t epoll_events)
{
    struct broker *broker = context;
    int result = MOSQ_ERR_SUCCESS, socket_error = 0;

    /* The library goes on with a TLS handshake for ever on a socket that has failed. */
    if (epoll_events & (EPOLLERR | EPOLLHUP) && !broker->is_connected) {
        getsockopt(broker->watch.fd, SOL_SOCKET, SO_ERROR, &socket_error,
                   &(socklen_t){sizeof(socket_error)});
        mosquitto_loop_read(broker->client, 1);
        fail(broker, strerror(socket_error ? socket_error : ECONNREFUSED));
        return;
    }
    if (epoll_events & ~EPOLLOUT || !broker->is_connected)
        result = mosquitto_loop_read(broker->client, 1);
    if (result == MOSQ_ERR_SUCCESS && mosquitto_socket(broker->client) >= 0)
        result = mosquitto_loop_write(broker->client, 1);
    carry_on(broker, result);
}

static void connect_answered(struct mosquitto *client, void *context, int code)
{
    struct broker *broker = context;

    (void)client;
    if (code) {
        broker->is_refused = code != CONNACK_SERVER_UNAVAILABLE;
        note_cause(broker, mosquitto_connack_string(code));
        return;
    }
    log_info("connected to %s:%d", broker->options->host, broker->options->port);
    broker->is_connected = broker->was_ever_connected = true;
    broker->cause = broker->logged_cause = (struct error){""};
    loop_timer_in(&broker->timer, KEEPALIVE_S * NS_PER_S / 6);
    broker->ops->connected(broker->context);
}

static void publish_answered(struct mosquitto *client, void *context, int message_id)
{
    struct broker *broker = context;

    (void)client;
    broker->ops->acknowledged(broker->context, message_id);
}

/* What went wrong with TLS is told only in the library's log. */
static void library_logged(struct mosquitto *client, void *context, int level, const char *text)
{
    struct broker *broker = context;

    (void)client;
    if (level != MOSQ_LOG_ERR)
        return;
    note_cause(broker, text);
    broker->is_refused |= strstr(text, "verif") || strstr(text, "certificate") ||
                          strstr(text, "Unable to load") || strstr(text, "unknown ca");
}

static int configure(struct broker *broker)
{
    const struct options *options = broker->options;
    struct mosquitto *client = broker->client;
    int result = mosquitto_will_set(client, broker->status_topic, strlen("offline"), "offline",
                                    AT_LEAST_ONCE, true);

    mosquitto_connect_callback_set(client, connect_answered);
    mosquitto_publish_callback_set(client, publish_answered);
    mosquitto_log_callback_set(client, library_logged);
    mosquitto_int_option(client, MOSQ_OPT_SEND_MAXIMUM, BROKER_MAX_UNACKNOWLEDGED);
    mosquitto_int_option(client, MOSQ_OPT_TCP_NODELAY, 1);
    /* Publishing then only queues, so the socket is closed nowhere but in our own calls. */
    mosquitto_threaded_set(client, true);
    if (!result && options->username)
        result = mosquitto_username_pw_set(client, options->username, options->password);
    if (!result && options->tls)
        result =
            mosquitto_tls_set(client, options->ca_file, options->ca_file ? NULL : "/etc/ssl/certs",
                              options->cert_file, options->key_file, NULL);
    if (!result && options->tls && !options->ca_file)
        result = mosquitto_int_option(client, MOSQ_OPT_TLS_USE_OS_CERTS, 1);
    broker->is_refused = result != MOSQ_ERR_SUCCESS;
    return result;
}

static void attempt(struct broker *broker)
{
    const struct options *options = broker->options;
    int result = MOSQ_ERR_NOMEM;

    broker->cause.text[0] = '\0';
    if ((broker->client = mosquitto_new(broker->status_topic, true, broker)))
        result = configure(broker);
    if (result == MOSQ_ERR_SUCCESS)
        result = mosquitto_connect_async(broker->client, options->host, options->port, KEEPALIVE_S);
    if (result != MOSQ_ERR_SUCCESS) {
        fail(broker, mosquitto_strerror(result));
        return;
    }
    loop_timer_in(&broker->timer, CONNECT_TIMEOUT_NS);
    if (loop_watch_start(&broker->watch, broker->loop, mosquitto_socket(broker->client),
                         EPOLLIN | EPOLLOUT, socket_ready, broker) < 0)
        fail(broker, strerror(errno));
}

static void timer_expired(void *context)
{
    struct broker *broker = context;

    if (!broker->client) {
        attempt(broker);
    } else if (!broker->is_connected) {
        fail(broker, "it does not answer");
    } else {
        /* Only now: two bridges of one name throw each other out, and should do so slowly. */
        broker->retry_ns = FIRST_RETRY_NS;
        loop_timer_in(&broker->timer, KEEPALIVE_S * NS_PER_S / 6);
        carry_on(broker, mosquitto_loop_misc(broker->client));
    }
}

struct broker *broker_new(struct loop *loop, const struct options *options,
                          const char *status_topic, const struct broker_ops *ops, void *context)
{
    struct broker *broker = must_calloc(1, sizeof(*broker));

    *broker =
        (struct broker){loop, options, status_topic, ops, context, .retry_ns = FIRST_RETRY_NS};
    mosquitto_lib_init();
    loop_task_init(&broker->write_task, loop, write_pending, broker);
    loop_timer_init(&broker->timer, loop, timer_expired, broker);
    loop_timer_in(&broker->timer, 0);
    return broker;
}

void broker_free(struct broker *broker, bool said_goodbye)
{
    loop_watch_stop(&broker->watch);
    if (broker->is_connected && said_goodbye) {
        mosquitto_disconnect(broker->client);
        mosquitto_loop_write(broker->client, 1);
    }
    close_client(broker);
    loop_timer_cancel(&broker->timer);
    mosquitto_lib_cleanup();
    free(broker);
}

bool broker_is_connected(const struct broker *broker)
{
    return broker->is_connected;
}

int broker_publish(struct broker *broker, const char *topic, const void *payload, size_t size,
                   bool retained)
{
    int message_id = 0, result;

    if (!broker->is_connected)
        return 0;
    result = mosquitto_publish(broker->client, &message_id, topic, (int)size, payload,
                               AT_LEAST_ONCE, retained);
    if (result != MOSQ_ERR_SUCCESS)
        log_warning("cannot publish to %s: %s", topic, mosquitto_strerror(result));
    loop_task_schedule(&broker->write_task);
    return message_id;
}
