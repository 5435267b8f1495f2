/* Ties the hub, the channels and the broker together, from start to an orderly end. */
#include <errno.h>
#include <inttypes.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/signalfd.h>
#include <unistd.h>

#include "bus/base/clock.h"
#include "bus/base/log.h"
#include "gateway/mqtt/channel.h"
#include "gateway/mqtt/payload.h"
#include "proto/data_types.h"
#include "proto/suid.h"

#define RETRY_NS NS_PER_S
#define CLOCK_CHECK_NS (10 * NS_PER_S)
#define CLOCK_STEP_NS NS_PER_MS /* a smaller change would only blur the samples' spacing */
#define FAREWELL_NS (5 * NS_PER_S)
#define EVENTS_PER_TURN 64

struct bridge {
    struct uplink uplink;
    struct channel channels[MQTT_MAX_SENSORS];
    size_t channel_count;

    struct sensorhub *hub;
    bool hub_is_up, has_looked, told_of_waiting;
    int64_t next_clock_check_ns;
    struct loop_watch hub_watch, signal_watch;
    struct loop_timer open_timer, read_timer, farewell_timer;

    bool is_stopping, said_goodbye;
    int goodbye_id;
};

static int publish_status(struct bridge *bridge, bool is_online)
{
    const char *text = is_online ? "online" : "offline";

    return broker_publish(bridge->uplink.broker, bridge->uplink.status_topic, text, strlen(text),
                          true);
}

static void set_hub_up(struct bridge *bridge, bool is_up)
{
    bridge->hub_is_up = is_up;
    bridge->next_clock_check_ns = 0;
    publish_status(bridge, is_up);
}

/* The end comes once every stream is over or flushed, and the broker has it all. */
static void say_goodbye_if_done(struct bridge *bridge)
{
    for (size_t i = 0; i < bridge->channel_count; i++) {
        const struct channel *channel = &bridge->channels[i];

        if (bridge->is_stopping ? channel->is_flushing : !channel->is_finished)
            return;
    }
    if (bridge->goodbye_id || !backlog_is_empty(&bridge->uplink.backlog))
        return;
    for (size_t i = 0; i < bridge->channel_count; i++)
        channel_publish_state(&bridge->channels[i]);
    if (!(bridge->goodbye_id = publish_status(bridge, false)))
        loop_stop(bridge->uplink.loop, EXIT_SUCCESS);
}

static void broker_connected(void *context)
{
    struct bridge *bridge = context;

    bridge->goodbye_id = 0;
    publish_status(bridge, bridge->hub_is_up);
    for (size_t i = 0; i < bridge->channel_count; i++)
        channel_announce(&bridge->channels[i]);
    backlog_send_again(&bridge->uplink.backlog);
    say_goodbye_if_done(bridge);
}

static void broker_acknowledged(void *context, int message_id)
{
    struct bridge *bridge = context;

    backlog_acknowledge(&bridge->uplink.backlog, message_id);
    bridge->said_goodbye = message_id == bridge->goodbye_id;
    if (bridge->said_goodbye)
        loop_stop(bridge->uplink.loop, EXIT_SUCCESS);
    else
        say_goodbye_if_done(bridge);
}

static void check_clock(struct bridge *bridge)
{
    struct sensorhub_clocks clocks;
    int64_t offset_ns;

    bridge->next_clock_check_ns = clock_now_ns() + CLOCK_CHECK_NS;
    if (sensorhub_read_clocks(bridge->hub, &clocks) < 0)
        return;
    offset_ns = clocks.hub_realtime_ns - clocks.hub_boottime_ns;
    if (llabs(offset_ns - bridge->uplink.unix_offset_ns) > CLOCK_STEP_NS)
        bridge->uplink.unix_offset_ns = offset_ns;
}

