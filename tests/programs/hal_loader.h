/* Loads the HAL as Android does, and reads its events with the checks that hold for all. */
#pragma once

#include <dlfcn.h>

#include "gateway/hal/android_abi.h"
#include "tests/programs/cases.h"

#define TYPE(name) SENSOR_TYPE_##name
#define MAX_EVENTS 20000
#define HAL_CASE(name) cmocka_unit_test_setup_teardown(name, open_hal, close_hal)

static struct sensors_module_t *module;
static struct sensors_poll_device_1 *device;
static const struct sensor_t *sensors;
static int sensor_count;
static struct sensors_event_t events[MAX_EVENTS];

static inline int open_hal(void **state)
{
    void *library = dlopen(getenv("HAL_PATH"), RTLD_NOW);

    (void)state;
    assert_non_null(library);
    module = dlsym(library, "HMI");
    module->common.dso = library;
    sensor_count = module->get_sensors_list(module, &sensors);
    return module->common.methods->open(&module->common, "poll", (struct hw_device_t **)&device);
}

static inline int close_hal(void **state)
{
    (void)state;
    return device ? device->common.close(&device->common) : 0;
}

static inline const struct sensor_t *find(int type, bool wakes)
{
    for (int i = 0; i < sensor_count; i++)
        if (sensors[i].type == type && (sensors[i].flags & SENSOR_FLAG_WAKE_UP) == wakes)
            return &sensors[i];
    fail_msg("no sensor of type %d", type);
    abort();
}

static inline const struct sensor_t *start(const struct sensor_t *sensor, int64_t period_ns,
                                           int64_t latency_ns)
{
    assert_int_equal(device->batch(device, sensor->handle, 0, period_ns, latency_ns), 0);
    assert_int_equal(device->activate(device, sensor->handle, 1), 0);
    return sensor;
}

static inline void stop(const struct sensor_t *sensor)
{
    assert_int_equal(device->activate(device, sensor->handle, 0), 0);
}

/* Stream purity, ordering, and "never later than receipt". */
static inline void check_sample(const struct sensor_t *sensor, size_t index)
{
    const struct sensors_event_t *event = &events[index];

    assert_int_equal(event->version, 104);
    assert_int_equal(event->sensor, sensor->handle);
    assert_int_equal(event->type, sensor->type);
    assert_true(!event->flags && !event->reserved0 && !event->reserved1[0]);
    assert_true(index == 0 || event->timestamp > event[-1].timestamp);
    assert_true(getenv("HAL_FAST_REPLAY") || event->timestamp <= clock_now_ns());
}

static inline void read_samples(const struct sensor_t *sensor, size_t from, size_t to)
{
    while (from < to) {
        int count = device->poll(device, &events[from], (int)(to - from));

        assert_in_range(count, 1, to - from);
        for (; count; count--)
            check_sample(sensor, from++);
    }
}

/* Returns where the samples before the completion end. */
static inline size_t read_to_completion(const struct sensor_t *sensor, size_t from)
{
    for (;; check_sample(sensor, from++)) {
        assert_true(from < MAX_EVENTS);
        assert_int_equal(device->poll(device, &events[from], 1), 1);
        if (events[from].type == TYPE(META_DATA))
            break;
    }
    assert_true(events[from].version == 2 && !events[from].sensor && !events[from].timestamp);
    assert_int_equal(events[from].meta_data.what, 1);
    assert_int_equal(events[from].meta_data.sensor, sensor->handle);
    return from;
}

static inline size_t flush_and_read(const struct sensor_t *sensor, size_t from)
{
    assert_int_equal(device->flush(device, sensor->handle), 0);
    return read_to_completion(sensor, from);
}

static inline double interval_ns(size_t index)
{
    return (double)(events[index].timestamp - events[index - 1].timestamp);
}

/* Rate within 1 %; and each interval within 2 %, which bounds jitter and leaves no gap. */
static inline void check_pace(size_t from, size_t to, double period_ns)
{
    assert_near((double)(events[to - 1].timestamp - events[from].timestamp) / (to - 1 - from),
                period_ns, 0.01 * period_ns);
    for (size_t i = from + 1; i < to; i++)
        assert_near(interval_ns(i), period_ns, 0.02 * period_ns);
}
