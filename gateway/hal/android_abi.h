/* The binary interface of Android's sensors HAL 1.3, so that building needs no Android tree. */
#pragma once

#include <stdint.h>

#define HARDWARE_MODULE_TAG 0x48574D54
#define HARDWARE_DEVICE_TAG 0x48574454
#define HARDWARE_HAL_API_VERSION 0x0100
#define SENSORS_MODULE_API_VERSION_0_1 0x0001
#define SENSORS_DEVICE_API_VERSION_1_3 0x01030001
#define SENSORS_HARDWARE_MODULE_ID "sensors"
#define SENSORS_HARDWARE_POLL "poll"

#define META_DATA_VERSION 2
#define META_DATA_FLUSH_COMPLETE 1

enum {
    SENSOR_FLAG_WAKE_UP = 0x1,
    SENSOR_FLAG_CONTINUOUS_MODE = 0x0,
    SENSOR_FLAG_ON_CHANGE_MODE = 0x2,
    SENSOR_FLAG_ONE_SHOT_MODE = 0x4,
    SENSOR_FLAG_SPECIAL_REPORTING_MODE = 0x6,
    SENSOR_FLAG_MASK_REPORTING_MODE = 0xE,
};

enum {
    SENSOR_TYPE_META_DATA = 0,
    SENSOR_TYPE_ACCELEROMETER = 1,
    SENSOR_TYPE_MAGNETIC_FIELD = 2,
    SENSOR_TYPE_ORIENTATION = 3,
    SENSOR_TYPE_GYROSCOPE = 4,
    SENSOR_TYPE_LIGHT = 5,
    SENSOR_TYPE_PRESSURE = 6,
    SENSOR_TYPE_PROXIMITY = 8,
    SENSOR_TYPE_GRAVITY = 9,
    SENSOR_TYPE_LINEAR_ACCELERATION = 10,
    SENSOR_TYPE_ROTATION_VECTOR = 11,
    SENSOR_TYPE_RELATIVE_HUMIDITY = 12,
    SENSOR_TYPE_AMBIENT_TEMPERATURE = 13,
    SENSOR_TYPE_MAGNETIC_FIELD_UNCALIBRATED = 14,
    SENSOR_TYPE_GAME_ROTATION_VECTOR = 15,
    SENSOR_TYPE_GYROSCOPE_UNCALIBRATED = 16,
    SENSOR_TYPE_SIGNIFICANT_MOTION = 17,
    SENSOR_TYPE_STEP_DETECTOR = 18,
    SENSOR_TYPE_STEP_COUNTER = 19,
    SENSOR_TYPE_GEOMAGNETIC_ROTATION_VECTOR = 20,
    SENSOR_TYPE_TILT_DETECTOR = 22,
    SENSOR_TYPE_PICK_UP_GESTURE = 25,
    /* Later than 1.3. An older framework goes by their string types. */
    SENSOR_TYPE_DEVICE_ORIENTATION = 27,
    SENSOR_TYPE_STATIONARY_DETECT = 29,
    SENSOR_TYPE_MOTION_DETECT = 30,
    SENSOR_TYPE_ACCELEROMETER_UNCALIBRATED = 35,
};

/* Members of type uintptr_t and intptr_t are 64 bits wide on LP64, and 32 elsewhere. */

struct hw_module_t;

struct hw_device_t {
    uint32_t tag, version;
    struct hw_module_t *module;
    uintptr_t reserved[12];
    int (*close)(struct hw_device_t *device);
};

struct hw_module_methods_t {
    int (*open)(const struct hw_module_t *module, const char *id, struct hw_device_t **device);
};

struct hw_module_t {
    uint32_t tag;
    uint16_t module_api_version, hal_api_version;
    const char *id, *name, *author;
    struct hw_module_methods_t *methods;
    void *dso;
    uintptr_t reserved[25];
};

struct sensor_t {
    const char *name, *vendor;
    int version, handle, type;
    float maxRange, resolution;
    float power;      /* mA */
    int32_t minDelay; /* us */
    uint32_t fifoReservedEventCount, fifoMaxEventCount;
    const char *stringType, *requiredPermission;
    intptr_t maxDelay; /* us */
    uintptr_t flags;
    void *reserved[2];
};

struct sensors_module_t {
    struct hw_module_t common;
    int (*get_sensors_list)(struct sensors_module_t *module, const struct sensor_t **list);
    int (*set_operation_mode)(unsigned mode);
};

struct sensors_event_t {
    int32_t version, sensor, type, reserved0;
    int64_t timestamp;
    union {
        float data[16];
        uint64_t step_counter;
        struct {
            float v[3];
            int8_t status;
        } vector;
        struct {
            int32_t what, sensor;
        } meta_data;
    };
    uint32_t flags, reserved1[3];
};

/* Android gives the first three calls the type of the older device, which is this one's start. */
struct sensors_poll_device_1 {
    struct hw_device_t common;
    int (*activate)(struct sensors_poll_device_1 *device, int handle, int enabled);
    int (*setDelay)(struct sensors_poll_device_1 *device, int handle, int64_t period_ns);
    int (*poll)(struct sensors_poll_device_1 *device, struct sensors_event_t *events, int count);
    int (*batch)(struct sensors_poll_device_1 *device, int handle, int flags, int64_t period_ns,
                 int64_t latency_ns);
    int (*flush)(struct sensors_poll_device_1 *device, int handle);
    void (*reserved_procs[8])(void);
};
