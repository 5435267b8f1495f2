/*
 * What a driver or an algorithm sees of the runtime. It is told what is wanted, all requests
 * combined, and publishes samples; it knows nothing of clients.
 */
#pragma once

#include "proto/data_types.h"
#include "services/runtime/provider.h"

struct sensor;

enum accuracy {
    ACCURACY_UNRELIABLE,
    ACCURACY_LOW,
    ACCURACY_MEDIUM,
    ACCURACY_HIGH
};

#define SENSOR_MAX_TEXT_BYTES 255 /* of a name, location, group or cause; longer ones are cut */
#define SENSOR_MAX_RATES 32

/* All of it is copied. Only the first four are required. */
struct sensor_spec {
    const char *type; /* one of data_types[] */
    const char *name, *vendor;
    const char *location; /* the SUID derives from this and the type, so it must stay the same */

    const float *rates_hz; /* rising; the last is the top rate */
    size_t rate_count;
    float default_rate_hz; /* for a request that names none; 0 is the top rate */
    float range_min, range_max, resolution;
    unsigned raw_count; /* chip counts that follow the values of each published sample */
    uint32_t active_current_ua, sleep_current_ua;
    bool physical, interrupt_driven;
    uint32_t hw_id, rigid_body;
    uint32_t self_tests; /* bit n: sns_physical_sensor_test_type n */

    /* With a board group, the runtime applies its mounting and the settings group's calibration. */
    const char *board_group;    /* such as "lsm6dso_0_platform" */
    const char *settings_group; /* such as "lsm6dso_0_platform.accel" */
    const float *mounting;      /* nine values by rows, used where the registry has no .orient */

    float time_scale; /* sample time per real time, for a fast replay; 0 is 1 */
};

/* All live requests together. */
struct demand {
    bool active;
    float rate_hz;      /* the highest, within the sensor's limits */
    int64_t latency_ns; /* the shortest; may be INT64_MAX */
};

/* Each may be NULL. They may publish, but may not free a sensor. */
struct sensor_ops {
    /*
     * The demand has changed. Switch on, off or over, and call sensor_set_config(). On becoming
     * active, an on-change sensor publishes its value as soon as it has one.
     */
    void (*configure)(void *context, struct sensor *sensor, const struct demand *demand);
    /* Publish all that is held back, then call sensor_flushed() with the ticket, now or later. */
    void (*flush)(void *context, struct sensor *sensor, uint64_t ticket);
    /* Any other request. False if the id is unknown; else the call must be ended, now or later. */
    bool (*request)(void *context, struct sensor *sensor, const struct call *call, uint32_t msg_id,
                    ProtobufCBinaryData payload);
};

/* The sensor starts out available. NULL, with the cause logged, for a duplicate or past the limit.
 */
struct sensor *sensor_new(struct provider *provider, const struct sensor_spec *spec,
                          const struct sensor_ops *ops, void *context);
/* Ends its streams. For hardware that may come back, use sensor_set_unavailable() instead. */
void sensor_free(struct sensor *sensor);
/* For attributes that became known or changed. Type, location, groups and raw count stay. */
void sensor_update(struct sensor *sensor, const struct sensor_spec *spec);

const struct demand *sensor_demand(const struct sensor *sensor);

/* How the source really runs. */
struct sensor_config {
    float rate_hz;           /* as exactly as it is known */
    int64_t burst_period_ns; /* how often it publishes, if it gathers samples in a FIFO; else 0 */
};

/* Publish what was measured under the old configuration first. */
void sensor_set_config(struct sensor *sensor, const struct sensor_config *config);

/*
 * Values are in the type's units and the chip's axes. Ignored while the sensor is not active, and
 * if an on-change value has not changed. Delivery happens before the loop next sleeps.
 */
void sensor_publish(struct sensor *sensor, int64_t t_ns, const float *values,
                    enum accuracy accuracy);
/* That many samples are missing before the next one published. */
void sensor_report_lost(struct sensor *sensor, uint64_t count);
void sensor_count_bus_error(struct sensor *sensor);
/* Completes the flush with this ticket and all earlier ones. */
void sensor_flushed(struct sensor *sensor, uint64_t ticket);
/* Sends an event of the sensor's own to each of its streams. `message` may be NULL. */
void sensor_broadcast(struct sensor *sensor, uint32_t msg_id, const void *message);

/* `state` is one word, `cause` says why and what to do. Requests stay, and wait. */
void sensor_set_unavailable(struct sensor *sensor, const char *state, const char *cause);
void sensor_set_available(struct sensor *sensor);
/* While busy with a self-test, new streams are refused. */
void sensor_set_busy(struct sensor *sensor, bool busy);
/*
 * There will be no more samples: streams get what is left and end, and so do later ones, until
 * sensor_set_available().
 */
void sensor_finish(struct sensor *sensor, const char *cause);

/*
 * After a crash: keeps the sensor active with the last run's demand for as long as consumers have
 * to come back, so that what is published meanwhile is there for them to resume.
 */
void sensor_revive(struct sensor *sensor, const struct demand *demand);

/* Lets requests for `sensor` be gated by `motion_detect`. Both must be freed together. */
void sensor_set_gate(struct sensor *sensor, struct sensor *motion_detect);