static void take_event(struct bridge *bridge, const struct sensorhub_event *event)
{
    enum sensorhub_event_kind kind = event->kind;

    if (kind == SENSORHUB_EVENT_BROKEN_PIPE)
        log_warning("the hub is away: %s", event->text);
    if (kind == SENSORHUB_EVENT_BROKEN_PIPE || kind == SENSORHUB_EVENT_RECONNECTED)
        set_hub_up(bridge, kind == SENSORHUB_EVENT_RECONNECTED);
    if (kind == SENSORHUB_EVENT_END || kind == SENSORHUB_EVENT_SENSORS_CHANGED ||
        kind == SENSORHUB_EVENT_RECONNECTED)
        loop_timer_in(&bridge->open_timer, 0);
    if (event->user_data && !bridge->goodbye_id)
        channel_take_event(event->user_data, event);
}

static void read_events(void *context)
{
    struct bridge *bridge = context;
    const struct sensorhub_event *event;
    int count = 0;

    for (; count < EVENTS_PER_TURN; count++) {
        if (bridge->hub_is_up && clock_now_ns() >= bridge->next_clock_check_ns)
            check_clock(bridge);
        if (sensorhub_read_event(bridge->hub, &event, 0) <= 0)
            break;
        take_event(bridge, event);
    }
    if (count == EVENTS_PER_TURN)
        loop_timer_in(&bridge->read_timer, 0);
    say_goodbye_if_done(bridge);
}

static void hub_ready(void *context, uint32_t epoll_events)
{
    (void)epoll_events;
    read_events(context);
}

static bool connect_to_hub(struct bridge *bridge)
{
    bridge->hub = sensorhub_open(NULL);
    if (!bridge->hub && errno == EINVAL) {
        log_error("%s", sensorhub_last_error());
        loop_stop(bridge->uplink.loop, EXIT_USAGE);
        return false;
    }
    if (!bridge->hub || sensorhub_watch_sensors(bridge->hub) < 0 ||
        loop_watch_start(&bridge->hub_watch, bridge->uplink.loop, sensorhub_get_fd(bridge->hub),
                         EPOLLIN, hub_ready, bridge) < 0) {
        if (!bridge->told_of_waiting)
            log_warning("waiting for the hub: %s", sensorhub_last_error());
        bridge->told_of_waiting = true;
        sensorhub_close(bridge->hub);
        bridge->hub = NULL;
        loop_timer_in(&bridge->open_timer, RETRY_NS);
        return false;
    }
    set_hub_up(bridge, true);
    return true;
}

/* A type or a SUID may be plugged in later. Any other word that matches nothing is a mistake. */
static bool may_come_later(const char *which)
{
    char type[MQTT_MAX_NAME_BYTES + 1];
    struct suid suid;

    text_copy(type, strcspn(which, ":") + 1, which);
    return data_type_find(type) || suid_parse(which, &suid);
}

static void open_channels(void *context)
{
    struct bridge *bridge = context;

    if (bridge->is_stopping || (!bridge->hub && !connect_to_hub(bridge)) || !bridge->hub_is_up)
        return;
    for (size_t i = 0; i < bridge->channel_count; i++) {
        const char *which = bridge->channels[i].wanted->which;
        int result = channel_open(&bridge->channels[i], bridge->hub);
        bool is_mistake = result == -EINVAL || result == -ENOTSUP ||
                          (result == -ENODEV && !may_come_later(which));

        if (is_mistake && !bridge->has_looked) {
            log_error("%s: %s", which, sensorhub_last_error());
            loop_stop(bridge->uplink.loop, EXIT_USAGE);
            return;
        }
        if (result < 0 && (!bridge->has_looked || result != -ENODEV))
            log_warning("waiting for %s: %s", which, sensorhub_last_error());
        if (result < 0 && result != -ENODEV)
            loop_timer_in(&bridge->open_timer, RETRY_NS);
    }
    bridge->has_looked = true;
    read_events(bridge);
}

static void give_up_farewell(void *context)
{
    loop_stop(((struct bridge *)context)->uplink.loop, EXIT_SUCCESS);
}

