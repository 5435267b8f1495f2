#include "driver-svc/host/slot.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "bus/base/clock.h"
#include "bus/base/log.h"
#include "driver-svc/host/channel_config.h"

#define TEST_TYPE(name) SEE_CONSTANT(SNS_PHYSICAL_SENSOR_TEST_TYPE, name)

/* A channel of the chip, as a sensor. */
struct outlet {
    struct sensor *sensor; /* NULL if it is disabled */
    struct channel_config config;
    uint64_t flush_ticket;
    int64_t last_ns;
    float rate_hz;
    bool rewired; /* since last_ns: the new device does not know what was missed */
};

struct slot {
    const struct slot_home *home;
    struct board_slot board;
    struct port *port;
    struct device *device;
    struct loop_timer timer;
    struct loop_task task;

    /* The chip that the sensors describe: the first candidate, until one is found. */
    struct board_chip chip;
    const struct chip_part *part;
    struct device_wiring wiring;
    bool is_found, wants_interrupt, has_settled;
    struct device_fault fault;
    struct outlet outlets[CHIP_MAX_CHANNELS];

    struct call job_call;
    enum device_job job;
};

static void run(void *context)
{
    struct slot *slot = context;
    int64_t wake_ns = device_run(slot->device, clock_now_ns());

    if (wake_ns == DEVICE_NEVER)
        loop_timer_cancel(&slot->timer);
    else
        loop_timer_at(&slot->timer, wake_ns);
    if (slot->port->ops->after_turn)
        slot->port->ops->after_turn(slot->port);
}

static void interrupted(void *context, int64_t t_ns)
{
    struct slot *slot = context;

    device_interrupt(slot->device, t_ns);
    run(slot);
}

static unsigned channel_of_sensor(const struct slot *slot, const struct sensor *sensor)
{
    unsigned channel = 0;

    while (channel < CHIP_MAX_CHANNELS - 1 && slot->outlets[channel].sensor != sensor)
        channel++;
    return channel;
}

static void pass_demand(struct slot *slot, unsigned channel)
{
    struct outlet *outlet = &slot->outlets[channel];
    struct demand demand = outlet->sensor ? *sensor_demand(outlet->sensor) : (struct demand){0};
    const struct sensor_spec *spec = &outlet->config.spec;
    float top_hz = spec->rate_count ? spec->rates_hz[spec->rate_count - 1] : 0;

    if (!demand.active)
        outlet->last_ns = 0;
    if (!slot->is_found)
        return;
    device_want(slot->device, channel,
                &(struct device_demand){
                    demand.active, fminf(fmaxf(demand.rate_hz, outlet->config.min_rate_hz), top_hz),
                    demand.latency_ns, outlet->config.range_index});
    loop_task_schedule(&slot->task);
}

static void configure(void *context, struct sensor *sensor, const struct demand *demand)
{
    (void)demand;
    pass_demand(context, channel_of_sensor(context, sensor));
}

static void flush(void *context, struct sensor *sensor, uint64_t ticket)
{
    struct slot *slot = context;

    slot->outlets[channel_of_sensor(slot, sensor)].flush_ticket = ticket;
    device_flush(slot->device);
    loop_task_schedule(&slot->task);
}

static void set_busy(struct slot *slot, bool busy)
{
    for (size_t i = 0; i < CHIP_MAX_CHANNELS; i++)
        if (slot->outlets[i].sensor)
            sensor_set_busy(slot->outlets[i].sensor, busy);
}

static enum device_job job_of_test(const struct chip_channel *channel, ProtobufCBinaryData payload)
{
    SnsPhysicalSensorTestConfig *config =
        sns_physical_sensor_test_config__unpack(NULL, payload.len, payload.data);
    enum device_job job = DEVICE_JOB_NONE;

    if (config && config->test_type == TEST_TYPE(COM))
        job = DEVICE_JOB_BUS_TEST;
    else if (config && config->test_type == TEST_TYPE(HW) && channel->has_self_test)
        job = DEVICE_JOB_CHIP_TEST;
    if (config)
        sns_physical_sensor_test_config__free_unpacked(config, NULL);
    return job;
}

