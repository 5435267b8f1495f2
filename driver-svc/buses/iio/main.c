#include <malloc.h>
#include <stdlib.h>
#include <string.h>

#include "bus/base/clock.h"
#include "bus/base/log.h"
#include "driver-svc/buses/iio/source.h"
#include "driver-svc/buses/iio/thread.h"
#include "services/runtime/settings.h"

#define MAX_REMOTES 16
#define REMOTES_GROUP "iio.remotes"
#define URI_FORM "ip:HOST[:PORT], usb:ADDRESS or serial:PORT[,SETTINGS], of at most 127 bytes"
/* A device that takes longer to answer is announced later. */
#define START_WAIT_NS NS_PER_S
#define SWITCH_OFF_WAIT_NS NS_PER_S

static const char usage[] =
    "Usage: sensorhub-driver-iio [--iio-uri URI]...\n"
    "Offers the sensors that the kernel's IIO drivers provide.\n"
    "\n"
    "  --iio-uri URI  also those of an iiod, such as ip:192.0.2.7; as does each item of the\n"
    "                 registry group " REMOTES_GROUP "\n";

struct uris {
    const char *texts[MAX_REMOTES];
    size_t count;
};

struct driver {
    struct host host;
    struct uris from_options;
    struct settings *settings;
    struct source *sources[1 + MAX_REMOTES]; /* this machine comes first */
    size_t source_count;
    struct loop_task progress_task;
    struct loop_timer start_timer; /* armed until the provider starts */
};

/* A bare "ip:" would have libiio search the network and take whatever answers. */
static bool is_remote_uri(const char *uri)
{
    const char *address = strchr(uri, ':');

    return address && address[1] && strlen(uri) <= MAX_URI_BYTES &&
           (strncmp(uri, "ip:", 3) == 0 || strncmp(uri, "usb:", 4) == 0 ||
            strncmp(uri, "serial:", 7) == 0);
}

static bool uris_have(const struct uris *uris, const char *uri)
{
    for (size_t i = 0; i < uris->count; i++)
        if (strcmp(uris->texts[i], uri) == 0)
            return true;
    return false;
}

/* False if there is no room. */
static bool uris_add(struct uris *uris, const char *uri)
{
    if (!uris_have(uris, uri) && uris->count < MAX_REMOTES)
        uris->texts[uris->count++] = uri;
    return uris_have(uris, uri);
}

static void update_remotes(void *context)
{
    struct driver *driver = context;
    struct uris wanted = driver->from_options, present = {0};

    for (size_t i = 0; i < settings_count(driver->settings); i++) {
        const ShRegistryItem *item = settings_at(driver->settings, i);

        if (*item->value && !is_remote_uri(item->value))
            log_warning("ignoring %s %s: it must be " URI_FORM, item->group, item->name);
        else if (*item->value && !uris_add(&wanted, item->value))
            log_warning("ignoring %s %s: the limit is %d", item->group, item->name, MAX_REMOTES);
    }
    for (size_t i = driver->source_count - 1; i > 0; i--) {
        if (uris_have(&wanted, source_uri(driver->sources[i]))) {
            uris_add(&present, source_uri(driver->sources[i]));
        } else {
            source_free(driver->sources[i]);
            driver->sources[i] = driver->sources[--driver->source_count];
        }
    }
    for (size_t i = 0; i < wanted.count; i++)
        if (!uris_have(&present, wanted.texts[i]))
            driver->sources[driver->source_count++] =
                source_new(&driver->host, wanted.texts[i], &driver->progress_task);
    loop_task_schedule(&driver->progress_task);
}

static void start_serving(void *context)
{
    struct driver *driver = context;

    loop_timer_cancel(&driver->start_timer);
    provider_start(driver->host.provider);
}

static void check_progress(void *context)
{
    struct driver *driver = context;

    for (size_t i = 0; i < driver->source_count; i++)
        if (source_is_settling(driver->sources[i]))
            return;
    if (loop_timer_is_armed(&driver->start_timer) && settings_are_loaded(driver->settings))
        start_serving(driver);
}

static struct uris parse_options(int argc, char **argv)
{
    static const struct option options[] = {{"iio-uri", required_argument, NULL, 'u'}, {0}};
    struct uris uris = {0};

    while (service_next_option(argc, argv, options, usage) != -1) {
        if (!is_remote_uri(optarg))
            service_usage_error("--iio-uri must be " URI_FORM ", not '%s'", optarg);
        if (!uris_add(&uris, optarg))
            service_usage_error("--iio-uri may be given %d times", MAX_REMOTES);
    }
    return uris;
}

int main(int argc, char **argv)
{
    struct driver driver = {.from_options = parse_options(argc, argv)};
    struct service *service = service_new("driver-iio");
    struct host *host = &driver.host;
    int status;

    if (!service)
        return EXIT_FAILURE;
#ifdef M_ARENA_MAX
    mallopt(M_ARENA_MAX, 1); /* the threads hardly allocate */
#endif
    host->loop = service_loop(service);
    host->consumer = consumer_new(host->loop);
    host->provider = provider_new(service, host->consumer);
    loop_task_init(&driver.progress_task, host->loop, check_progress, &driver);
    loop_timer_init(&driver.start_timer, host->loop, start_serving, &driver);
    loop_timer_in(&driver.start_timer, START_WAIT_NS);
    driver.settings = settings_watch(host->consumer, REMOTES_GROUP, update_remotes, &driver);
    driver.sources[driver.source_count++] = source_new(host, "", &driver.progress_task);
    update_remotes(&driver);
    status = service_run(service);

    /* First, so that streams wait for the next run instead of being told that the sensors are gone.
     */
    provider_free(host->provider);
    host->provider = NULL;
    for (size_t i = 0; i < driver.source_count; i++)
        source_free(driver.sources[i]);
    threads_wait(SWITCH_OFF_WAIT_NS);
    loop_task_cancel(&driver.progress_task);
    loop_timer_cancel(&driver.start_timer);
    settings_free(driver.settings);
    consumer_free(host->consumer);
    service_free(service);
    return status;
}
