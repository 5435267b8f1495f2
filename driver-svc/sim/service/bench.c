#include "driver-svc/sim/service/bench.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "bus/base/clock.h"
#include "bus/base/log.h"
#include "driver-svc/sim/model_bus.h"

static const struct socket_plan {
    const char *name, *chip, *board_name;
    bool has_interrupt;
} plans[] = {
    {"imu", "lsm6dso", "lsm6dso", true},
    {"compass", "ak09918", "ak0991x", false},
    {"light", "stk3311", "stk3x1x", true},
    {"barometer", "bme280", "bmp280", false},
};

/* What the registry says of a socket. */
struct socket_config {
    char chip[32];
    bool is_spi;
    struct model_faults faults;
    double clock_error, noise, brownouts;
    int64_t jitter_ns;
};

struct sim_port {
    struct port port;
    struct socket *socket;
    struct model *model;
    struct model_bus bus;
    struct loop_timer pin_timer;
    bool listening, unpowered;
    uint64_t edges_seen;
    int64_t interrupt_ns; /* of an edge that is on its way; else 0 */
    unsigned violations_seen, seed;
};

struct socket {
    struct socket_config config;
    struct sim_port *port; /* the newest */
};

struct bench {
    struct loop *loop;
    struct scene *scene;
    struct socket sockets[ARRAY_SIZE(plans)];
};

static struct sim_port *sim_port_of(struct port *port)
{
    return CONTAINER_OF(port, struct sim_port, port);
}

static void watch_pin(struct port *port)
{
    struct sim_port *sim = sim_port_of(port);
    const struct model *model = sim->model;
    int64_t wake_ns;

    if (model->violation_count && !sim->violations_seen)
        log_error("the %s model objects: %s", model->part->name, model->violation);
    sim->violations_seen = model->violation_count;
    if (sim->listening && !sim->interrupt_ns && sim->edges_seen != model->edge_count)
        sim->interrupt_ns =
            model->edge_ns + sim->socket->config.jitter_ns * (rand_r(&sim->seed) % 1001) / 1000;
    sim->edges_seen = model->edge_count;
    wake_ns = sim->interrupt_ns ? sim->interrupt_ns : model_next_wake_ns(model);
    if (sim->listening && wake_ns != MODEL_NEVER)
        loop_timer_at(&sim->pin_timer, wake_ns);
    else
        loop_timer_cancel(&sim->pin_timer);
}

static void pin_timer_expired(void *context)
{
    struct sim_port *sim = context;
    int64_t now_ns = clock_now_ns(), interrupt_ns;

    model_advance(sim->model, now_ns);
    watch_pin(&sim->port);
    if (!(interrupt_ns = sim->interrupt_ns) || interrupt_ns > now_ns)
        return;
    sim->interrupt_ns = 0;
    sim->port.interrupted(sim->port.context, interrupt_ns);
}

static struct regs *connect_model(struct port *port, const struct board_chip *chip,
                                  struct device_fault *fault)
{
    (void)chip, (void)fault;
    return &sim_port_of(port)->bus.regs;
}

static void attach(struct port *port, const struct board_chip *chip, bool with_interrupt,
                   struct device_wiring *wiring)
{
    (void)chip;
    *wiring = (struct device_wiring){.has_interrupt = with_interrupt};
    sim_port_of(port)->listening = with_interrupt;
}

static void apply_config(struct sim_port *sim)
{
    const struct socket_config *config = &sim->socket->config;

    model_set_clock_error(sim->model, clock_now_ns(), config->clock_error);
    sim->model->faults = config->faults;
    sim->model->faults.absent |= sim->unpowered;
    sim->model->noise = config->noise;
    model_advance(sim->model, clock_now_ns());
}

static bool power(struct port *port, const struct board_chip *chip, bool on,
                  struct device_fault *fault)
{
    (void)chip, (void)fault;
    sim_port_of(port)->unpowered = !on;
    apply_config(sim_port_of(port));
    return true;
}

static bool pin_is_asserted(struct port *port)
{
    return model_pin_is_asserted(sim_port_of(port)->model);
}

static void free_port(struct port *port)
{
    struct sim_port *sim = sim_port_of(port);

    if (sim->socket->port == sim)
        sim->socket->port = NULL;
    loop_timer_cancel(&sim->pin_timer);
    model_free(sim->model);
    free(sim);
}

static struct port *new_port(void *context, const struct board_slot *slot)
{
    static const struct port_ops ops = {connect_model,   attach,    power,
                                        pin_is_asserted, watch_pin, free_port};
    struct bench *bench = context;
    struct sim_port *sim = must_calloc(1, sizeof(*sim));