static bool request(void *context, struct sensor *sensor, const struct call *call, uint32_t msg_id,
                    ProtobufCBinaryData payload)
{
    struct slot *slot = context;
    unsigned channel = channel_of_sensor(slot, sensor);
    enum device_job job = DEVICE_JOB_DUMP;

    if (msg_id == MSG_TEST_CONFIG)
        job = job_of_test(&slot->part->channels[channel], payload);
    else if (msg_id != MSG(REGISTER_DUMP_REQ))
        return false;
    if (!job) {
        call_fail(call, STD_ERROR(NOT_SUPPORTED), "the %s of the %s has no such test",
                  slot->part->channels[channel].type, slot->part->name);
    } else if (!device_start_job(slot->device, job, channel)) {
        call_fail(call, STD_ERROR(NOT_AVAILABLE), "a self-test is running");
    } else {
        slot->job = job;
        slot->job_call = *call;
        set_busy(slot, job == DEVICE_JOB_CHIP_TEST);
        loop_task_schedule(&slot->task);
    }
    return true;
}

static void reply_registers(const struct call *call, const int16_t *registers)
{
    ShRegisterDumpEvent event = SH_REGISTER_DUMP_EVENT__INIT;
    uint32_t addresses[UINT8_MAX + 1], values[UINT8_MAX + 1];

    for (uint32_t reg = 0; reg <= UINT8_MAX; reg++) {
        if (registers[reg] >= 0) {
            addresses[event.n_addresses++] = reg;
            values[event.n_values++] = (uint32_t)registers[reg];
        }
    }
    event.addresses = addresses;
    event.values = values;
    call_reply(call, MSG(REGISTER_DUMP_EVENT), &event);
}

static void job_done(void *context, bool passed, const char *text, const int16_t *registers)
{
    SnsPhysicalSensorTestEvent event = SNS_PHYSICAL_SENSOR_TEST_EVENT__INIT;
    struct slot *slot = context;
    enum device_job job = slot->job;

    slot->job = DEVICE_JOB_NONE;
    set_busy(slot, false);
    if (job == DEVICE_JOB_DUMP && !registers) {
        call_fail(&slot->job_call, STD_ERROR(NOT_AVAILABLE), "%s", text);
        return;
    }
    if (job == DEVICE_JOB_DUMP) {
        reply_registers(&slot->job_call, registers);
    } else {
        event.test_passed = passed;
        event.test_type = job == DEVICE_JOB_BUS_TEST ? TEST_TYPE(COM) : TEST_TYPE(HW);
        event.has_test_data = true;
        event.test_data = (ProtobufCBinaryData){strlen(text), (uint8_t *)text};
        call_reply(&slot->job_call, MSG_TEST_EVENT, &event);
    }
    call_succeed(&slot->job_call);
}

static void show_state(struct slot *slot)
{
    for (size_t i = 0; i < CHIP_MAX_CHANNELS; i++) {
        if (slot->outlets[i].sensor && slot->fault.state)
            sensor_set_unavailable(slot->outlets[i].sensor, slot->fault.state, slot->fault.cause);
        else if (slot->outlets[i].sensor)
            sensor_set_available(slot->outlets[i].sensor);
    }
}

static bool describes_the_same(const struct sensor_spec *a, const struct sensor_spec *b)
{
    return a->name == b->name && a->rates_hz == b->rates_hz && a->rate_count == b->rate_count &&
           a->range_max == b->range_max && a->interrupt_driven == b->interrupt_driven &&
           a->rigid_body == b->rigid_body;
}

/* Takes over the sensor of that type from among the old ones, or makes one. */
static void fill_outlet(struct slot *slot, unsigned channel, struct outlet *old, bool same_group)
{
    static const struct sensor_ops ops = {configure, flush, request};
    struct outlet *outlet = &slot->outlets[channel];
    struct channel_config *config = &outlet->config;
    const struct sensor_spec *was = NULL;

    for (size_t i = 0; i < CHIP_MAX_CHANNELS; i++) {
        if (old[i].sensor &&
            strcmp(old[i].config.spec.type, slot->part->channels[channel].type) == 0) {
            *outlet = old[i];
            old[i].sensor = NULL;
            was = &old[i].config.spec;
        }
    }
    channel_config_read(config, slot->home->settings, &slot->chip, slot->part, channel,
                        &slot->wiring);
    config->spec.location = slot->board.location;
    if (was && same_group && !config->disabled) {
        if (!describes_the_same(was, &config->spec))
            sensor_update(outlet->sensor, &config->spec);
        return;
    }
    sensor_free(outlet->sensor);
    outlet->sensor =
        config->disabled ? NULL : sensor_new(slot->home->provider, &config->spec, &ops, slot);
    outlet->flush_ticket = 0;
}

