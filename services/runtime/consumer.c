#include "services/runtime/consumer.h"

#include <stdlib.h>
#include <string.h>

#include "bus/base/clock.h"
#include "bus/base/idmap.h"
#include "bus/handover.h"
#include "bus/link.h"

#define FEED_RETRY_NS (250 * NS_PER_MS)
#define ENVELOPE_BYTES 128

/* The link to one provider. */
struct upstream {
    struct list node;
    struct consumer *consumer;
    char *service;
    struct bus_link *link;
    struct list feeds, queries;
};

struct consumer {
    struct loop *loop;
    struct directory *directory;
    struct list upstreams;
    struct idmap feeds, queries;
    uint32_t last_id;
    bool hung_up;
    struct wire_arena arena;
};

struct feed {
    struct list node;
    struct upstream *upstream;
    struct wire_route route; /* the enabling request has the stream's id as its own */
    struct stream_request request;
    const struct feed_ops *ops;
    void *context;
    const int *direct_fds;
    bool accepted, ended;
    struct loop_timer retry_timer;
    struct list flushes;
};

struct query {
    struct list node, flush_node;
    struct upstream *upstream;
    struct wire_request request;
    const struct query_ops *ops;
    void *context;
    const char *failure; /* what the timer will report, if not a plain time-out */
    bool partly_answered;
    struct loop_timer timer;
};

static void send_request(struct upstream *upstream, const struct wire_request *request)
{
    size_t capacity = request->payload.len + ENVELOPE_BYTES;
    uint8_t *bytes = must_calloc(capacity, 1);

    if (!upstream->consumer->hung_up)
        bus_link_send(upstream->link, bytes, wire_pack_request(request, bytes, capacity));
    free(bytes);
}

static uint32_t next_id(struct consumer *consumer)
{
    do
        consumer->last_id++;
    while (!consumer->last_id || idmap_get(&consumer->feeds, consumer->last_id) ||
           idmap_get(&consumer->queries, consumer->last_id));
    return consumer->last_id;
}

static void enable_feed(void *context)
{
    struct feed *feed = context;
    struct wire_request request = {
        .route = feed->route, .msg_id = wire_enabling_id(&feed->request), .stream = feed->request};

    loop_timer_cancel(&feed->retry_timer);
    if (feed->ended || !bus_link_is_up(feed->upstream->link))
        return;
    if (feed->direct_fds)
        handover_send(feed->upstream->service, feed->route.stream_id, feed->direct_fds);
    send_request(feed->upstream, &request);
}

static void feed_answered(struct feed *feed, const ShDoneEvent *done)
{
    if (done->error != STD_ERROR(NO_ERROR) && feed->accepted) {
        loop_timer_in(&feed->retry_timer, FEED_RETRY_NS);
        return;
    }
    feed->accepted = done->error == STD_ERROR(NO_ERROR);
    feed->ended |= !feed->accepted;
    if (!feed->request.resume_after_ns)
        feed->request.resume_after_ns = done->position_ns;
    if (feed->ops->started)
        feed->ops->started(feed->context, done->error, done->message ? done->message : "");
}

static void feed_received(struct feed *feed, const SnsClientEventMsg *message,
                          ProtobufCBinaryData packed)
{
    struct wire_arena *arena = &feed->upstream->consumer->arena;
    const SnsClientEventMsg__SnsClientEvent *first = message->events[0];
    const SnsClientEventMsg__SnsClientEvent *last = message->events[message->n_events - 1];
    struct feed_message out = {packed, last->msg_id, (int64_t)last->timestamp, last->payload, 0,
                               NULL,   arena};
    const ShStreamConfigEvent *config;
    const ShGapEvent *gap;
    const ShDoneEvent *done;

    if (feed->ended)
        return;
    if (out.msg_id == MSG(DONE_EVENT)) {
        if ((done = wire_unpack(arena, &sh_done_event__descriptor, out.payload)))
            feed_answered(feed, done);
        return;
    }
    if (first->msg_id == MSG(GAP_EVENT) &&
        (gap = wire_unpack(arena, &sh_gap_event__descriptor, first->payload)))
        out.lost_count = gap->lost_count;
    if (out.msg_id == MSG(BATCH_EVENT) && !(out.batch = wire_unpack_batch(arena, out.payload)))
        return;
    if (out.batch || out.lost_count)
        feed->request.resume_after_ns = out.t_ns;
    if (out.msg_id == MSG(STREAM_CONFIG_EVENT) &&
        (config = wire_unpack(arena, &sh_stream_config_event__descriptor, out.payload)))
        feed->request.resume_after_ns = wire_position_after(config, feed->request.resume_after_ns);
    if (out.msg_id == MSG_GATE_OPENED_EVENT)
        feed->request.gated = false;
    feed->ended = out.msg_id == MSG(STREAM_END_EVENT);
    feed->ops->message(feed->context, &out);
}

static void finish_query(struct query *query, SnsStdError error, const char *cause)
{
    const struct query_ops *ops = query->ops;
    void *context = query->context;

    query_cancel(query);
    ops->done(context, error, cause);
}

