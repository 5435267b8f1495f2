/* Tells the supervisor, which cannot read the registry itself, which buses have chips. */
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "bus/base/log.h"
#include "driver-svc/host/board.h"
#include "services/runtime/bus_request.h"
#include "services/runtime/provider.h"
#include "services/runtime/service_record.h"

#define CHECK_NS (2 * NS_PER_MS)
#define PATIENCE_NS (2 * NS_PER_S)

static const char usage[] =
    "Usage: sensorhub-driver-finder --supervisor PID | --chips\n"
    "Has the supervisor start a driver for each I2C and SPI bus that the registry names.\n"
    "\n"
    "  --chips  instead, list the chips that have a driver\n";

struct finder {
    pid_t supervisor;
    struct provider *provider;
    struct settings *settings;
    struct loop_timer timer;
    int64_t patient_until_ns;
    int requested[SERVICE_MAX_COUNT];
    size_t requested_count;
    bool is_serving;
};

static void request_driver(void *context, struct bus_id bus)
{
    struct finder *finder = context;
    int request = bus_request(bus.type == BUS_SPI, bus.number);

    for (size_t i = 0; i < finder->requested_count; i++)
        if (finder->requested[i] == request)
            return;
    if (finder->requested_count == SERVICE_MAX_COUNT ||
        sigqueue(finder->supervisor, BUS_REQUEST_SIGNAL, (union sigval){.sival_int = request}) < 0)
        log_warning("cannot have a driver started for %s-%u", bus_type_name(bus.type), bus.number);
    else
        finder->requested[finder->requested_count++] = request;
}

static bool drivers_are_starting(const struct finder *finder)
{
    struct service_record record;
    char name[SERVICE_NAME_SIZE];

    for (size_t i = 0; i < finder->requested_count; i++) {
        bus_request_service_name(finder->requested[i], name);
        if (service_record_read(name, &record) < 0)
            return false;
    }
    return settings_are_loaded(finder->settings);
}

/* The directory waits for us; it must go on waiting until it knows to wait for the drivers. */
static void announce_when_safe(void *context)
{
    struct finder *finder = context;

    if (!drivers_are_starting(finder) && clock_now_ns() < finder->patient_until_ns) {
        loop_timer_in(&finder->timer, CHECK_NS);
        return;
    }
    finder->is_serving = true;
    provider_start(finder->provider);
}

static void settings_changed(void *context)
{
    struct finder *finder = context;

    board_find_buses(finder->settings, request_driver, finder);
    if (!finder->is_serving)
        loop_timer_in(&finder->timer, 0);
}

static int serve(struct service *service, pid_t supervisor)
{
    struct consumer *consumer = consumer_new(service_loop(service));
    struct finder finder = {
        .supervisor = supervisor,
        .provider = provider_new(service, consumer),
        .patient_until_ns = clock_now_ns() + PATIENCE_NS,
    };
    int status;

    loop_timer_init(&finder.timer, service_loop(service), announce_when_safe, &finder);
    loop_timer_at(&finder.timer, finder.patient_until_ns);
    finder.settings = settings_watch(consumer, "", settings_changed, &finder);
    status = service_run(service);
    loop_timer_cancel(&finder.timer);
    settings_free(finder.settings);
    provider_free(finder.provider);
    consumer_free(consumer);
    return status;
}

static void list_part(const struct chip_family *family, const struct chip_part *part)
{
    int width = 0;

    printf("%-12s", part->name);
    for (size_t i = 0; i < sizeof(family->i2c_addresses) && family->i2c_addresses[i]; i++)
        width += printf("0x%02x ", family->i2c_addresses[i]);
    printf("%*s%-4s", 21 - width, "", part->spi_max_hz ? "yes" : "no");
    for (size_t i = 0; i < part->channel_count; i++)
        printf(" %s", part->channels[i].type);
    putchar('\n');
}

static int list_chips(void)
{
    printf("%-12s%-21s%-4s %s\n", "CHIP", "I2C ADDRESSES", "SPI", "SENSORS");
    for (const struct chip_family *const *family = chip_families; *family; family++)
        for (size_t i = 0; i < (*family)->part_count; i++)
            list_part(*family, &(*family)->parts[i]);
    return fflush(stdout) == 0 ? EXIT_SUCCESS : EXIT_FAILURE;
}

int main(int argc, char **argv)
{
    static const struct option options[] = {
        {"supervisor", required_argument, NULL, 's'}, {"chips", no_argument, NULL, 'c'}, {0}};
    struct service *service;
    int64_t supervisor = 0;
    int status;

    for (int option; (option = service_next_option(argc, argv, options, usage)) != -1;) {
        if (option == 'c')
            return list_chips();
        parse_int64(optarg, 1, INT32_MAX, &supervisor);
    }
    /* The signal would end a process that does not expect it. */
    if (!supervisor || supervisor != getppid())
        service_usage_error("only 'sensorhub up' starts this, giving its own PID as --supervisor");
    if (!(service = service_new("driver-finder")))
        return EXIT_FAILURE;
    status = serve(service, (pid_t)supervisor);
    service_free(service);
    return status;
}