static struct sensor *sensor_of_type(const struct slot *slot, const char *type)
{
    for (size_t i = 0; i < slot->part->channel_count; i++)
        if (strcmp(slot->part->channels[i].type, type) == 0)
            return slot->outlets[i].sensor;
    return NULL;
}

static void describe(struct slot *slot, const struct board_chip *chip, const struct chip_part *part)
{
    struct sensor *accel, *motion_detect;
    struct outlet old[CHIP_MAX_CHANNELS];
    bool same_group = strcmp(chip->group, slot->chip.group) == 0;

    memcpy(old, slot->outlets, sizeof(old));
    memset(slot->outlets, 0, sizeof(old));
    memmove(&slot->chip, chip, sizeof(*chip));
    slot->part = part;
    for (unsigned i = 0; i < part->channel_count; i++)
        fill_outlet(slot, i, old, same_group);
    for (size_t i = 0; i < CHIP_MAX_CHANNELS; i++)
        sensor_free(old[i].sensor);
    accel = sensor_of_type(slot, "accel");
    motion_detect = sensor_of_type(slot, "motion_detect");
    if (accel && motion_detect)
        sensor_set_gate(accel, motion_detect);
    show_state(slot);
    for (unsigned i = 0; i < part->channel_count; i++)
        pass_demand(slot, i);
}

static struct regs *connect_chip(void *context, size_t candidate, struct device_fault *fault)
{
    struct slot *slot = context;

    return slot->port->ops->connect(slot->port, &slot->board.chips[candidate], fault);
}

static void found(void *context, size_t candidate, const struct chip_part *part,
                  struct device_wiring *wiring)
{
    struct slot *slot = context;
    const struct board_chip *chip = &slot->board.chips[candidate];
    bool is_news = !slot->is_found || part != slot->part;

    slot->wants_interrupt = channel_config_wants_interrupt(slot->home->settings, chip, part);
    slot->port->ops->attach(slot->port, chip, slot->wants_interrupt, wiring);
    slot->wiring = *wiring;
    slot->is_found = true;
    describe(slot, chip, part);
    if (is_news)
        log_debug("found a %s at %s", part->name, slot->board.place);
    if (is_news && slot->board.chip_count == 1)
        channel_config_store_defaults(slot->home->consumer, slot->home->settings, chip, part);
}

/* A slot has one supply, so the first candidate's line stands for all. */
static bool power(void *context, bool on, struct device_fault *fault)
{
    struct slot *slot = context;

    return slot->port->ops->power(slot->port, slot->board.chips, on, fault);
}

static bool pin_is_asserted(void *context)
{
    struct slot *slot = context;

    return slot->port->ops->pin_is_asserted(slot->port);
}

static double option(void *context, const char *subgroup, const char *name, double fallback)
{
    const struct slot *slot = context;

    return settings_number(slot->home->settings, slot->chip.group, subgroup, name, fallback);
}

static void state_changed(void *context, const struct device_fault *fault)
{
    struct slot *slot = context;

    if (fault->state)
        log_warning("%s", fault->cause);
    else if (slot->has_settled && slot->fault.state)
        log_info("the %s at %s works again", slot->part->name, slot->board.place);
    slot->fault = *fault;
    slot->has_settled = true;
    show_state(slot);
    loop_task_schedule(slot->home->settled);
}

static void bus_error(void *context)
{
    struct slot *slot = context;

    for (size_t i = 0; i < CHIP_MAX_CHANNELS; i++)
        if (slot->outlets[i].sensor)
            sensor_count_bus_error(slot->outlets[i].sensor);
}

static void rate_changed(void *context, unsigned channel, float rate_hz, int64_t burst_period_ns)
{
    struct outlet *outlet = &((struct slot *)context)->outlets[channel];

    outlet->rate_hz = rate_hz;
    if (outlet->sensor && sensor_demand(outlet->sensor)->active)
        sensor_set_config(outlet->sensor, &(struct sensor_config){rate_hz, burst_period_ns});
}