static void signalled(void *context, uint32_t epoll_events)
{
    struct bridge *bridge = context;
    struct signalfd_siginfo signal_info;

    (void)epoll_events;
    if (read(bridge->signal_watch.fd, &signal_info, sizeof(signal_info)) <= 0)
        return;
    loop_timer_in(&bridge->farewell_timer,
                  bridge->is_stopping || !broker_is_connected(bridge->uplink.broker) ? 0
                                                                                     : FAREWELL_NS);
    bridge->is_stopping = true;
    for (size_t i = 0; i < bridge->channel_count; i++) {
        struct channel *channel = &bridge->channels[i];

        channel->is_flushing = channel->stream && bridge->hub_is_up &&
                               channel->sensor->mode == SENSORHUB_MODE_CONTINUOUS &&
                               sensorhub_stream_flush(channel->stream) == 0;
    }
    say_goodbye_if_done(bridge);
}

static int watch_signals(struct bridge *bridge)
{
    sigset_t signals;

    signal(SIGPIPE, SIG_IGN);
    sigemptyset(&signals);
    sigaddset(&signals, SIGTERM);
    sigaddset(&signals, SIGINT);
    sigprocmask(SIG_BLOCK, &signals, NULL);
    return loop_watch_start(&bridge->signal_watch, bridge->uplink.loop,
                            signalfd(-1, &signals, SFD_CLOEXEC), EPOLLIN, signalled, bridge);
}

static void start(struct bridge *bridge, const struct options *options)
{
    static const struct broker_ops ops = {broker_connected, broker_acknowledged};
    struct uplink *uplink = &bridge->uplink;
    char *hub_level = topic_level(options->hub_name);

    uplink->options = options;
    uplink->hub_topic = text_printf("%s/%s", options->prefix, hub_level);
    uplink->status_topic = text_printf("%s/status", uplink->hub_topic);
    uplink->broker = broker_new(uplink->loop, options, uplink->status_topic, &ops, bridge);
    uplink->unix_offset_ns = clock_read_ns(CLOCK_REALTIME) - clock_now_ns();
    backlog_init(&uplink->backlog, uplink->broker, options);
    bridge->channel_count = options->sensor_count;
    for (size_t i = 0; i < bridge->channel_count; i++)
        channel_init(&bridge->channels[i], uplink, &options->sensors[i]);
    loop_timer_init(&bridge->open_timer, uplink->loop, open_channels, bridge);
    loop_timer_init(&bridge->read_timer, uplink->loop, read_events, bridge);
    loop_timer_init(&bridge->farewell_timer, uplink->loop, give_up_farewell, bridge);
    loop_timer_in(&bridge->open_timer, 0);
    free(hub_level);
}

/* Gives the number of samples that the broker never confirmed. */
static uint64_t finish(struct bridge *bridge)
{
    uint64_t unconfirmed = backlog_clear(&bridge->uplink.backlog);

    loop_watch_stop(&bridge->hub_watch);
    broker_free(bridge->uplink.broker, bridge->said_goodbye);
    for (size_t i = 0; i < bridge->channel_count; i++)
        channel_clear(&bridge->channels[i]);
    sensorhub_close(bridge->hub);
    close(bridge->signal_watch.fd);
    loop_free(bridge->uplink.loop);
    free(bridge->uplink.hub_topic);
    free(bridge->uplink.status_topic);
    return unconfirmed;
}

int main(int argc, char **argv)
{
    static struct options options;
    static struct bridge bridge;
    uint64_t unconfirmed;
    int status;

    options_parse(&options, argc, argv);
    log_init("mqtt");
    if (!(bridge.uplink.loop = loop_new()) || watch_signals(&bridge) < 0) {
        log_error("cannot make the event loop: %m");
        return EXIT_FAILURE;
    }
    start(&bridge, &options);
    status = loop_run(bridge.uplink.loop);
    if ((unconfirmed = finish(&bridge)) && status == EXIT_SUCCESS) {
        log_error("%" PRIu64 " samples did not reach the broker", unconfirmed);
        status = EXIT_FAILURE;
    }
    return status;
}
