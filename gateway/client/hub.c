/* The connection: waiting, calling, and reconnecting. */
#include "gateway/client/hub.h"

#include <errno.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/timerfd.h>
#include <unistd.h>

#include "bus/base/descriptors.h"

#define PING_AFTER_NS NS_PER_S
#define PING_TIMEOUT_NS (3 * NS_PER_S)
#define BROKEN_AFTER_NS (5 * NS_PER_S)
#define QUICK_RETRY_NS (10 * NS_PER_MS)
#define SLOW_RETRY_NS (250 * NS_PER_MS)
#define CALL_TIMEOUT_NS (20 * NS_PER_S)
#define MAX_UNREAD_BYTES (64 << 20)
#define NEVER INT64_MAX

const char *sensorhub_version(void)
{
    return SENSORHUB_VERSION;
}

uint32_t hub_next_id(struct sensorhub *hub)
{
    do
        hub->last_id++;
    while (!hub->last_id || idmap_get(&hub->streams_by_id, hub->last_id));
    return hub->last_id;
}

void hub_watch_fd(const struct sensorhub *hub, int epoll_operation, int fd)
{
    if (hub->poll_fd >= 0 && fd >= 0)
        epoll_ctl(hub->poll_fd, epoll_operation, fd, &(struct epoll_event){.events = EPOLLIN});
}

/* 0 if there is none. */
static int64_t next_chore_ns(const struct sensorhub *hub)
{
    if (hub->retry_at_ns && hub->silence_check_ns)
        return MIN(hub->retry_at_ns, hub->silence_check_ns);
    return hub->retry_at_ns + hub->silence_check_ns;
}

/* The user's descriptor must also wake for retries, and for events that are already decoded. */
static void update_timer(struct sensorhub *hub)
{
    int64_t wake_ns =
        fifo_first(&hub->events) || hub->channel->may_hold_packets ? 1 : next_chore_ns(hub);
    struct itimerspec setting = {.it_value = timespec_from_ns(wake_ns)};

    if (hub->timer_fd >= 0 && wake_ns != hub->timer_armed_ns)
        timerfd_settime(hub->timer_fd, TFD_TIMER_ABSTIME, &setting, NULL);
    hub->timer_armed_ns = wake_ns;
}

void hub_retry_soon(struct sensorhub *hub)
{
    if (!hub->retry_at_ns)
        hub->retry_at_ns = clock_now_ns() + SLOW_RETRY_NS;
}

static void plan_reconnection(struct sensorhub *hub)
{
    int64_t now_ns = clock_now_ns();

    if (!hub->away_since_ns)
        hub->away_since_ns = now_ns;
    if (!hub->reported_broken && now_ns - hub->away_since_ns >= BROKEN_AFTER_NS)
        hub->reported_broken =
            events_push(hub, 0,
                        &(struct sensorhub_event){.kind = SENSORHUB_EVENT_BROKEN_PIPE,
                                                  .event_t_ns = now_ns,
                                                  .text = "the hub has been away for 5 s"});
    hub->retry_at_ns =
        now_ns + (hub->reported_broken || hub->channel->is_remote ? SLOW_RETRY_NS : QUICK_RETRY_NS);
}

static void lose_connection(struct sensorhub *hub, int error_number)
{
    hub_watch_fd(hub, EPOLL_CTL_DEL, hub->channel->fd);
    hub->channel->ops->disconnect(hub->channel);
    list_for_each (struct sensorhub_stream, stream, &hub->direct_streams, direct_node) {
        direct_drain(stream);
        direct_detach(stream);
    }
    hub->connected = hub->greeted = false;
    hub->silence_check_ns = 0;
    hub->lost_with = error_number;
    plan_reconnection(hub);
    update_timer(hub);
}

static void send_now(struct sensorhub *hub, const struct wire_request *request)
{
    size_t size = wire_pack_request(request, hub->packet_out, WIRE_MAX_PACKET_BYTES);
    int result = hub->channel->ops->send(hub->channel, hub->packet_out, size);

    /* After these there may be packets left to read; the reading side then notices the end. */
    if (result < 0 && result != -EPIPE && result != -ECONNRESET)
        lose_connection(hub, -result);
    update_timer(hub);
}

void hub_send(struct sensorhub *hub, const struct wire_request *request)
{
    if (hub->greeted)
        send_now(hub, request);
}

