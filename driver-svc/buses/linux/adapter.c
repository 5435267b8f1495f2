/* A driver process on a kernel bus: each slot is a link, and perhaps two GPIO lines. */
#include "driver-svc/buses/linux/adapter.h"

#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "bus/base/log.h"
#include "driver-svc/buses/linux/gpio.h"
#include "driver-svc/host/host.h"

static const char usage[] =
    "Usage: sensorhub-driver-i2c --bus N [--scan]\n"
    "       sensorhub-driver-spi --bus N [--scan]\n"
    "Drives the chips that the registry's board groups put on /dev/i2c-N or /dev/spidevN.*.\n"
    "\n"
    "  --scan  instead, read identity registers and print a config for what is found\n";

struct bus {
    const struct adapter *adapter;
    unsigned number;
    struct loop *loop;
};

struct kernel_port {
    struct port port;
    const struct bus *bus;
    struct adapter_link link;
    struct loop_watch interrupt_watch;
    bool warned_of_interrupt;
    struct gpio_rail *rail;
};

void adapter_close(struct adapter_link *link)
{
    if (link->fd >= 0)
        close(link->fd);
    link->fd = -1;
}

static struct kernel_port *kernel_port_of(struct port *port)
{
    return CONTAINER_OF(port, struct kernel_port, port);
}

/* Opened anew for each probe, as the adapter may have been unplugged and have come back. */
static struct regs *connect_chip(struct port *port, const struct board_chip *chip,
                                 struct device_fault *fault)
{
    struct kernel_port *self = kernel_port_of(port);

    adapter_close(&self->link);
    return self->bus->adapter->open(&self->link, self->bus->number, chip, fault) ? &self->link.regs
                                                                                 : NULL;
}

static void release_interrupt(struct kernel_port *self)
{
    int fd = self->interrupt_watch.loop ? self->interrupt_watch.fd : -1;

    loop_watch_stop(&self->interrupt_watch);
    if (fd >= 0)
        close(fd);
}

static void edge_came(void *context, uint32_t epoll_events)
{
    struct kernel_port *self = context;
    int64_t t_ns = gpio_read_edges(self->interrupt_watch.fd);

    if (t_ns > 0)
        self->port.interrupted(self->port.context, t_ns);
    else if (t_ns < 0 || (epoll_events & (EPOLLHUP | EPOLLERR)))
        release_interrupt(self);
}

static void attach(struct port *port, const struct board_chip *chip, bool with_interrupt,
                   struct device_wiring *wiring)
{
    struct kernel_port *self = kernel_port_of(port);
    struct device_fault fault = {0};
    int fd;

    release_interrupt(self);
    *wiring = (struct device_wiring){.bytes_per_s = self->link.bytes_per_s};
    if (!with_interrupt)
        return;
    fd = gpio_open_interrupt(&chip->interrupt, chip->kind.family->interrupt_active_low, &fault);
    if (fd < 0 && !self->warned_of_interrupt)
        log_warning("%s is polled, without its interrupt: %s", chip->group, fault.cause);
    self->warned_of_interrupt = fd < 0;
    if (fd < 0)
        return;
    wiring->has_interrupt = loop_watch_start(&self->interrupt_watch, self->bus->loop, fd, EPOLLIN,
                                             edge_came, self) == 0;
    if (!wiring->has_interrupt)
        close(fd);
}

static bool power(struct port *port, const struct board_chip *chip, bool on,
                  struct device_fault *fault)
{
    struct kernel_port *self = kernel_port_of(port);

    if (!on) /* a pin without power may float */
        release_interrupt(self);
    if (!self->rail &&
        !(self->rail = gpio_rail_join(&chip->enable, chip->enable_active_low, fault)))
        return false;
    if (gpio_rail_vote(self->rail, on, fault))
        return true;
    gpio_rail_leave(self->rail);
    self->rail = NULL;
    return false;
}

static bool pin_is_asserted(struct port *port)
{
    const struct loop_watch *watch = &kernel_port_of(port)->interrupt_watch;

    return watch->loop && gpio_is_active(watch->fd);
}

static void free_port(struct port *port)
{
    struct kernel_port *self = kernel_port_of(port);

    release_interrupt(self);
    gpio_rail_leave(self->rail);
    adapter_close(&self->link);
    free(self);
}

static struct port *new_port(void *context, const struct board_slot *slot)
{
    static const struct port_ops ops = {connect_chip,    attach, power,
                                        pin_is_asserted, NULL,   free_port};
    struct kernel_port *self = must_calloc(1, sizeof(*self));

    (void)slot;
    self->port.ops = &ops;
    self->bus = context;
    self->link.fd = -1;
    return &self->port;
}

static size_t read_slots(void *context, struct consumer *consumer, const struct settings *settings,
                         struct board_slot slots[BOARD_MAX_SLOTS])
{
    const struct bus *bus = context;

    (void)consumer;
    return board_read_slots(settings, (struct bus_id){bus->adapter->type, bus->number}, slots);
}

int adapter_main(const struct adapter *adapter, int argc, char **argv)
{
    static const struct option options[] = {
        {"bus", required_argument, NULL, 'b'}, {"scan", no_argument, NULL, 's'}, {0}};
    static const struct host_bus host_bus = {read_slots, new_port};
    static char name[32];
    struct service *service;
    int64_t number = -1;
    bool scan = false;
    int status;

    for (int option; (option = service_next_option(argc, argv, options, usage)) != -1;) {
        scan |= option == 's';
        if (option == 'b' && !parse_int64(optarg, 0, INT16_MAX, &number))
            service_usage_error("--bus must be from 0 to %d, not '%s'", INT16_MAX, optarg);
    }
    if (number < 0)
        service_usage_error("--bus N is missing");
    if (scan)
        return adapter_scan(adapter, (unsigned)number);
    snprintf(name, sizeof(name), "driver-%s-%d", bus_type_name(adapter->type), (int)number);
    if (!(service = service_new(name)))
        return EXIT_FAILURE;
    status = host_run(service, &host_bus,
                      &(struct bus){adapter, (unsigned)number, service_loop(service)});
    service_free(service);
    return status;
}
