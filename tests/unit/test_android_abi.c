/* The sizes and offsets of Android's headers. 32-bit figures are those of ARMv7. */
#include "gateway/hal/android_abi.h"
#include "tests/unit/unit.h"

#define IS_LP64 (sizeof(void *) == 8)
#define assert_size(type, lp64, ilp32)                                                             \
    assert_int_equal(sizeof(struct type), IS_LP64 ? (lp64) : (ilp32))
#define assert_at(type, member, offset) assert_int_equal(offsetof(struct type, member), offset)

static void sizes_are_androids(void **state)
{
    (void)state;
    assert_size(hw_module_t, 248, 128);
    assert_size(hw_device_t, 120, 64);
    assert_size(sensors_module_t, 264, 136);
    assert_size(sensors_poll_device_1, 224, 116);
    assert_size(sensor_t, 104, 68);
    assert_int_equal(sizeof(struct sensors_event_t), 104);
}

static void event_offsets_are_androids(void **state)
{
    (void)state;
    assert_at(sensors_event_t, sensor, 4);
    assert_at(sensors_event_t, type, 8);
    assert_at(sensors_event_t, timestamp, 16);
    assert_at(sensors_event_t, data, 24);
    assert_at(sensors_event_t, step_counter, 24);
    assert_at(sensors_event_t, vector.status, 36);
    assert_at(sensors_event_t, meta_data.what, 24);
    assert_at(sensors_event_t, meta_data.sensor, 28);
    assert_at(sensors_event_t, flags, 88);
}

static void lp64_offsets_are_androids(void **state)
{
    (void)state;
    if (!IS_LP64)
        skip();
    assert_at(hw_module_t, module_api_version, 4);
    assert_at(hw_module_t, hal_api_version, 6);
    assert_at(hw_module_t, id, 8);
    assert_at(hw_module_t, name, 16);
    assert_at(hw_module_t, author, 24);
    assert_at(hw_module_t, methods, 32);
    assert_at(hw_module_t, dso, 40);
    assert_at(hw_device_t, version, 4);
    assert_at(hw_device_t, module, 8);
    assert_at(hw_device_t, close, 112);
    assert_at(sensors_module_t, get_sensors_list, 248);
    assert_at(sensors_module_t, set_operation_mode, 256);
    assert_at(sensors_poll_device_1, activate, 120);
    assert_at(sensors_poll_device_1, setDelay, 128);
    assert_at(sensors_poll_device_1, poll, 136);
    assert_at(sensors_poll_device_1, batch, 144);
    assert_at(sensors_poll_device_1, flush, 152);
    assert_at(sensor_t, vendor, 8);
    assert_at(sensor_t, version, 16);
    assert_at(sensor_t, handle, 20);
    assert_at(sensor_t, type, 24);
    assert_at(sensor_t, maxRange, 28);
    assert_at(sensor_t, resolution, 32);
    assert_at(sensor_t, power, 36);
    assert_at(sensor_t, minDelay, 40);
    assert_at(sensor_t, fifoReservedEventCount, 44);
    assert_at(sensor_t, fifoMaxEventCount, 48);
    assert_at(sensor_t, stringType, 56);
    assert_at(sensor_t, requiredPermission, 64);
    assert_at(sensor_t, maxDelay, 72);
    assert_at(sensor_t, flags, 80);
}

UNIT_MAIN(cmocka_unit_test(sizes_are_androids), cmocka_unit_test(event_offsets_are_androids),
          cmocka_unit_test(lp64_offsets_are_androids))