/* Its answer is the proof that a gateway is there, and not just a listening socket. */
static void greet(struct sensorhub *hub)
{
    hub->greeting_id = hub_next_id(hub);
    hub->pinged = true;
    if (hub->channel->is_remote)
        hub->silence_check_ns = clock_now_ns() + PING_TIMEOUT_NS;
    send_now(hub, &(struct wire_request){.route = {SUID_LOOKUP, hub->greeting_id, 0},
                                         .msg_id = MSG(CLOCK_REQ)});
}

static const uint8_t watch_payload[] = {0x08, 0x01}; /* sh_list_req with watch set */

void hub_greeted(struct sensorhub *hub, uint64_t boot_id)
{
    struct sensorhub_event event = {.kind = SENSORHUB_EVENT_RECONNECTED,
                                    .event_t_ns = clock_now_ns()};
    int64_t away_ns = event.event_t_ns - hub->away_since_ns;
    bool rebooted = hub->boot_id && boot_id != hub->boot_id;

    if (hub->reported_broken)
        events_push(hub, 0, &event);
    hub->greeted = true;
    hub->reported_broken = false;
    hub->away_since_ns = 0;
    hub->boot_id = boot_id;
    list_for_each (struct sensorhub_stream, stream, &hub->streams, node) {
        if (rebooted)
            stream_forget_position(stream, away_ns);
        stream_request_again(stream);
    }
    if (hub->watches_sensors) {
        event.kind = SENSORHUB_EVENT_SENSORS_CHANGED;
        events_push(hub, 0, &event);
        hub_send(hub, &(struct wire_request){
                          .route = {SUID_LOOKUP, hub_next_id(hub), 0},
                          .msg_id = MSG(LIST_REQ),
                          .payload = {sizeof(watch_payload), (uint8_t *)watch_payload}});
    }
    if (hub->call && !hub->call->partly_answered)
        hub_send(hub, hub->call->request);
}

static void reconnect(struct sensorhub *hub)
{
    hub->retry_at_ns = 0;
    if (hub->channel->ops->connect(hub->channel, NULL) < 0) {
        plan_reconnection(hub);
        return;
    }
    hub->connected = true;
    hub_watch_fd(hub, EPOLL_CTL_ADD, hub->channel->fd);
    greet(hub);
}

static void retry_if_due(struct sensorhub *hub)
{
    if (!hub->retry_at_ns || clock_now_ns() < hub->retry_at_ns)
        return;
    if (!hub->connected) {
        reconnect(hub);
        return;
    }
    hub->retry_at_ns = 0;
    list_for_each (struct sensorhub_stream, stream, &hub->streams, node)
        if (stream->refused)
            stream_request_again(stream);
}

/* Only when there is nothing to read, or a caller that was busy would be taken for a cut link. */
static void check_silence(struct sensorhub *hub)
{
    if (!hub->silence_check_ns || clock_now_ns() < hub->silence_check_ns)
        return;
    if (hub->pinged)
        lose_connection(hub, ETIMEDOUT);
    else
        greet(hub);
}

static ssize_t receive_packet(struct sensorhub *hub, int timeout_ms)
{
    bool packet_waits = true;

    if (!list_is_empty(&hub->direct_streams)) {
        int result = direct_wait(hub, timeout_ms, &packet_waits);

        if (result < 0 || !packet_waits)
            return result < 0 ? result : -EAGAIN;
        timeout_ms = 0;
    }
    return hub->channel->ops->receive(hub->channel, hub->packet_in, WIRE_MAX_PACKET_BYTES,
                                      timeout_ms);
}

/* Takes in one packet, waiting until `deadline_ns` (0: not at all). Returns 1, 0 or -EINTR. */
static int take_packet(struct sensorhub *hub, int64_t deadline_ns)
{
    int timeout_ms = deadline_ns ? -1 : 0;
    ssize_t size;
    bool taken;

    retry_if_due(hub);
    if (next_chore_ns(hub))
        deadline_ns = MIN(deadline_ns, next_chore_ns(hub));
    if (deadline_ns && deadline_ns != NEVER)
        timeout_ms = (int)MIN(MAX(howmany(deadline_ns - clock_now_ns(), NS_PER_MS), 0), INT32_MAX);
    if (!hub->connected)
        return poll(NULL, 0, timeout_ms) < 0 ? -EINTR : 0;

    size = receive_packet(hub, timeout_ms);
    if (size == -EAGAIN)
        check_silence(hub);
    if (size == -EAGAIN || size == -EINTR)
        return size == -EINTR ? -EINTR : 0;
    if (size > 0 && hub->channel->is_remote) {
        hub->pinged = false;
        hub->silence_check_ns = clock_now_ns() + PING_AFTER_NS;
    }
    if (size > 0)
        hub->goodbye.text[0] = '\0';
    taken =
        size > 0 && hub_receive_packet(hub, (ProtobufCBinaryData){(size_t)size, hub->packet_in});
    descriptors_close(hub->channel->passed_fds);
    if (!taken)
        lose_connection(hub, size < 0 ? (int)-size : EBADMSG);
    return 1;
}

