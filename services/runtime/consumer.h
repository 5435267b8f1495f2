/*
 * Using other services' sensors. Feeds and queries outlive restarts of the provider: they are
 * repeated in each epoch, and a feed resumes after the last sample it got.
 */
#pragma once

#include "services/runtime/directory.h"

struct consumer;
struct feed;
struct query;

struct consumer *consumer_new(struct loop *loop);
/* Close the feeds first. Unanswered queries are dropped. */
void consumer_free(struct consumer *consumer);
/* Before shutting down: providers are told nothing more, so they keep the streams for a restart. */
void consumer_hang_up(struct consumer *consumer);
struct loop *consumer_loop(const struct consumer *consumer);
struct directory *consumer_directory(const struct consumer *consumer);

/* A sensor and the service that provides it. */
struct address {
    struct suid suid;
    const char *service;
};

#define ADDRESS_REGISTRY ((struct address){SUID_REGISTRY, "registry"})

static inline struct address address_of(const ShSensorInfo *sensor)
{
    return (struct address){suid_from_message(sensor->suid), sensor->service};
}

/* One bus message: samples, a gap, a gap and then samples, or one other event. */
struct feed_message {
    ProtobufCBinaryData packed; /* all of it, as it came */
    uint32_t msg_id;            /* these three are of its last event */
    int64_t t_ns;
    ProtobufCBinaryData payload;
    uint64_t lost_count;       /* before the samples */
    const ShBatchEvent *batch; /* or NULL */
    struct wire_arena *arena;  /* for unpacking the payload */
};

/* Callbacks may close any feed. What they are given lasts until they return. */
struct feed_ops {
    /*
     * The provider has answered, in this epoch or a new one. Only the first answer can be an
     * error; a feed that was accepted once keeps trying. May be NULL.
     */
    void (*started)(void *context, SnsStdError error, const char *cause);
    /* Nothing follows SH_STREAM_END_EVENT, but the feed must still be closed. */
    void (*message)(void *context, const struct feed_message *message);
};

struct feed *feed_open(struct consumer *consumer, struct address address,
                       const struct stream_request *request, const struct feed_ops *ops,
                       void *context);
/*
 * A direct feed: the provider writes the samples into the ring `fds[0]` and signals the eventfd
 * `fds[1]`. The array must outlive the feed.
 */
struct feed *feed_open_direct(struct consumer *consumer, struct address address,
                              const struct stream_request *request, const int fds[2],
                              const struct feed_ops *ops, void *context);
/* Also cancels its flushes. Harmless on NULL. */
void feed_close(struct feed *feed);
/* Changes the request without losing or repeating a sample. */
void feed_change(struct feed *feed, const struct stream_request *request);
/* Where a new feed would resume to continue this one; 0 until that is known. */
int64_t feed_position_ns(const struct feed *feed);

#define QUERY_TIMEOUT_NS INT64_C(15000000000)

struct query_ops {
    /* Any reply before the last. May be NULL. */
    void (*reply)(void *context, uint32_t msg_id, int64_t t_ns, ProtobufCBinaryData payload);
    /* Exactly once, never from within query_start(); the query is gone by then. */
    void (*done)(void *context, SnsStdError error, const char *cause);
};

/*
 * A request that waits for its provider, for up to `timeout_ns`. It is sent again after a restart,
 * unless part of the answer had come: then it fails. The payload is copied.
 */
struct query *query_start(struct consumer *consumer, struct address address, uint32_t msg_id,
                          ProtobufCBinaryData payload, int64_t timeout_ns,
                          const struct query_ops *ops, void *context);
/* The same with a protobuf-c message and the usual time limit. */
struct query *query_start_message(struct consumer *consumer, struct address address,
                                  uint32_t msg_id, const void *message, const struct query_ops *ops,
                                  void *context);
/* Done once everything measured so far has been given to the feed's callback. */
struct query *feed_flush(struct feed *feed, const struct query_ops *ops, void *context);
/* No callback follows. Harmless on NULL. */
void query_cancel(struct query *query);