    sim->port.ops = &ops;
    sim->socket = &bench->sockets[slot->chips[0].address / 2];
    sim->socket->port = sim;
    sim->model = model_new(sim->socket->config.chip, clock_now_ns());
    sim->model->sense = scene_sense;
    sim->model->context = bench->scene;
    model_bus_init(&sim->bus, sim->model, sim->socket->config.is_spi, NULL);
    loop_timer_init(&sim->pin_timer, bench->loop, pin_timer_expired, sim);
    apply_config(sim);
    return &sim->port;
}

static bool can_simulate(const char *chip)
{
    struct model *model = model_new(chip, clock_now_ns());
    bool has_model = model;

    model_free(model);
    return has_model && chip_kind_named(chip, strlen(chip)).family;
}

static void read_config(struct socket_config *config, const struct settings *settings,
                        const char *group, const struct socket_plan *plan)
{
    static const char *const faults[] = {"none",   "absent",    "nack",    "timeout",
                                         "silent", "self_test", "pin_cut", NULL};
    static const char *const buses[] = {"i2c", "spi", NULL};
    const char *chip = settings_text(settings, group, "", "chip");
    int fault = scene_choice(settings, group, "fault", faults, 0);

    if (chip && strcmp(chip, "none") != 0 && !can_simulate(chip)) {
        log_warning("%s chip is '%s', of which there is no model", group, chip);
        chip = NULL;
    }
    text_copy(config->chip, sizeof(config->chip), chip ? chip : plan->chip);
    config->is_spi = scene_choice(settings, group, "bus", buses, 0);
    config->faults = (struct model_faults){fault == 1, fault == 2, fault == 3,
                                           fault == 4, fault == 5, fault == 6};
    config->clock_error = scene_number(settings, group, "clock_error", -0.2, 0.2, 0);
    config->jitter_ns = (int64_t)(scene_number(settings, group, "jitter_ms", 0, 100, 0) * 1e6);
    config->noise = scene_number(settings, group, "noise", 0, 1000, 1);
    config->brownouts = settings_number(settings, group, "", "brownouts", 0);
}

static void describe_slot(struct board_slot *slot, const struct settings *settings,
                          const char *group, size_t index, const struct socket_config *config)
{
    const struct socket_plan *plan = &plans[index];
    struct board_chip *chip = slot->chips;

    snprintf(slot->location, sizeof(slot->location), "sim/%s", plan->name);
    snprintf(slot->place, sizeof(slot->place), "the simulated %s socket", plan->name);
    slot->chip_count = 1;
    chip->kind = chip_kind_named(config->chip, strlen(config->chip));
    snprintf(chip->group, sizeof(chip->group), "%s_0_platform",
             strcmp(config->chip, plan->chip) == 0 ? plan->board_name : config->chip);
    chip->address = 2 * (unsigned)index + config->is_spi; /* so that a change of bus rewires */
    chip->interrupt.offset = chip->enable.offset = BOARD_NO_LINE;
    if (scene_number(settings, group, "interrupt", 0, 1, plan->has_interrupt) != 0)
        chip->interrupt.offset = 0;
    if (scene_number(settings, group, "enable_line", 0, 1, 0) != 0)
        chip->enable.offset = 0;
}

static size_t read_slots(void *context, struct consumer *consumer, const struct settings *settings,
                         struct board_slot slots[BOARD_MAX_SLOTS])
{
    struct bench *bench = context;
    size_t count = 0;

    /* What was measured before the change must not show it. */
    for (size_t i = 0; i < ARRAY_SIZE(plans); i++)
        if (bench->sockets[i].port)
            model_advance(bench->sockets[i].port->model, clock_now_ns());
    scene_apply_settings(bench->scene, consumer, settings);
    for (size_t i = 0; i < ARRAY_SIZE(plans); i++) {
        struct socket *socket = &bench->sockets[i];
        double brownouts = socket->config.brownouts;
        char group[32];

        snprintf(group, sizeof(group), "sim.%s", plans[i].name);
        read_config(&socket->config, settings, group, &plans[i]);
        if (socket->port)
            apply_config(socket->port);
        if (socket->port && socket->config.brownouts != brownouts)
            model_power_cycle(socket->port->model, clock_now_ns());
        if (can_simulate(socket->config.chip))
            describe_slot(&slots[count++], settings, group, i, &socket->config);
    }
    return count;
}

const struct host_bus bench_bus = {read_slots, new_port};

struct bench *bench_new(struct loop *loop, struct scene *scene)
{
    struct bench *bench = must_calloc(1, sizeof(*bench));

    bench->loop = loop;
    bench->scene = scene;
    return bench;
}

void bench_free(struct bench *bench)
{
    free(bench);
}