static void sample_came(void *context, unsigned channel, int64_t t_ns, const float *values,
                        uint64_t lost_before)
{
    struct outlet *outlet = &((struct slot *)context)->outlets[channel];

    if (!outlet->sensor)
        return;
    if (outlet->rewired && outlet->last_ns)
        lost_before =
            (uint64_t)fmax(round((double)(t_ns - outlet->last_ns) * outlet->rate_hz / 1e9) - 1, 0);
    outlet->rewired = false;
    outlet->last_ns = t_ns;
    if (lost_before)
        sensor_report_lost(outlet->sensor, lost_before);
    /* While a chip's rate is being learnt its estimate can run ahead, but no sample is from the
     * future. */
    sensor_publish(outlet->sensor, MIN(t_ns, clock_now_ns()), values, ACCURACY_HIGH);
}

static void flushed(void *context)
{
    struct slot *slot = context;

    for (size_t i = 0; i < CHIP_MAX_CHANNELS; i++) {
        if (slot->outlets[i].sensor && slot->outlets[i].flush_ticket)
            sensor_flushed(slot->outlets[i].sensor, slot->outlets[i].flush_ticket);
        slot->outlets[i].flush_ticket = 0;
    }
}

static void start_device(struct slot *slot)
{
    static const struct device_ops ops[] = {
        {connect_chip, found, NULL, pin_is_asserted, option, state_changed, bus_error, rate_changed,
         sample_came, flushed, job_done},
        {connect_chip, found, power, pin_is_asserted, option, state_changed, bus_error,
         rate_changed, sample_came, flushed, job_done},
    };
    struct chip_kind kinds[DEVICE_MAX_CANDIDATES];

    for (size_t i = 0; i < slot->board.chip_count; i++)
        kinds[i] = slot->board.chips[i].kind;
    slot->port->interrupted = interrupted;
    slot->port->context = slot;
    slot->device = device_new(kinds, slot->board.chip_count, slot->board.place,
                              &ops[slot->board.chips[0].enable.offset != BOARD_NO_LINE], slot);
    loop_task_schedule(&slot->task);
}

static void stop_device(struct slot *slot)
{
    if (slot->job)
        call_fail(&slot->job_call, STD_ERROR(NOT_AVAILABLE), "the chip's driver was stopped");
    slot->job = DEVICE_JOB_NONE;
    slot->is_found = false;
    device_free(slot->device);
    loop_timer_cancel(&slot->timer);
    loop_task_cancel(&slot->task);
    for (size_t i = 0; i < CHIP_MAX_CHANNELS; i++)
        slot->outlets[i].rewired = true;
}

struct slot *slot_new(const struct slot_home *home, const struct board_slot *board,
                      struct port *port)
{
    struct slot *slot = must_calloc(1, sizeof(*slot));

    slot->home = home;
    slot->port = port;
    memcpy(&slot->board, board, sizeof(*board));
    device_fault_set(&slot->fault, "starting", "looking for the chip at %s", board->place);
    loop_timer_init(&slot->timer, consumer_loop(home->consumer), run, slot);
    loop_task_init(&slot->task, consumer_loop(home->consumer), run, slot);
    start_device(slot);
    describe(slot, board->chips, board->chips[0].kind.part);
    return slot;
}

static void restart_device(struct slot *slot)
{
    set_busy(slot, false);
    flushed(slot);
    start_device(slot);
}

void slot_rewire(struct slot *slot, const struct board_slot *board, struct port *port)
{
    stop_device(slot);
    slot->port->ops->free(slot->port);
    slot->port = port;
    memcpy(&slot->board, board, sizeof(*board));
    restart_device(slot);
}

void slot_free(struct slot *slot, bool for_good)
{
    stop_device(slot);
    slot->port->ops->free(slot->port);
    for (size_t i = 0; for_good && i < CHIP_MAX_CHANNELS; i++)
        sensor_free(slot->outlets[i].sensor);
    free(slot);
}

const struct board_slot *slot_board(const struct slot *slot)
{
    return &slot->board;
}

bool slot_has_settled(const struct slot *slot)
{
    return slot->has_settled;
}

void slot_settings_changed(struct slot *slot)
{
    if (slot->is_found &&
        slot->wants_interrupt !=
            channel_config_wants_interrupt(slot->home->settings, &slot->chip, slot->part)) {
        stop_device(slot);
        restart_device(slot);
    }
    describe(slot, &slot->chip, slot->part);
    device_check_options(slot->device);
    loop_task_schedule(&slot->task);
}
