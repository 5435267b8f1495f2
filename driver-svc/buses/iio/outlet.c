#include "driver-svc/buses/iio/outlet.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "bus/base/clock.h"
#include "bus/base/log.h"
#include "proto/ids.h"

#define TEST_COM SEE_CONSTANT(SNS_PHYSICAL_SENSOR_TEST_TYPE, COM)
#define TEST_TIMEOUT_NS (4 * NS_PER_S)
/* Longer than the worker needs to notice silence and turn to polling: it must be stuck. */
#define SILENCE_NS (8 * NS_PER_S)

#define FAR_CM 5
#define DEFAULT_NEAR_LEVEL 800
#define FAR_FRACTION 0.75

static const struct quantity *quantity_of(const struct outlet *outlet)
{
    return &quantities[outlet->traits.quantity];
}

static float default_rate_hz(const struct outlet *outlet)
{
    const struct rates *rates = &outlet->traits.rates;
    float usual_hz = quantity_of(outlet)->default_rate_hz,
          offered_hz = rates_choose(rates, usual_hz);

    return quantity_of(outlet)->continuous ? offered_hz : fminf(usual_hz, offered_hz);
}

/* A faulty meter stays on order without clients, or nothing would show that it has recovered. */
static float wanted_rate_hz(const struct outlet *outlet)
{
    const struct demand *demand = sensor_demand(outlet->sensor);

    if (demand->active && demand->rate_hz > 0)
        return demand->rate_hz;
    return demand->active || outlet->testing || outlet->faulty ? default_rate_hz(outlet) : 0;
}

void outlet_add_to_order(const struct outlet *outlet, struct order *order)
{
    const struct demand *demand = sensor_demand(outlet->sensor);

    if (outlet->meter < 0)
        return;
    order->meters[outlet->meter].rate_hz = wanted_rate_hz(outlet);
    order->meters[outlet->meter].latency_ns = demand->active ? demand->latency_ns : 0;
    order->meters[outlet->meter].flush_ticket = outlet->flush_ticket;
}

static void watch_for_silence(struct outlet *outlet)
{
    float rate_hz = fminf(wanted_rate_hz(outlet),
                          outlet->config.rate_hz > 0 ? outlet->config.rate_hz : INFINITY);

    if (rate_hz > 0 && outlet->meter >= 0 && !outlet->faulty &&
        (quantity_of(outlet)->continuous || outlet->traits.can_poll))
        loop_timer_in(&outlet->silence_timer, SILENCE_NS + (int64_t)(5e9 / rate_hz));
    else
        loop_timer_cancel(&outlet->silence_timer);
}

static void demand_changed(struct outlet *outlet)
{
    loop_task_schedule(outlet->order_task);
    watch_for_silence(outlet);
}

static void end_test(struct outlet *outlet, bool passed, const char *text)
{
    SnsPhysicalSensorTestEvent event = SNS_PHYSICAL_SENSOR_TEST_EVENT__INIT;

    if (!outlet->testing)
        return;
    outlet->testing = false;
    loop_timer_cancel(&outlet->test_timer);
    event.test_passed = passed;
    event.has_test_data = true;
    event.test_data = (ProtobufCBinaryData){strlen(text), (uint8_t *)text};
    call_reply(&outlet->test_call, MSG_TEST_EVENT, &event);
    call_succeed(&outlet->test_call);
    demand_changed(outlet);
}

static void test_timed_out(void *context)
{
    end_test(context, false, "the kernel's driver gave no sample in 4 s");
}

static void set_fault(struct outlet *outlet, const char *state, const char *cause)
{
    if (!outlet->faulty && outlet->meter >= 0)
        log_warning("%s of %s: %s", quantity_of(outlet)->data_type, outlet->name, cause);
    outlet->faulty = outlet->restarted = true;
    outlet->has_value = false;
    sensor_set_unavailable(outlet->sensor, state, cause);
    sensor_flushed(outlet->sensor, outlet->flush_ticket);
    end_test(outlet, false, cause);
    demand_changed(outlet);
}

static void fell_silent(void *context)
{
    set_fault(context, "silent", "the kernel's driver does not answer; see dmesg");
}

static void configure(void *context, struct sensor *sensor, const struct demand *demand)
{
    struct outlet *outlet = context;

    if (!demand->active)
        outlet->last_ns = 0;
    /* If the worker never learns of a short pause, it has no reason to repeat these. */
    if (demand->active && outlet->config.rate_hz > 0)
        sensor_set_config(sensor, &outlet->config);
    if (demand->active && outlet->has_value && !outlet->traits.can_poll)
        sensor_publish(sensor, clock_now_ns(), outlet->last_values, ACCURACY_HIGH);
    demand_changed(outlet);
}

