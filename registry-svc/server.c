#include "registry-svc/server.h"

#include <errno.h>
#include <stdlib.h>

#include "bus/base/clock.h"
#include "bus/base/log.h"
#include "registry-svc/edits.h"
#include "registry-svc/replies.h"

/* A person or a script never waits; a program that writes without end is slowed to spare flash. */
#define DEFAULT_WRITE_BURST 1000
#define DEFAULT_WRITE_SPACING_S 5
#define MAX_WRITE_SPACING_S 8 /* a request must be answered before its sender gives up */
#define MAX_WAITING_WRITES 4096

struct server {
    struct registry *registry;
    struct sensor *sensor;

    /* The contents as they will be once the waiting writes are committed, all together. */
    struct items staged;
    struct call *waiting;
    size_t waiting_count;
    struct loop_timer commit_timer;
    double recent_commits; /* falls by one in each spacing */
    int64_t recent_commits_at_ns;

    struct items restoring;
    uint64_t restore_id;
    uint32_t next_restore_part;
};

static double setting(const struct server *server, const char *name, double min, double max,
                      double fallback)
{
    const struct item *item = items_in_force(&server->registry->items, "registry", name);
    double value = fallback;

    if (item && !parse_double(item->value, min, max, &value))
        log_warning("registry %s must be from %g to %g; using %g", name, min, max, fallback);
    return value;
}

static int64_t delay_before_commit_ns(struct server *server)
{
    double spacing_ns = NS_PER_S * setting(server, "write_spacing_s", 0.001, MAX_WRITE_SPACING_S,
                                           DEFAULT_WRITE_SPACING_S);
    double burst = setting(server, "write_burst", 1, 1e6, DEFAULT_WRITE_BURST);
    int64_t now_ns = clock_now_ns();
    double recent = server->recent_commits - (now_ns - server->recent_commits_at_ns) / spacing_ns;

    server->recent_commits = MIN(MAX(recent, 0), burst);
    server->recent_commits_at_ns = now_ns;
    return (int64_t)(MAX(server->recent_commits + 1 - burst, 0) * spacing_ns);
}

static int commit(struct server *server, const struct items *next, struct error *error)
{
    struct items old = {0};
    int result;

    items_add_all(&old, &server->registry->items);
    result = registry_commit(server->registry, next, error);
    if (result < 0)
        log_error("cannot save: %s", error->text);
    if (result > 0) {
        delay_before_commit_ns(server);
        server->recent_commits++;
    }
    announce_changes(server->sensor, &old, &server->registry->items);
    items_clear(&old);
    return result;
}

static void end_write(const struct call *call, int result, const struct error *error)
{
    if (result < 0)
        call_fail(call, STD_ERROR(FAILED), "cannot save: %s", error->text);
    else
        call_succeed(call);
}

static void commit_waiting(void *context)
{
    struct server *server = context;
    struct error error;
    int result;

    if (!server->waiting_count)
        return;
    loop_timer_cancel(&server->commit_timer);
    result = commit(server, &server->staged, &error);
    for (size_t i = 0; i < server->waiting_count; i++)
        end_write(&server->waiting[i], result, &error);
    server->waiting_count = 0;
    items_clear(&server->staged);
}

static void serve_read(struct server *server, const struct call *call, const void *message)
{
    const ShRegistryReadReq *request = message;

    if (request->view == SH_REGISTRY_VIEW__SH_REGISTRY_VIEW_NOTES)
        reply_with_notes(call, server->registry);
    else
        reply_with_items(call, &server->registry->items, request);
    call_succeed(call);
}

static void serve_write(struct server *server, const struct call *call, const void *request)
{
    struct error error;

    if (server->waiting_count == MAX_WAITING_WRITES) {
        call_fail(call, STD_ERROR(NOT_AVAILABLE), "%d writes are waiting already",
                  MAX_WAITING_WRITES);
        return;
    }
    if (!server->waiting_count) {
        items_clear(&server->staged);
        items_add_all(&server->staged, &server->registry->items);
    }
    if (edits_write(&server->staged, request, &error) < 0) {
        call_fail(call, STD_ERROR(INVALID_VALUE), "%s", error.text);
        return;
    }
    server->waiting = must_realloc(server->waiting, server->waiting_count + 1, sizeof(*call));
    server->waiting[server->waiting_count++] = *call;
    if (server->waiting_count == 1)
        loop_timer_in(&server->commit_timer, delay_before_commit_ns(server));
}

