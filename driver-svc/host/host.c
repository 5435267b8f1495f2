#include "driver-svc/host/host.h"

#include <stdlib.h>
#include <string.h>

#include "bus/base/clock.h"
#include "driver-svc/host/slot.h"

/* After this, the directory is no longer kept waiting for the registry or for a slow chip. */
#define PATIENCE_NS (2 * NS_PER_S)

struct host {
    const struct host_bus *bus;
    void *context;
    struct slot_home home;
    struct slot *slots[BOARD_MAX_SLOTS];
    size_t slot_count;
    struct loop_task settled_task;
    struct loop_timer patience_timer;
    bool is_serving;
};

static void serve(struct host *host)
{
    if (host->is_serving)
        return;
    host->is_serving = true;
    loop_timer_cancel(&host->patience_timer);
    provider_start(host->home.provider);
}

static void serve_if_settled(void *context)
{
    struct host *host = context;

    for (size_t i = 0; i < host->slot_count; i++)
        if (!slot_has_settled(host->slots[i]))
            return;
    serve(host);
}

/* Takes the slot at that location out of the host; NULL if there is none. */
static struct slot *take_slot(struct host *host, const char *location)
{
    for (size_t i = 0; i < host->slot_count; i++) {
        struct slot *slot = host->slots[i];

        if (strcmp(slot_board(slot)->location, location) == 0) {
            host->slots[i] = host->slots[--host->slot_count];
            return slot;
        }
    }
    return NULL;
}

static void settings_changed(void *context)
{
    struct host *host = context;
    struct board_slot *boards = must_calloc(BOARD_MAX_SLOTS, sizeof(*boards));
    size_t count =
        host->bus->read_slots(host->context, host->home.consumer, host->home.settings, boards);
    struct slot *kept[BOARD_MAX_SLOTS];

    for (size_t i = 0; i < count; i++)
        kept[i] = take_slot(host, boards[i].location);
    while (host->slot_count)
        slot_free(host->slots[--host->slot_count], true);
    for (size_t i = 0; i < count; i++) {
        const struct board_slot *board = &boards[i];

        if (!kept[i])
            kept[i] = slot_new(&host->home, board, host->bus->new_port(host->context, board));
        // NOLINTNEXTLINE(bugprone-suspicious-memory-comparison): the padding is zeroed
        else if (memcmp(slot_board(kept[i]), board, sizeof(*board)) != 0)
            slot_rewire(kept[i], board, host->bus->new_port(host->context, board));
        else
            slot_settings_changed(kept[i]);
        host->slots[host->slot_count++] = kept[i];
    }
    free(boards);
    loop_task_schedule(&host->settled_task);
}

static void lose_patience(void *context)
{
    struct host *host = context;

    if (!settings_are_loaded(host->home.settings))
        settings_changed(host);
    serve(host);
}

int host_run(struct service *service, const struct host_bus *bus, void *context)
{
    struct loop *loop = service_loop(service);
    struct host host = {.bus = bus, .context = context};
    struct settings *settings;
    int status;

    host.home.consumer = consumer_new(loop);
    host.home.provider = provider_new(service, host.home.consumer);
    host.home.settings = settings = settings_watch(host.home.consumer, "", settings_changed, &host);
    host.home.settled = &host.settled_task;
    loop_task_init(&host.settled_task, loop, serve_if_settled, &host);
    loop_timer_init(&host.patience_timer, loop, lose_patience, &host);
    loop_timer_in(&host.patience_timer, PATIENCE_NS);
    status = service_run(service);
    for (size_t i = 0; i < host.slot_count; i++)
        slot_free(host.slots[i], false);
    loop_task_cancel(&host.settled_task);
    loop_timer_cancel(&host.patience_timer);
    provider_free(host.home.provider);
    settings_free(settings);
    consumer_free(host.home.consumer);
    return status;
}