static void flush(void *context, struct sensor *sensor, uint64_t ticket)
{
    struct outlet *outlet = context;

    outlet->flush_ticket = ticket;
    if (outlet->faulty)
        sensor_flushed(sensor, ticket);
    else
        loop_task_schedule(outlet->order_task);
}

/* The bus check asks for one sample, which leaves streams undisturbed. */
static bool request(void *context, struct sensor *sensor, const struct call *call, uint32_t msg_id,
                    ProtobufCBinaryData payload)
{
    struct outlet *outlet = context;
    SnsPhysicalSensorTestConfig *config;

    (void)sensor;
    if (msg_id != MSG_TEST_CONFIG)
        return false;
    config = sns_physical_sensor_test_config__unpack(NULL, payload.len, payload.data);
    if (!config) {
        call_fail(call, STD_ERROR(INVALID_VALUE), "the test request is malformed");
    } else if (config->test_type != TEST_COM) {
        call_fail(call, STD_ERROR(NOT_SUPPORTED), "an IIO sensor has only the bus check");
    } else if (outlet->testing) {
        call_fail(call, STD_ERROR(INVALID_STATE), "a test is running already");
    } else {
        outlet->testing = true;
        outlet->test_call = *call;
        loop_timer_in(&outlet->test_timer, TEST_TIMEOUT_NS);
        demand_changed(outlet);
        if (outlet->meter < 0)
            end_test(outlet, false, "the device is unplugged or cannot be reached");
    }
    sns_physical_sensor_test_config__free_unpacked(config, NULL);
    return true;
}

static bool is_near(const struct outlet *outlet, float count)
{
    /* A HID presence sensor, which the kernel calls "prox", says only 0 or 1. */
    double level = strcmp(outlet->name, "prox") == 0 ? 1 : DEFAULT_NEAR_LEVEL;

    if (outlet->traits.near_level > 0)
        level = outlet->traits.near_level;
    level =
        settings_number(outlet->settings, outlet->settings_group, ".config", "near_level", level);
    return count >= (outlet->near ? level * FAR_FRACTION : level);
}

static void publish(struct outlet *outlet, const struct reading *reading)
{
    const struct quantity *quantity = quantity_of(outlet);
    float *values = outlet->last_values;
    unsigned count = quantity->axis_count;

    if (outlet->traits.quantity == QUANTITY_PROXIMITY) {
        bool near = is_near(outlet, reading->counts[0]);

        /* The count is that of the last change: its noise is no news. */
        if (!outlet->has_value || near != outlet->near)
            values[1] = reading->counts[0];
        values[0] = near ? 0 : FAR_CM;
        outlet->near = near;
        count = 2;
    } else {
        memcpy(values, reading->values, count * sizeof(float));
        if (outlet->traits.quantity == QUANTITY_LIGHT)
            values[count++] = reading->counts[0];
    }
    memcpy(values + count, reading->counts, quantity->axis_count * sizeof(float));
    outlet->has_value = !quantity->continuous;
    if (quantity->continuous && outlet->last_ns)
        sensor_report_lost(outlet->sensor, outlet->restarted
                                               ? samples_missing(reading->t_ns - outlet->last_ns,
                                                                 outlet->last_period_ns)
                                               : reading->lost_before);
    outlet->restarted = false;
    sensor_publish(outlet->sensor, reading->t_ns, values, ACCURACY_HIGH);
    if (sensor_demand(outlet->sensor)->active && outlet->config.rate_hz > 0) {
        outlet->last_ns = reading->t_ns;
        outlet->last_period_ns = (int64_t)(1e9 / outlet->config.rate_hz);
    }
}

static void take_readings(struct outlet *outlet, const struct report *report)
{
    if (outlet->faulty) {
        log_info("%s of %s works again", quantity_of(outlet)->data_type, outlet->name);
        outlet->faulty = false;
        sensor_set_available(outlet->sensor);
        loop_task_schedule(outlet->order_task);
    }
    for (unsigned i = 0; i < report->reading_count; i++)
        publish(outlet, &report->readings[i]);
    end_test(outlet, true, "the kernel's driver gave a sample");
    watch_for_silence(outlet);
}

static void take_pace(struct outlet *outlet, const struct report *report)
{
    outlet->config = (struct sensor_config){report->pace.rate_hz, report->pace.burst_period_ns};
    outlet->restarted |= report->pace.restarted;
    /* The first sample at a slower rate takes longer to come, and that is no loss. */
    outlet->last_period_ns = MAX(outlet->last_period_ns, (int64_t)(1e9 / report->pace.rate_hz));
    if (sensor_demand(outlet->sensor)->active)
        sensor_set_config(outlet->sensor, &outlet->config);
    log_debug("%s of %s is %s at %g Hz", quantity_of(outlet)->data_type, outlet->name,
              report->pace.buffered ? "buffered" : "polled", report->pace.rate_hz);
}

