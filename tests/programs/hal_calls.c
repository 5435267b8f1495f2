// links: dl pthread
/* What each call of the HAL does, on recordings. */
#include <errno.h>
#include <pthread.h>

#include "tests/programs/hal_loader.h"

static void check_descriptor(const struct sensor_t *sensor)
{
    /* Continuous, On-change, 1 for one-shot and Special, by type number. */
    static const char modes[] = "-CCCCOC-OCCCOOCCC1SOC-S--1-O-11----C";

    assert_true(sensor->handle > 0 && sensor->maxRange > 0 && sensor->resolution > 0);
    assert_memory_equal(sensor->stringType, "android.sensor.", 15);
    assert_string_equal(sensor->requiredPermission, "");
    assert_true(sensor->fifoReservedEventCount <= sensor->fifoMaxEventCount);
    assert_int_equal("CO1S"[(sensor->flags & SENSOR_FLAG_MASK_REPORTING_MODE) / 2],
                     modes[sensor->type]);
    if (modes[sensor->type] == 'C')
        assert_true(sensor->minDelay >= 1000 && sensor->maxDelay >= sensor->minDelay);
    else
        assert_int_equal(sensor->minDelay, modes[sensor->type] == '1' ? -1 : 0);
    assert_int_equal(sensor->maxDelay > 0, strchr("CO", modes[sensor->type]) != NULL);
    for (const struct sensor_t *other = sensors; other < sensor; other++)
        assert_true(other->handle != sensor->handle &&
                    (other->type != sensor->type || strcmp(other->name, sensor->name) != 0));
}

static void calls_describe_the_module_and_its_sensors(void **state)
{
    static const int both_forms[] = {1,  2,  3,  4,  5,  6,  8,  9,  10,
                                     11, 12, 13, 14, 15, 16, 18, 19, 20};
    struct hw_device_t *other;

    (void)state;
    assert_true(module->common.tag == 0x48574D54 && device->common.tag == 0x48574454);
    assert_int_equal(device->common.version, 0x01030001);
    assert_ptr_equal(device->common.module, module);
    assert_string_equal(module->common.id, "sensors");
    assert_int_equal(module->common.methods->open(&module->common, "push", &other), -EINVAL);
    for (int i = 0; i < sensor_count; i++)
        check_descriptor(&sensors[i]);
    for (size_t i = 0; i < ARRAY_SIZE(both_forms); i++)
        assert_true(find(both_forms[i], false) != find(both_forms[i], true));
    assert_string_equal(find(17, true)->stringType, "android.sensor.significant_motion");
    assert_string_equal(find(22, true)->stringType, "android.sensor.tilt_detector");
    assert_int_equal(find(TYPE(ACCELEROMETER), false)->minDelay, 2500);
}

static void calls_refuse_what_is_wrong(void **state)
{
    int accel = find(TYPE(ACCELEROMETER), false)->handle;

    (void)state;
    for (int handle = -1; handle <= sensor_count + 1; handle += handle ? 1 : sensor_count + 1) {
        assert_int_equal(device->activate(device, handle, 1), -EINVAL);
        assert_int_equal(device->batch(device, handle, 0, NS_PER_S, 0), -EINVAL);
        assert_int_equal(device->setDelay(device, handle, NS_PER_S), -EINVAL);
        assert_int_equal(device->flush(device, handle), -EINVAL);
    }
    assert_int_equal(device->batch(device, accel, 0, -1, 0), -EINVAL);
    assert_int_equal(device->batch(device, accel, 0, NS_PER_S, -1), -EINVAL);
    assert_int_equal(device->flush(device, accel), -EINVAL);
    assert_int_equal(device->activate(device, accel, 0), 0);
    assert_int_equal(device->poll(device, events, 0), -EINVAL);
    assert_int_equal(
        device->flush(device, start(find(TYPE(SIGNIFICANT_MOTION), true), 0, 0)->handle), -EINVAL);
}