/* A reply has one event. */
static void query_received(struct query *query, const SnsClientEventMsg__SnsClientEvent *event)
{
    const ShDoneEvent *done;

    if (event->msg_id != MSG(DONE_EVENT)) {
        query->partly_answered = true;
        if (query->ops->reply)
            query->ops->reply(query->context, event->msg_id, (int64_t)event->timestamp,
                              event->payload);
        return;
    }
    done =
        wire_unpack(&query->upstream->consumer->arena, &sh_done_event__descriptor, event->payload);
    if (done)
        finish_query(query, done->error, done->message ? done->message : "");
}

static void link_message(void *context, const uint8_t *data, size_t size)
{
    struct consumer *consumer = ((struct upstream *)context)->consumer;
    ProtobufCBinaryData packed = {size, (uint8_t *)data};
    const SnsClientEventMsg *message;
    struct query *query;
    struct feed *feed;

    wire_arena_reset(&consumer->arena);
    message = wire_unpack(&consumer->arena, &sns_client_event_msg__descriptor, packed);
    if (!message || !message->n_events)
        return;
    if (message->request_id && message->request_id != message->stream_id) {
        if ((query = idmap_get(&consumer->queries, message->request_id)))
            query_received(query, message->events[0]);
    } else if ((feed = idmap_get(&consumer->feeds, message->stream_id))) {
        feed_received(feed, message, packed);
    }
}

static void link_up(void *context)
{
    struct upstream *upstream = context;

    list_for_each (struct feed, feed, &upstream->feeds, node)
        enable_feed(feed);
    list_for_each (struct query, query, &upstream->queries, node)
        if (!query->failure)
            send_request(upstream, &query->request);
}

static void link_down(void *context)
{
    struct upstream *upstream = context;

    list_for_each (struct query, query, &upstream->queries, node) {
        if (query->partly_answered) {
            query->failure = "restarted while answering";
            loop_timer_in(&query->timer, 0);
        }
    }
}

static struct upstream *upstream_for(struct consumer *consumer, const char *service)
{
    static const struct bus_link_ops ops = {link_up, link_down, link_message};
    struct upstream *upstream;

    list_for_each (struct upstream, known, &consumer->upstreams, node)
        if (strcmp(known->service, service) == 0)
            return known;
    upstream = must_calloc(1, sizeof(*upstream));
    upstream->consumer = consumer;
    upstream->service = must_strdup(service);
    list_init(&upstream->feeds);
    list_init(&upstream->queries);
    upstream->link = bus_link_new(consumer->loop, service, &ops, upstream);
    list_append(&consumer->upstreams, &upstream->node);
    return upstream;
}

struct feed *feed_open(struct consumer *consumer, struct address address,
                       const struct stream_request *request, const struct feed_ops *ops,
                       void *context)
{
    return feed_open_direct(consumer, address, request, NULL, ops, context);
}

struct feed *feed_open_direct(struct consumer *consumer, struct address address,
                              const struct stream_request *request, const int fds[2],
                              const struct feed_ops *ops, void *context)
{
    struct feed *feed = must_calloc(1, sizeof(*feed));
    uint32_t id = next_id(consumer);

    feed->upstream = upstream_for(consumer, address.service);
    feed->route = (struct wire_route){address.suid, id, id};
    feed->request = *request;
    feed->request.see_events = false;
    feed->direct_fds = fds;
    feed->ops = ops;
    feed->context = context;
    list_init(&feed->flushes);
    loop_timer_init(&feed->retry_timer, consumer->loop, enable_feed, feed);
    list_append(&feed->upstream->feeds, &feed->node);
    idmap_put(&consumer->feeds, id, feed);
    enable_feed(feed);
    return feed;
}

static void disable_stream(struct upstream *upstream, struct wire_route route)
{
    struct wire_request request = {.route = route, .msg_id = MSG_DISABLE_REQ};

    request.route.request_id = 0;
    send_request(upstream, &request);
}

/* Under a new id, so that what is on its way under the old one is dropped and sent again. */
void feed_change(struct feed *feed, const struct stream_request *request)
{
    struct consumer *consumer = feed->upstream->consumer;
    struct wire_route old_route = feed->route;
    int64_t position_ns = feed->request.resume_after_ns;

    feed->request = *request;
    feed->request.see_events = false;
    feed->request.resume_after_ns = position_ns;
    feed->route.request_id = feed->route.stream_id = next_id(consumer);
    idmap_remove(&consumer->feeds, old_route.stream_id);
    idmap_put(&consumer->feeds, feed->route.stream_id, feed);
    enable_feed(feed);
    list_for_each (struct query, flush, &feed->flushes, flush_node) {
        idmap_remove(&consumer->queries, flush->request.route.request_id);
        flush->request.route.request_id = next_id(consumer);
        flush->request.route.stream_id = feed->route.stream_id;
        idmap_put(&consumer->queries, flush->request.route.request_id, flush);
        send_request(feed->upstream, &flush->request);
    }
    disable_stream(feed->upstream, old_route);
}