void outlet_take_report(struct outlet *outlet, const struct report *report)
{
    switch (report->kind) {
    case REPORT_PACE:
        take_pace(outlet, report);
        break;
    case REPORT_READINGS:
        take_readings(outlet, report);
        break;
    case REPORT_FLUSHED:
        sensor_flushed(outlet->sensor, report->flush_ticket);
        break;
    case REPORT_BUS_ERROR:
        sensor_count_bus_error(outlet->sensor);
        break;
    case REPORT_FAULT:
        set_fault(outlet, report->fault.state, report->fault.cause);
        break;
    case REPORT_WARNING:
        log_warning("polling the %s of %s: %s", quantity_of(outlet)->data_type, outlet->name,
                    report->fault.cause);
        break;
    default:
        break;
    }
}

static struct sensor_spec describe(const struct outlet *outlet)
{
    const struct meter_traits *traits = &outlet->traits;
    bool proximity = traits->quantity == QUANTITY_PROXIMITY;

    return (struct sensor_spec){
        .type = quantity_of(outlet)->data_type,
        .name = outlet->name,
        .vendor = "Linux IIO",
        .rates_hz = traits->rates.hz,
        .rate_count = traits->rates.count,
        .default_rate_hz = default_rate_hz(outlet),
        .range_min = proximity ? 0 : traits->range_min,
        .range_max = proximity ? FAR_CM : traits->range_max,
        .resolution = proximity ? FAR_CM : traits->resolution,
        .raw_count = traits->has_counts ? quantity_of(outlet)->axis_count : 0,
        .physical = true,
        .interrupt_driven = traits->can_buffer,
        .hw_id = traits->number,
        .self_tests = 1U << TEST_COM,
        .board_group = outlet->board_group,
        .settings_group = outlet->settings_group,
        .mounting = traits->has_mounting ? traits->mounting : NULL,
    };
}

/* They are looked up at each reading. */
static void settings_changed(void *context)
{
    (void)context;
}

struct outlet *outlet_new(const struct host *host, struct loop_task *order_task, const char *name,
                          const char *place, const struct meter_traits *traits)
{
    static const struct sensor_ops ops = {configure, flush, request};
    struct outlet *outlet = must_calloc(1, sizeof(*outlet));
    char location[512], number[16] = "";
    struct sensor_spec spec;

    *outlet =
        (struct outlet){.host = host, .order_task = order_task, .traits = *traits, .meter = -1};
    if (traits->number)
        snprintf(number, sizeof(number), "%u", traits->number);
    text_copy(outlet->name, sizeof(outlet->name), name);
    names_board_group(outlet->board_group, sizeof(outlet->board_group), name, place);
    snprintf(outlet->settings_group, sizeof(outlet->settings_group), "%s.%s%s", outlet->board_group,
             quantity_of(outlet)->group, number);
    snprintf(location, sizeof(location), "iio/%s%s%s@%s", name, *number ? ":" : "", number, place);
    loop_timer_init(&outlet->silence_timer, host->loop, fell_silent, outlet);
    loop_timer_init(&outlet->test_timer, host->loop, test_timed_out, outlet);
    spec = describe(outlet);
    spec.location = location;
    if (!(outlet->sensor = sensor_new(host->provider, &spec, &ops, outlet))) {
        free(outlet);
        return NULL;
    }
    if (traits->quantity == QUANTITY_PROXIMITY)
        outlet->settings =
            settings_watch(host->consumer, outlet->settings_group, settings_changed, outlet);
    return outlet;
}

void outlet_free(struct outlet *outlet)
{
    if (outlet->host->provider) {
        end_test(outlet, false, "the sensor was removed");
        sensor_free(outlet->sensor);
    }
    loop_timer_cancel(&outlet->silence_timer);
    loop_timer_cancel(&outlet->test_timer);
    settings_free(outlet->settings);
    free(outlet);
}

void outlet_attach(struct outlet *outlet, unsigned meter, const struct meter_traits *traits)
{
    struct sensor_spec spec;

    outlet->meter = (int)meter;
    outlet->traits = *traits;
    outlet->faulty = false;
    spec = describe(outlet);
    sensor_update(outlet->sensor, &spec);
    sensor_set_available(outlet->sensor);
    demand_changed(outlet);
}

void outlet_detach(struct outlet *outlet, const char *state, const char *cause)
{
    outlet->meter = -1;
    set_fault(outlet, state, cause);
}
