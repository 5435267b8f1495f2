#include "gateway/server/subscription.h"

#include <stdio.h>
#include <stdlib.h>

#include "bus/base/clock.h"
#include "gateway/server/direct.h"
#include "gateway/server/relay.h"
#include "gateway/server/see_events.h"
#include "proto/data_types.h"

/* The bus streams that have equal requests, oldest first. */
struct share_group {
    uint64_t key;
    struct list shares;
};

/* One bus stream and the subscriptions it serves. */
struct share {
    struct list node;
    struct gateway *gateway;
    struct share_group *group; /* NULL if it can never be shared */
    struct suid suid;
    const char *type;
    bool is_one_shot;
    struct feed *feed;
    struct direct_channel *direct; /* or NULL */
    struct list members;
};

struct subscription {
    struct list node, share_node;
    struct client *client;
    struct share *share;
    struct wire_route route;
    struct stream_request request;
    bool answered;
    uint32_t enabling_request_id;
    float granted_rate_hz;
    uint8_t suffix[WIRE_STREAM_SUFFIX_BYTES];
    size_t suffix_size;
    struct list flushes;
    uint64_t sample_count, lost_count;
};

struct flush {
    struct list node;
    struct subscription *subscription;
    struct wire_route route;
    struct query *query;
};

/* Without a stream id, SEE's rule holds: one stream for each sensor. */
static uint64_t key_of(const struct wire_route *route)
{
    return route->stream_id ? route->stream_id : route->suid.low | UINT64_C(1) << 63;
}

static struct subscription *find(const struct client *client, const struct wire_route *route)
{
    return idmap_get(&client->subscriptions_by_key, key_of(route));
}

static void finish_flush(struct flush *flush, SnsStdError error, const char *cause)
{
    struct client *client = flush->subscription->client;

    if (error == STD_ERROR(NO_ERROR))
        client_reply(client, &flush->route, MSG_FLUSH_EVENT, NULL);
    client_finish(client, &flush->route, error, cause);
    client->open_request_count--;
    query_cancel(flush->query);
    list_remove(&flush->node);
    free(flush);
}

static void flush_done(void *context, SnsStdError error, const char *cause)
{
    struct flush *flush = context;

    flush->query = NULL;
    finish_flush(flush, error, cause);
}

static void ask_for_flush(struct flush *flush)
{
    static const struct query_ops ops = {.done = flush_done};

    query_cancel(flush->query);
    flush->query = feed_flush(flush->subscription->share->feed, &ops, flush);
}

static void free_share_if_unused(struct share *share)
{
    struct share_group *group = share->group;

    if (!list_is_empty(&share->members))
        return;
    feed_close(share->feed);
    direct_close(share->direct);
    list_remove(&share->node);
    if (group && list_is_empty(&group->shares)) {
        idmap_remove(&share->gateway->share_groups, group->key);
        free(group);
    }
    free(share);
}

static void answer_enabling(struct subscription *subscription, SnsStdError error, const char *cause)
{
    struct wire_route route = subscription->route;
    ShDoneEvent done = SH_DONE_EVENT__INIT;

    if (subscription->answered)
        return;
    subscription->answered = true;
    route.request_id = subscription->enabling_request_id;
    done.error = error;
    done.message = *cause ? (char *)cause : NULL;
    done.has_position_ns = error == STD_ERROR(NO_ERROR);
    done.position_ns = feed_position_ns(subscription->share->feed);
    client_finish_with(subscription->client, &route, &done);
}

/* Leaves its share to the caller, who may be going through the members. */
static void free_subscription(struct subscription *subscription)
{
    struct client *client = subscription->client;

    answer_enabling(subscription, STD_ERROR(NO_ERROR), "");
    list_for_each (struct flush, flush, &subscription->flushes, node)
        finish_flush(flush, STD_ERROR(NO_ERROR), NULL);
    idmap_remove(&client->subscriptions_by_key, key_of(&subscription->route));
    list_remove(&subscription->node);
    list_remove(&subscription->share_node);
    client->gateway->subscription_count--;
    free(subscription);
}

static void end_subscription(struct subscription *subscription)
{
    struct share *share = subscription->share;

    free_subscription(subscription);
    free_share_if_unused(share);
}

static void end_share(struct share *share)
{
    list_for_each (struct subscription, member, &share->members, share_node)
        free_subscription(member);
    free_share_if_unused(share);
}

static void join(struct subscription *subscription, struct share *share)
{
    list_remove(&subscription->share_node);
    list_append(&share->members, &subscription->share_node);
    subscription->share = share;
    list_for_each (struct flush, flush, &subscription->flushes, node)
        ask_for_flush(flush);
}

static void merge_if_caught_up(struct share *share)
{
    struct share *oldest = CONTAINER_OF(share->group->shares.next, struct share, node);

    if (oldest == share || feed_position_ns(oldest->feed) != feed_position_ns(share->feed))
        return;
    list_for_each (struct subscription, member, &share->members, share_node)
        join(member, oldest);
    free_share_if_unused(share);
}