void feed_close(struct feed *feed)
{
    if (!feed)
        return;
    if (!feed->ended)
        disable_stream(feed->upstream, feed->route);
    list_for_each (struct query, flush, &feed->flushes, flush_node)
        query_cancel(flush);
    loop_timer_cancel(&feed->retry_timer);
    idmap_remove(&feed->upstream->consumer->feeds, feed->route.stream_id);
    list_remove(&feed->node);
    free(feed);
}

int64_t feed_position_ns(const struct feed *feed)
{
    return feed->request.resume_after_ns;
}

static void query_expired(void *context)
{
    struct query *query = context;
    struct error cause;

    error_set(&cause, 0, "%s %s", query->upstream->service,
              query->failure                          ? query->failure
              : bus_link_is_up(query->upstream->link) ? "did not answer in time"
                                                      : "is not running");
    finish_query(query, STD_ERROR(NOT_AVAILABLE), cause.text);
}

/* Takes over the request's payload. */
static struct query *begin_query(struct upstream *upstream, const struct wire_request *request,
                                 int64_t timeout_ns, const struct query_ops *ops, void *context)
{
    struct query *query = must_calloc(1, sizeof(*query));

    query->upstream = upstream;
    query->request = *request;
    query->request.route.request_id = next_id(upstream->consumer);
    query->ops = ops;
    query->context = context;
    list_init(&query->flush_node);
    loop_timer_init(&query->timer, upstream->consumer->loop, query_expired, query);
    loop_timer_in(&query->timer, timeout_ns);
    list_append(&upstream->queries, &query->node);
    idmap_put(&upstream->consumer->queries, query->request.route.request_id, query);
    send_request(upstream, &query->request);
    return query;
}

struct query *query_start(struct consumer *consumer, struct address address, uint32_t msg_id,
                          ProtobufCBinaryData payload, int64_t timeout_ns,
                          const struct query_ops *ops, void *context)
{
    struct wire_request request = {.route.suid = address.suid, .msg_id = msg_id};

    request.payload = (ProtobufCBinaryData){payload.len, must_calloc(payload.len, 1)};
    if (payload.len)
        memcpy(request.payload.data, payload.data, payload.len);
    return begin_query(upstream_for(consumer, address.service), &request, timeout_ns, ops, context);
}

struct query *query_start_message(struct consumer *consumer, struct address address,
                                  uint32_t msg_id, const void *message, const struct query_ops *ops,
                                  void *context)
{
    struct wire_request request = {.route.suid = address.suid, .msg_id = msg_id};

    request.payload.data = must_calloc(protobuf_c_message_get_packed_size(message), 1);
    request.payload.len = protobuf_c_message_pack(message, request.payload.data);
    return begin_query(upstream_for(consumer, address.service), &request, QUERY_TIMEOUT_NS, ops,
                       context);
}

struct query *feed_flush(struct feed *feed, const struct query_ops *ops, void *context)
{
    struct wire_request request = {.route = feed->route, .msg_id = MSG_FLUSH_REQ};
    struct query *query = begin_query(feed->upstream, &request, QUERY_TIMEOUT_NS, ops, context);

    list_append(&feed->flushes, &query->flush_node);
    return query;
}

void query_cancel(struct query *query)
{
    if (!query)
        return;
    loop_timer_cancel(&query->timer);
    idmap_remove(&query->upstream->consumer->queries, query->request.route.request_id);
    list_remove(&query->node);
    list_remove(&query->flush_node);
    free(query->request.payload.data);
    free(query);
}

struct consumer *consumer_new(struct loop *loop)
{
    struct consumer *consumer = must_calloc(1, sizeof(*consumer));

    consumer->loop = loop;
    /* Ids are also handover tokens, which must not match those of an earlier run. */
    consumer->last_id = (uint32_t)(clock_now_ns() / NS_PER_MS) & 0xFFFFFFF;
    consumer->directory = directory_new(loop);
    list_init(&consumer->upstreams);
    wire_arena_init(&consumer->arena, must_realloc(NULL, WIRE_ARENA_BYTES, 1), WIRE_ARENA_BYTES);
    return consumer;
}

void consumer_free(struct consumer *consumer)
{
    if (!consumer)
        return;
    list_for_each (struct upstream, upstream, &consumer->upstreams, node) {
        list_for_each (struct query, query, &upstream->queries, node)
            query_cancel(query);
        bus_link_free(upstream->link);
        free(upstream->service);
        free(upstream);
    }
    directory_free(consumer->directory);
    idmap_clear(&consumer->feeds);
    idmap_clear(&consumer->queries);
    free(consumer->arena.memory);
    free(consumer);
}

void consumer_hang_up(struct consumer *consumer)
{
    consumer->hung_up = true;
}

struct loop *consumer_loop(const struct consumer *consumer)
{
    return consumer->loop;
}

struct directory *consumer_directory(const struct consumer *consumer)
{
    return consumer->directory;
}