static void serve_reload(struct server *server, const struct call *call)
{
    struct items old = {0};
    struct error error;

    commit_waiting(server);
    items_add_all(&old, &server->registry->items);
    if (registry_reload(server->registry, &error) < 0) {
        call_fail(call, STD_ERROR(FAILED), "%s; nothing has changed", error.text);
    } else {
        announce_changes(server->sensor, &old, &server->registry->items);
        reply_with_notes(call, server->registry);
        call_succeed(call);
    }
    items_clear(&old);
}

static int gather_restore_part(struct server *server, const ShRegistryRestoreReq *request,
                               struct error *error)
{
    for (size_t i = 0; i < request->n_items; i++) {
        const ShRegistryItem *given = request->items[i];
        struct item *item = item_parse(given->group, given->name, given->type, given->value,
                                       given->ver, given->source, error);

        if (!item)
            return -EINVAL;
        items_add(&server->restoring, item);
    }
    return items_check_size(&server->restoring, NULL, error);
}

static void serve_restore(struct server *server, const struct call *call, const void *message)
{
    const ShRegistryRestoreReq *request = message;
    struct error error;

    if (request->part == 0) {
        items_clear(&server->restoring);
        server->restore_id = request->restore_id;
    } else if (request->restore_id != server->restore_id ||
               request->part != server->next_restore_part) {
        call_fail(call, STD_ERROR(INVALID_STATE),
                  "the registry restarted or another restore began; try again");
        return;
    }
    if (gather_restore_part(server, request, &error) < 0) {
        call_fail(call, STD_ERROR(INVALID_VALUE), "%s; nothing was restored", error.text);
    } else if (request->is_last) {
        commit_waiting(server);
        items_sort(&server->restoring);
        end_write(call, commit(server, &server->restoring, &error), &error);
    } else {
        server->next_restore_part = request->part + 1;
        call_succeed(call);
        return;
    }
    server->next_restore_part = 0;
    items_clear(&server->restoring);
}

static bool serve(void *context, struct sensor *sensor, const struct call *call, uint32_t msg_id,
                  ProtobufCBinaryData payload)
{
    static const struct {
        uint32_t msg_id;
        const ProtobufCMessageDescriptor *descriptor;
        void (*serve)(struct server *server, const struct call *call, const void *request);
    } handlers[] = {
        {REGISTRY_MSG(READ_REQ), &sh_registry_read_req__descriptor, serve_read},
        {REGISTRY_MSG(WRITE_REQ), &sh_registry_write_req__descriptor, serve_write},
        {REGISTRY_MSG(RESTORE_REQ), &sh_registry_restore_req__descriptor, serve_restore},
    };

    (void)sensor;
    if (msg_id == REGISTRY_MSG(RELOAD_REQ)) {
        serve_reload(context, call);
        return true;
    }
    for (size_t i = 0; i < ARRAY_SIZE(handlers); i++) {
        ProtobufCMessage *request;

        if (handlers[i].msg_id != msg_id)
            continue;
        request =
            protobuf_c_message_unpack(handlers[i].descriptor, NULL, payload.len, payload.data);
        if (request)
            handlers[i].serve(context, call, request);
        else
            call_fail(call, STD_ERROR(INVALID_VALUE), "the payload is not a %s",
                      handlers[i].descriptor->name);
        protobuf_c_message_free_unpacked(request, NULL);
        return true;
    }
    return false;
}

struct server *server_new(struct loop *loop, struct provider *provider, struct registry *registry)
{
    static const struct sensor_spec spec = {"registry", "Registry", "sensorhub",
                                            .location = "registry"};
    static const struct sensor_ops ops = {.request = serve};
    struct server *server = must_calloc(1, sizeof(*server));

    server->registry = registry;
    server->sensor = sensor_new(provider, &spec, &ops, server);
    loop_timer_init(&server->commit_timer, loop, commit_waiting, server);
    return server;
}

void server_free(struct server *server)
{
    if (!server)
        return;
    commit_waiting(server);
    items_clear(&server->staged);
    items_clear(&server->restoring);
    free(server->waiting);
    free(server);
}