static void share_started(void *context, SnsStdError error, const char *cause)
{
    struct share *share = context;

    list_for_each (struct subscription, member, &share->members, share_node)
        answer_enabling(member, error, cause);
    if (error != STD_ERROR(NO_ERROR))
        end_share(share);
}

static void forward(struct subscription *member, struct outbox_label label,
                    ProtobufCBinaryData packed)
{
    struct iovec parts[] = {{packed.data, packed.len}, {member->suffix, member->suffix_size}};

    label.route = member->route;
    label.can_coalesce = label.sample_count && !member->request.see_events;
    client_send(member->client, &label, parts, ARRAY_SIZE(parts));
}

static void forward_samples(struct share *share, const struct feed_message *message)
{
    size_t count = message->batch ? message->batch->n_t_ns : 0;
    struct outbox_label label = {
        .sample_count = share->is_one_shot ? 0 : count + message->lost_count,
        .lost_count = message->lost_count,
        .last_t_ns = message->t_ns,
    };
    ProtobufCBinaryData as_see = {0, share->gateway->see_packet};

    list_for_each (struct subscription, member, &share->members, share_node) {
        /* A stream's first message comes while it is alone in its share. */
        if (member->request.see_events && !as_see.len)
            as_see.len = see_pack_samples(share->type, share->suid, message,
                                          member->sample_count == 0, as_see.data);
        member->sample_count += count;
        member->lost_count += message->lost_count;
        forward(member, label, member->request.see_events ? as_see : message->packed);
    }
}

static void forward_event(struct share *share, const struct feed_message *message)
{
    struct wire_event event = {message->msg_id, message->t_ns, NULL, message->payload};
    const ShStreamConfigEvent *config = NULL;
    const ShStreamEndEvent *end = NULL;

    if (message->msg_id == MSG(STREAM_CONFIG_EVENT))
        config = wire_unpack(message->arena, &sh_stream_config_event__descriptor, message->payload);
    if (message->msg_id == MSG(STREAM_END_EVENT))
        end = wire_unpack(message->arena, &sh_stream_end_event__descriptor, message->payload);
    list_for_each (struct subscription, member, &share->members, share_node) {
        if (config)
            member->granted_rate_hz = config->rate_hz;
        if (!member->request.see_events || see_knows_event(message->msg_id))
            client_send_event(member->client, &member->route, &event);
        else if (end && end->reason != END_REASON(FIRED))
            client_finish(member->client, &member->route, STD_ERROR(INVALID_STATE), NULL);
    }
    if (end)
        end_share(share);
}

static void share_message(void *context, const struct feed_message *message)
{
    struct share *share = context;

    if (!message->batch && !message->lost_count) {
        forward_event(share, message);
        return;
    }
    forward_samples(share, message);
    if (share->group)
        merge_if_caught_up(share);
}

static struct share_group *group_for(struct gateway *gateway, struct suid suid,
                                     const struct stream_request *request)
{
    char suid_text[SUID_TEXT_SIZE], request_text[96];
    struct share_group *group;
    uint64_t key;

    suid_format(suid, suid_text);
    snprintf(request_text, sizeof(request_text), "%a %lld %d %d %d %d", request->rate_hz,
             (long long)request->latency_ns, request->calibration, request->passive,
             request->native_rate, request->unfiltered);
    key = suid_derive(suid_text, request_text).low;
    group = idmap_get(&gateway->share_groups, key);
    if (!group) {
        group = must_calloc(1, sizeof(*group));
        group->key = key;
        list_init(&group->shares);
        idmap_put(&gateway->share_groups, key, group);
    }
    return group;
}

static struct share *open_share(struct gateway *gateway, const ShSensorInfo *sensor,
                                const struct stream_request *request, struct direct_channel *direct)
{
    static const struct feed_ops ops = {share_started, share_message};
    const struct data_type *type = data_type_find(sensor->type);
    struct share *share = must_calloc(1, sizeof(*share));

    share->gateway = gateway;
    share->direct = direct;
    share->suid = suid_from_message(sensor->suid);
    share->type = type ? type->type : "";
    share->is_one_shot = sensor->mode == MODE(ONE_SHOT);
    list_init(&share->node);
    list_init(&share->members);
    if (!share->is_one_shot && !request->gated && !direct) {
        share->group = group_for(gateway, share->suid, request);
        list_append(&share->group->shares, &share->node);
    }
    share->feed = feed_open_direct(gateway->consumer, address_of(sensor), request,
                                   direct ? direct->provider_fds : NULL, &ops, share);
    return share;
}

static struct subscription *new_subscription(struct client *client, const struct wire_route *route)
{
    struct subscription *subscription = must_calloc(1, sizeof(*subscription));

    subscription->client = client;
    subscription->route = (struct wire_route){.suid = route->suid, .stream_id = route->stream_id};
    subscription->suffix_size = wire_pack_stream_suffix(route->stream_id, subscription->suffix);
    subscription->answered = true;
    list_init(&subscription->share_node);
    list_init(&subscription->flushes);
    list_append(&client->subscriptions, &subscription->node);
    idmap_put(&client->subscriptions_by_key, key_of(route), subscription);
    client->gateway->subscription_count++;
    return subscription;
}