int sensorhub_read_event(struct sensorhub *hub, const struct sensorhub_event **event,
                         int timeout_ms)
{
    int64_t deadline_ns = timeout_ms > 0 ? clock_now_ns() + timeout_ms * NS_PER_MS : 0;
    int result = 1;

    if (timeout_ms < 0)
        deadline_ns = NEVER;
    while (!(*event = events_pop(hub)) && result >= 0 &&
           (result > 0 || (deadline_ns && clock_now_ns() < deadline_ns)))
        result = take_packet(hub, deadline_ns);
    update_timer(hub);
    if (*event)
        return 1;
    return result < 0 ? hub_fail(EINTR, "interrupted by a signal") : 0;
}

static int check_unread_events(const struct sensorhub *hub)
{
    if (fifo_used_bytes(&hub->events) > MAX_UNREAD_BYTES)
        return hub_fail(ENOBUFS, "64 MiB of events are waiting; read them first");
    return 0;
}

int hub_idle_until(struct sensorhub *hub, int64_t until_ns)
{
    int result = 0;

    while (clock_now_ns() < until_ns && (result = check_unread_events(hub)) == 0)
        take_packet(hub, until_ns);
    update_timer(hub);
    return result;
}

static int check_call(const struct sensorhub *hub, int64_t deadline_ns)
{
    if (!hub->connected && hub->goodbye.text[0])
        return hub_fail(ECONNREFUSED, "the hub closed the connection: %s", hub->goodbye.text);
    if (!hub->connected && hub->call->partly_answered)
        return hub_fail(EPIPE, "the hub restarted while answering");
    if (!hub->connected && hub->reported_broken)
        return hub_fail(EPIPE, "the hub has gone away");
    if (clock_now_ns() >= deadline_ns)
        return hub_fail(ETIMEDOUT, "the hub did not answer in 20 s; see 'sensorhub status'");
    return check_unread_events(hub);
}

int hub_call(struct sensorhub *hub, const struct wire_request *request, sensorhub_reply_fn *reply,
             void *user_data)
{
    struct pending_call call = {.request = request, .reply = reply, .user_data = user_data};
    int64_t deadline_ns = clock_now_ns() + CALL_TIMEOUT_NS;
    int result;

    hub->call = &call;
    if (hub->connected) {
        hub_send(hub, request);
    } else {
        hub->goodbye.text[0] = '\0';
        reconnect(hub);
    }
    while (!call.done && check_call(hub, deadline_ns) == 0)
        take_packet(hub, deadline_ns);
    hub->call = NULL;
    result = call.done ? call.result : -errno;
    update_timer(hub);
    errno = -result;
    return result < 0 ? -1 : 0;
}

int sensorhub_call(struct sensorhub *hub, struct sensorhub_suid suid, uint32_t msg_id,
                   const void *payload, size_t payload_size, sensorhub_reply_fn *reply,
                   void *user_data)
{
    struct wire_request request = {
        .route = {suid_from_public(suid), hub_next_id(hub), 0},
        .msg_id = msg_id,
        .payload = {payload_size, (uint8_t *)payload},
    };

    if (wire_is_enabling(msg_id))
        return hub_fail(EINVAL, "request %u enables a sensor: use sensorhub_subscribe()", msg_id);
    if (payload_size > WIRE_MAX_PAYLOAD_BYTES)
        return hub_fail(EMSGSIZE, "a request may have %d bytes, and this has %zu",
                        WIRE_MAX_PAYLOAD_BYTES, payload_size);
    return hub_call(hub, &request, reply, user_data);
}

int hub_call_message(struct sensorhub *hub, struct suid suid, uint32_t msg_id, const void *message,
                     sensorhub_reply_fn *reply, void *user_data)
{
    size_t size = message ? protobuf_c_message_get_packed_size(message) : 0;
    uint8_t *payload = malloc(size + 1);
    int result;

    if (!payload)
        return hub_fail_for_memory();
    if (message)
        protobuf_c_message_pack(message, payload);
    result = sensorhub_call(hub, suid_to_public(suid), msg_id, payload, size, reply, user_data);
    free(payload);
    return result;
}