static void calls_deliver_each_type_in_its_layout(void **state)
{
    static const struct {
        int type;
        size_t count;
        float values[6];
    } expected[] = {
        {TYPE(ACCELEROMETER), 3, {1, 2, 9.55F}},
        {TYPE(MAGNETIC_FIELD), 3, {10, 20, -40}},
        {TYPE(GYROSCOPE_UNCALIBRATED), 6, {0.01F, 0.02F, 0.03F}},
        {TYPE(PRESSURE), 4, {1000}},
        {TYPE(RELATIVE_HUMIDITY), 4, {45}}, /* on-change, so at once */
        {TYPE(GRAVITY), 3, {1, 2, 9.55F}},
        {TYPE(STEP_COUNTER), 4, {0}},
    };

    (void)state;
    for (size_t i = 0; i < ARRAY_SIZE(expected); i++) {
        const struct sensor_t *sensor = start(find(expected[i].type, false), 20 * NS_PER_MS, 0);

        read_samples(sensor, 0, 1);
        for (size_t k = 0; k < expected[i].count; k++)
            assert_near(events[0].data[k], expected[i].values[k],
                        sensor->type == TYPE(GRAVITY) ? 0.3 : 0.005);
        assert_true(i > 0 || events[0].vector.status == 3);
        stop(sensor);
    }
}

static void calls_change_a_running_stream_without_loss(void **state)
{
    const struct sensor_t *accel = start(find(TYPE(ACCELEROMETER), false), 10 * NS_PER_MS, 0);
    size_t count;

    (void)state;
    read_samples(accel, 0, 10);
    start(accel, 10 * NS_PER_MS, 3600 * NS_PER_S); /* activating again changes nothing */
    poll(NULL, 0, 100);
    start(accel, 10 * NS_PER_MS, 0);
    count = flush_and_read(accel, 10);
    read_samples(accel, count, count + 10);
    count = flush_and_read(accel, count + 10);
    check_pace(0, count, 10e6);
    assert_int_equal(device->setDelay(device, accel->handle, 0), 0); /* clamped to minDelay */
    count = flush_and_read(accel, count);
    read_samples(accel, count, count + 60);
    check_pace(count + 10, count + 60, 2.5e6);
}

static void calls_complete_each_flush(void **state)
{
    const struct sensor_t *accel = find(TYPE(ACCELEROMETER), false);
    const struct sensor_t *steps = find(TYPE(STEP_DETECTOR), false);

    (void)state;
    start(steps, 0, 0);
    for (int i = 0; i < 3; i++)
        assert_int_equal(device->flush(device, steps->handle), 0);
    for (int i = 0; i < 3; i++)
        assert_int_equal(read_to_completion(steps, 0), 0);
    read_samples(start(accel, 0, 0), 0, 5); /* and no fourth completion */
}

static bool last_wake_lock_line_is(const char *expected)
{
    char path[256], line[64] = "", last[64] = "";
    FILE *file;

    snprintf(path, sizeof(path), "%s/wake_lock", getenv("SENSORHUB_HAL_POWER_DIR"));
    file = fopen(path, "re");
    assert_non_null(file);
    while (fgets(line, sizeof(line), file))
        memcpy(last, line, sizeof(last));
    fclose(file);
    return strcmp(last, expected) == 0;
}

/* Returns when the HAL has the current value of an on-change wake-up sensor. */
static const struct sensor_t *leave_unread(const struct sensor_t *sensor)
{
    start(sensor, 0, 0);
    WAIT_UNTIL(last_wake_lock_line_is("sensorhub_hal\n"));
    return sensor;
}

static void calls_hold_a_wake_lock_until_the_event_is_read(void **state)
{
    const struct sensor_t *humidity = start(find(TYPE(RELATIVE_HUMIDITY), false), 0, 0);

    (void)state;
    read_samples(humidity, 0, 1);
    assert_true(last_wake_lock_line_is(""));
    humidity = leave_unread(find(TYPE(RELATIVE_HUMIDITY), true));
    read_samples(humidity, 0, 1);
    assert_true(last_wake_lock_line_is("sensorhub_hal 200000000\n"));

    /* An event that is still unread goes with its activation. */
    stop(humidity);
    leave_unread(humidity);
    stop(humidity);
    assert_true(last_wake_lock_line_is("sensorhub_hal 200000000\n"));
    read_samples(start(find(TYPE(PRESSURE), false), 0, 0), 0, 3);
}

static void *poll_until_completion(void *last_sensor)
{
    struct sensors_event_t event;

    while (device->poll(device, &event, 1) == 1)
        if (event.type == TYPE(META_DATA) &&
            event.meta_data.sensor == ((const struct sensor_t *)last_sensor)->handle)
            return last_sensor;
    return NULL;
}

static void *toggle(void *argument)
{
    int handle = ((const struct sensor_t *)argument)->handle;
    intptr_t failures = 0;

    for (int i = 1; i <= 20; i++) {
        failures += device->activate(device, handle, 1) ||
                    device->batch(device, handle, 0, i * NS_PER_MS, i % 2 * NS_PER_S) ||
                    device->flush(device, handle) || device->activate(device, handle, 0);
    }
    return (void *)failures;
}

