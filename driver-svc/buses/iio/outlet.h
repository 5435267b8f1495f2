/* One of the hub's sensors, fed by a meter's reports. */
#pragma once

#include "driver-svc/buses/iio/device.h"
#include "driver-svc/buses/iio/worker.h"
#include "services/runtime/sensor.h"
#include "services/runtime/settings.h"

struct outlet {
    const struct host *host;
    struct loop_task *order_task; /* scheduled whenever what is wanted of the meter changes */
    struct sensor *sensor;
    struct meter_traits traits;
    char name[64], board_group[96], settings_group[128];
    int meter; /* its number with the present worker; -1 if there is none */

    struct sensor_config config;
    bool faulty, restarted;
    int64_t last_ns, last_period_ns;
    struct loop_timer silence_timer;
    uint64_t flush_ticket;

    bool testing;
    struct call test_call;
    struct loop_timer test_timer;

    struct settings *settings; /* for proximity */
    bool near, has_value;
    float last_values[2 + MAX_AXES * 2];
};

/* NULL, with the cause logged, if the provider is full. */
struct outlet *outlet_new(const struct host *host, struct loop_task *order_task, const char *name,
                          const char *place, const struct meter_traits *traits);
void outlet_free(struct outlet *outlet);

void outlet_attach(struct outlet *outlet, unsigned meter, const struct meter_traits *traits);
void outlet_detach(struct outlet *outlet, const char *state, const char *cause);
void outlet_add_to_order(const struct outlet *outlet, struct order *order);
void outlet_take_report(struct outlet *outlet, const struct report *report);