int sensorhub_watch_sensors(struct sensorhub *hub)
{
    hub->watches_sensors = true;
    return sensorhub_call(hub, suid_to_public(SUID_LOOKUP), MSG(LIST_REQ), watch_payload,
                          sizeof(watch_payload), NULL, NULL);
}

int sensorhub_get_fd(struct sensorhub *hub)
{
    if (hub->timer_fd < 0)
        hub->timer_fd = timerfd_create(CLOCK_BOOTTIME, TFD_CLOEXEC | TFD_NONBLOCK);
    if (hub->timer_fd >= 0 && hub->poll_fd < 0) {
        hub->poll_fd = epoll_create1(EPOLL_CLOEXEC);
        hub_watch_fd(hub, EPOLL_CTL_ADD, hub->timer_fd);
        list_for_each (struct sensorhub_stream, stream, &hub->direct_streams, direct_node)
            hub_watch_fd(hub, EPOLL_CTL_ADD, stream->wake_fd);
        hub_watch_fd(hub, EPOLL_CTL_ADD, hub->channel->fd);
        hub->timer_armed_ns = 0;
        update_timer(hub);
    }
    return hub->poll_fd >= 0 ? hub->poll_fd : hub_fail(EMFILE, "cannot make a descriptor to poll");
}

static struct channel *channel_for(const char *uri, struct error *error)
{
    if (!uri)
        uri = getenv("SENSORHUB_URI");
    if (!uri || !*uri)
        return unix_channel_new(NULL, error);
    if (strncmp(uri, "unix:", 5) == 0)
        return unix_channel_new(uri + 5, error);
    if (strncmp(uri, "tcp://", 6) == 0)
        return tcp_channel_new(uri + 6, error);
    errno = -error_set(error, -EINVAL,
                       "'%s' is not a hub's address: it must start with unix: or tcp://", uri);
    return NULL;
}

/* A Unix socket that connects is proof enough; over TCP only an answer is. */
static int connect_first_time(struct sensorhub *hub, struct error *error)
{
    int result = hub->channel->ops->connect(hub->channel, error);

    hub->connected = result == 0;
    hub->greeted = hub->connected && !hub->channel->is_remote;
    if (!hub->connected || hub->greeted)
        return result;
    for (greet(hub); hub->connected && !hub->greeted;)
        take_packet(hub, NEVER);
    if (hub->greeted)
        return 0;
    if (hub->lost_with == EACCES)
        return error_set(
            error, -EACCES,
            "the remote hub does not know this key; add it to the hub's --client-keys");
    if (hub->lost_with == ECONNREFUSED || hub->lost_with == ETIMEDOUT)
        return error_set(error, -hub->lost_with, "no hub answers at that address: %s",
                         strerror(hub->lost_with));
    return error_set(error, -EPROTO, "the remote hub broke off: %s",
                     hub->goodbye.text[0] ? hub->goodbye.text : "is server= its public key?");
}

struct sensorhub *sensorhub_open(const char *uri)
{
    struct sensorhub *hub = calloc(1, sizeof(*hub));
    struct error error;
    int result;

    if (!hub) {
        hub_fail_for_memory();
        return NULL;
    }
    hub->poll_fd = hub->timer_fd = -1;
    list_init(&hub->streams);
    list_init(&hub->direct_streams);
    wire_arena_init(&hub->arena, malloc(WIRE_ARENA_BYTES), WIRE_ARENA_BYTES);
    hub->packet_in = malloc(WIRE_MAX_PACKET_BYTES);
    hub->packet_out = malloc(WIRE_MAX_PACKET_BYTES);
    if (!hub->arena.memory || !hub->packet_in || !hub->packet_out)
        result = error_set(&error, -ENOMEM, "out of memory");
    else if (!(hub->channel = channel_for(uri, &error)))
        result = -errno;
    else
        result = connect_first_time(hub, &error);
    if (result < 0) {
        sensorhub_close(hub);
        hub_fail(-result, "%s", error.text);
        return NULL;
    }
    return hub;
}

void sensorhub_close(struct sensorhub *hub)
{
    if (!hub)
        return;
    list_for_each (struct sensorhub_stream, stream, &hub->streams, node) {
        direct_detach(stream);
        free(stream);
    }
    if (hub->channel)
        hub->channel->ops->free(hub->channel);
    if (hub->poll_fd >= 0)
        close(hub->poll_fd);
    if (hub->timer_fd >= 0)
        close(hub->timer_fd);
    idmap_clear(&hub->streams_by_id);
    fifo_clear(&hub->events);
    free(hub->arena.memory);
    free(hub->packet_in);
    free(hub->packet_out);
    free(hub);
}