static void calls_may_come_from_several_threads(void **state)
{
    const struct sensor_t *last = start(find(TYPE(PRESSURE), false), 0, 0);
    pthread_t poller, togglers[4];
    void *failures, *completed;

    (void)state;
    pthread_create(&poller, NULL, poll_until_completion, (void *)last);
    for (int i = 0; i < 4; i++)
        pthread_create(&togglers[i], NULL, toggle, (void *)&sensors[i]);
    for (int i = 0; i < 4; i++) {
        pthread_join(togglers[i], &failures);
        assert_null(failures);
    }
    assert_int_equal(device->flush(device, last->handle), 0);
    pthread_join(poller, &completed);
    assert_ptr_equal(completed, last);
}

/* A reader that is asleep, as across a suspend. */
static void fast_an_unread_stream_keeps_its_newest_samples(void **state)
{
    const struct sensor_t *accel = start(find(TYPE(ACCELEROMETER), false), 0, 0);
    const struct sensor_t *clock = find(TYPE(GYROSCOPE), false);
    struct sensors_poll_device_1 *sleeper = device;
    int64_t first_ns, newest_ns;
    size_t count;

    read_samples(accel, 0, 1);
    first_ns = events[0].timestamp;
    assert_int_equal(device->flush(device, accel->handle), 0);
    assert_int_equal(open_hal(state), 0);
    for (start(clock, NS_PER_S, 0); events[0].timestamp < first_ns + 75 * NS_PER_S;)
        read_samples(clock, 0, 1);
    newest_ns = events[0].timestamp;
    close_hal(state);
    device = sleeper;
    stop(leave_unread(find(TYPE(RELATIVE_HUMIDITY), true))); /* it has caught up with the hub */

    assert_int_equal(read_to_completion(accel, 0), 0); /* it outlives the samples around it */
    count = (size_t)device->poll(device, events, MAX_EVENTS);
    assert_in_range(count, accel->fifoMaxEventCount, MAX_EVENTS - 1);
    assert_true(events[0].timestamp > first_ns + 10 * NS_PER_S);
    assert_true(events[count - 1].timestamp > newest_ns - NS_PER_S);
}

static void fast_the_longest_period_is_kept(void **state)
{
    const struct sensor_t *gyro = start(find(TYPE(GYROSCOPE), false), INT64_MAX, 0);

    (void)state;
    read_samples(gyro, 0, 50);
    check_pace(0, 50, gyro->maxDelay * 1e3);
}

static void walk_gives_steps_and_one_significant_motion(void **state)
{
    const struct sensor_t *motion = start(find(TYPE(SIGNIFICANT_MOTION), true), 0, 0);
    uint64_t steps = 0, detected = 0, firings = 0;

    (void)state;
    start(find(TYPE(STEP_DETECTOR), false), 0, 0);
    start(find(TYPE(STEP_COUNTER), false), 0, 0);
    while (steps < 150 || detected < 150) {
        assert_int_equal(device->poll(device, events, 1), 1);
        if (events[0].type == TYPE(STEP_COUNTER)) {
            assert_true(events[0].step_counter > steps || steps == 0);
            steps = events[0].step_counter;
        } else {
            assert_true(events[0].data[0] == 1);
            detected += events[0].type == TYPE(STEP_DETECTOR);
            firings += events[0].sensor == motion->handle;
        }
    }
    assert_int_equal(firings, 1);
    for (int i = 0; i < sensor_count; i++) /* the walk has no gyroscope */
        assert_int_not_equal(sensors[i].type, TYPE(GAME_ROTATION_VECTOR));
}

CASES_MAIN(HAL_CASE(calls_describe_the_module_and_its_sensors),
           HAL_CASE(calls_refuse_what_is_wrong), HAL_CASE(calls_deliver_each_type_in_its_layout),
           HAL_CASE(calls_change_a_running_stream_without_loss),
           HAL_CASE(calls_complete_each_flush),
           HAL_CASE(calls_hold_a_wake_lock_until_the_event_is_read),
           HAL_CASE(calls_may_come_from_several_threads),
           HAL_CASE(fast_an_unread_stream_keeps_its_newest_samples),
           HAL_CASE(fast_the_longest_period_is_kept),
           HAL_CASE(walk_gives_steps_and_one_significant_motion))