static const char *object_to(const struct client *client, const ShSensorInfo *sensor,
                             const struct wire_request *request, SnsStdError *error)
{
    const struct subscription *existing = find(client, &request->route);
    const char *objection = wire_check_stream_request(&request->stream, sensor, error);

    if (objection)
        return objection;
    *error = STD_ERROR(INVALID_VALUE);
    if (existing && existing->request.direct != request->stream.direct)
        return "a stream cannot change to or from the direct channel";
    if (existing)
        return suid_equal(existing->route.suid, request->route.suid)
                   ? NULL
                   : "that stream id is in use for another sensor";
    *error = STD_ERROR(NOT_AVAILABLE);
    if (client->subscriptions_by_key.count == CLIENT_MAX_STREAMS)
        return "a client may have 256 streams";
    if (client->gateway->subscription_count == GATEWAY_MAX_STREAMS)
        return "the hub has 16000 streams already";
    return NULL;
}

static int64_t period_of(const struct stream_request *request)
{
    return request->rate_hz > 0 && !request->native_rate ? (int64_t)(1e9 / request->rate_hz) : 0;
}

/* A faster rate begins where the next slow sample was due, or now; it is not applied to the past.
 */
static int64_t position_after_change(const struct stream_request *from,
                                     const struct stream_request *to, int64_t position_ns)
{
    int64_t next_due_ns = position_ns + period_of(from) - period_of(to);

    return position_ns ? MAX(position_ns, MIN(next_due_ns, clock_now_ns())) : 0;
}

void subscription_enable(struct client *client, const ShSensorInfo *sensor,
                         const struct wire_request *request)
{
    struct subscription *subscription = find(client, &request->route);
    struct share *old_share = subscription ? subscription->share : NULL;
    struct stream_request wanted = request->stream;
    struct direct_channel *direct = NULL;
    SnsStdError error;
    const char *objection = object_to(client, sensor, request, &error);

    if (objection) {
        client_finish(client, &request->route, error, objection);
        return;
    }
    if (request->stream.direct && !(direct = direct_open(client, sensor, request)))
        return;
    if (!subscription)
        subscription = new_subscription(client, &request->route);
    answer_enabling(subscription, STD_ERROR(NO_ERROR), "");
    subscription->answered = false;
    subscription->enabling_request_id = request->route.request_id;
    /* Only the client knows how far it has read a ring. */
    if (old_share && !direct)
        wanted.resume_after_ns = feed_position_ns(old_share->feed);
    if (old_share && sensor->mode == MODE(CONTINUOUS))
        wanted.resume_after_ns =
            position_after_change(&subscription->request, &wanted, wanted.resume_after_ns);
    subscription->request = wanted;
    /* The new one opens before the old one closes, so that the sensor stays on. */
    join(subscription, open_share(client->gateway, sensor, &subscription->request, direct));
    if (old_share)
        free_share_if_unused(old_share);
}

void subscription_disable(struct client *client, const struct wire_route *route)
{
    struct subscription *subscription = find(client, route);

    if (subscription)
        end_subscription(subscription);
    client_finish(client, route, STD_ERROR(NO_ERROR), NULL);
}

void subscription_flush(struct client *client, const struct wire_route *route)
{
    struct subscription *subscription = find(client, route);
    struct flush *flush;

    if (!subscription) {
        client_finish(client, route, STD_ERROR(NOT_SUPPORTED), "there is no stream to flush");
        return;
    }
    if (!relay_admit(client, route))
        return;
    flush = must_calloc(1, sizeof(*flush));
    flush->subscription = subscription;
    flush->route = *route;
    list_append(&subscription->flushes, &flush->node);
    ask_for_flush(flush);
}

void subscription_end_all(struct client *client)
{
    list_for_each (struct subscription, subscription, &client->subscriptions, node)
        end_subscription(subscription);
    idmap_clear(&client->subscriptions_by_key);
}

void subscription_count_dropped(struct client *client, const struct wire_route *route,
                                uint64_t sample_count)
{
    struct subscription *subscription = find(client, route);

    if (subscription)
        subscription->lost_count += sample_count;
}

void subscription_report_all(const struct client *subscriber, struct client *asker,
                             const struct wire_route *route)
{
    list_for_each (struct subscription, subscription, &subscriber->subscriptions, node) {
        ShSubscriberStatusEvent event = SH_SUBSCRIBER_STATUS_EVENT__INIT;
        SnsStdSuid suid = suid_to_message(subscription->route.suid);

        event.suid = &suid;
        event.client_id = subscriber->id;
        event.pid = subscriber->identity.pid;
        event.program = (char *)subscriber->identity.program;
        event.rate_hz = subscription->granted_rate_hz;
        event.latency_ns = subscription->request.latency_ns;
        event.sample_count = subscription->share->direct
                                 ? direct_sample_count(subscription->share->direct)
                                 : subscription->sample_count;
        event.lost_count = subscription->lost_count;
        client_reply(asker, route, MSG(SUBSCRIBER_STATUS_EVENT), &event);
    }
}
