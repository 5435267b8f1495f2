#include "gateway/hal/catalog.h"

#include <errno.h>
#include <math.h>
#include <poll.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "bus/base/util.h"

/* At boot the framework may be a little ahead of the hub. */
#define CONNECT_ATTEMPTS 40
#define CONNECT_RETRY_MS 50

#define SHORTEST_PERIOD_US 1000
#define LONGEST_PERIOD_US 1000000
#define LONGEST_ON_CHANGE_PERIOD_US 60000000
#define MAX_RESERVED_EVENTS 3000 /* what a high-fidelity accelerometer must have */
#define MAX_RESERVED_S 30        /* Android's test of the reserve waits no longer */
#define MAX_NAME_BYTES 288

enum wake_forms {
    NON_WAKE_UP_AND_WAKE_UP,
    WAKE_UP_ONLY
};

#define ANDROID(NAME, name) SENSOR_TYPE_##NAME, "android.sensor." name

static const struct form {
    const char *hub_type;
    int type;
    const char *string_type;
    enum payload payload;
    unsigned value_count;
    float range; /* if the hub states none */
    enum wake_forms wake_forms;
} forms[] = {
    {"accel", ANDROID(ACCELEROMETER, "accelerometer"), PAYLOAD_VECTOR, 3, 156.9F, 0},
    {"gyro", ANDROID(GYROSCOPE, "gyroscope"), PAYLOAD_VECTOR, 3, 34.9F, 0},
    {"mag", ANDROID(MAGNETIC_FIELD, "magnetic_field"), PAYLOAD_VECTOR, 3, 4900, 0},
    {"accel", ANDROID(ACCELEROMETER_UNCALIBRATED, "accelerometer_uncalibrated"),
     PAYLOAD_UNCALIBRATED, 6, 156.9F, 0},
    {"gyro", ANDROID(GYROSCOPE_UNCALIBRATED, "gyroscope_uncalibrated"), PAYLOAD_UNCALIBRATED, 6,
     34.9F, 0},
    {"mag", ANDROID(MAGNETIC_FIELD_UNCALIBRATED, "magnetic_field_uncalibrated"),
     PAYLOAD_UNCALIBRATED, 6, 4900, 0},
    {"pressure", ANDROID(PRESSURE, "pressure"), PAYLOAD_VALUES, 1, 1100, 0},
    {"ambient_light", ANDROID(LIGHT, "light"), PAYLOAD_VALUES, 1, 65535, 0},
    {"proximity", ANDROID(PROXIMITY, "proximity"), PAYLOAD_VALUES, 1, 5, 0},
    {"humidity", ANDROID(RELATIVE_HUMIDITY, "relative_humidity"), PAYLOAD_VALUES, 1, 100, 0},
    {"ambient_temperature", ANDROID(AMBIENT_TEMPERATURE, "ambient_temperature"), PAYLOAD_VALUES, 1,
     85, 0},
    {"gravity", ANDROID(GRAVITY, "gravity"), PAYLOAD_VECTOR, 3, 9.81F, 0},
    {"linear_accel", ANDROID(LINEAR_ACCELERATION, "linear_acceleration"), PAYLOAD_VECTOR, 3, 156.9F,
     0},
    {"orientation", ANDROID(ORIENTATION, "orientation"), PAYLOAD_VECTOR, 3, 360, 0},
    {"rotv", ANDROID(ROTATION_VECTOR, "rotation_vector"), PAYLOAD_VALUES, 5, 1, 0},
    {"game_rv", ANDROID(GAME_ROTATION_VECTOR, "game_rotation_vector"), PAYLOAD_VALUES, 4, 1, 0},
    {"geomag_rv", ANDROID(GEOMAGNETIC_ROTATION_VECTOR, "geomagnetic_rotation_vector"),
     PAYLOAD_VALUES, 5, 1, 0},
    {"pedometer", ANDROID(STEP_COUNTER, "step_counter"), PAYLOAD_STEP_COUNT, 0, 16777216, 0},
    {"step_detect", ANDROID(STEP_DETECTOR, "step_detector"), PAYLOAD_VALUES, 1, 1, 0},
    {"device_orient", ANDROID(DEVICE_ORIENTATION, "device_orientation"), PAYLOAD_STATE, 1, 3, 0},
    {"sig_motion", ANDROID(SIGNIFICANT_MOTION, "significant_motion"), PAYLOAD_VALUES, 1, 1,
     WAKE_UP_ONLY},
    {"tilt", ANDROID(TILT_DETECTOR, "tilt_detector"), PAYLOAD_VALUES, 1, 1, WAKE_UP_ONLY},
    {"pick_up", ANDROID(PICK_UP_GESTURE, "pick_up_gesture"), PAYLOAD_VALUES, 1, 1, WAKE_UP_ONLY},
    {"stationary_detect", ANDROID(STATIONARY_DETECT, "stationary_detect"), PAYLOAD_VALUES, 1, 1,
     WAKE_UP_ONLY},
    {"motion_detect", ANDROID(MOTION_DETECT, "motion_detect"), PAYLOAD_VALUES, 1, 1, WAKE_UP_ONLY},
};

struct kept_catalog {
    struct catalog catalog;
    struct sensorhub_sensor_list *list; /* the vendors' names point into it */
    char (*names)[MAX_NAME_BYTES];
};

static void describe_continuous(struct sensor_t *out, const struct sensorhub_sensor *sensor)
{
    double top_hz = fmax(sensor->max_rate_hz, 0.001);
    double listed_hz = fmin(top_hz, 1e6 / SHORTEST_PERIOD_US);
    /* The hub's store counts the sensor's own samples, of which there may be more than events. */
    double capacity = sensor->fifo_samples * listed_hz / top_hz;

    out->flags = SENSOR_FLAG_CONTINUOUS_MODE;
    out->minDelay = (int32_t)lround(1e6 / listed_hz);
    out->maxDelay = MAX(out->minDelay, LONGEST_PERIOD_US);
    out->fifoMaxEventCount = (uint32_t)capacity;
    out->fifoReservedEventCount =
        (uint32_t)fmin(fmin(capacity * 3 / 4, MAX_RESERVED_EVENTS), MAX_RESERVED_S * listed_hz);
}

static void describe_timing(struct sensor_t *out, const struct sensorhub_sensor *sensor)
{
    switch (sensor->mode) {
    case SENSORHUB_MODE_CONTINUOUS:
        describe_continuous(out, sensor);
        break;
    case SENSORHUB_MODE_ON_CHANGE:
        out->flags = SENSOR_FLAG_ON_CHANGE_MODE;
        out->maxDelay = LONGEST_ON_CHANGE_PERIOD_US;
        break;
    case SENSORHUB_MODE_ONE_SHOT:
        out->flags = SENSOR_FLAG_ONE_SHOT_MODE;
        out->minDelay = -1;
        break;
    default:
        out->flags = SENSOR_FLAG_SPECIAL_REPORTING_MODE;
        out->fifoMaxEventCount = out->fifoReservedEventCount = sensor->fifo_samples;
    }
}

/* gyro_cal or mag_cal. They serve the default sensor, and need somewhere to keep what they learn.
 */
static const struct sensorhub_sensor *learner_of(const struct sensorhub_sensor_list *list,
                                                 const struct sensorhub_sensor *sensor)
{
    char type[64];

    snprintf(type, sizeof(type), "%s_cal", sensor->type);
    for (size_t i = 0; i < list->count && sensor->is_default && *sensor->board_group; i++)
        if (strcmp(list->sensors[i]->type, type) == 0)
            return list->sensors[i];
    return NULL;
}

static void add(struct kept_catalog *kept, const struct form *form,
                const struct sensorhub_sensor *sensor, unsigned place, bool wakes)
{
    int index = kept->catalog.count++;
    struct sensor_t *out = &kept->catalog.sensors[index];
    float range = fmaxf(fabsf(sensor->range_min), fabsf(sensor->range_max));
    char number[16] = "";

    if (place > 0)
        snprintf(number, sizeof(number), " #%u", place + 1);
    snprintf(kept->names[index], sizeof(*kept->names), "%s%s%s", sensor->name, number,
             wakes && form->wake_forms != WAKE_UP_ONLY ? " (wake-up)" : "");
    *out = (struct sensor_t){
        .name = kept->names[index],
        .vendor = sensor->vendor,
        .version = 1,
        .handle = index + 1,
        .type = form->type,
        .maxRange = range > 0 ? range : form->range,
        .resolution = sensor->resolution,
        .power = (float)sensor->active_current_ua / 1000,
        .stringType = form->string_type,
        .requiredPermission = "",
    };
    /* A computed value is as fine as a float is; a count or an event is whole. */
    if (!(out->resolution > 0))
        out->resolution = sensor->physical || sensor->mode == SENSORHUB_MODE_CONTINUOUS
                              ? out->maxRange / (1 << 24)
                              : 1;
    describe_timing(out, sensor);
    out->flags |= wakes ? SENSOR_FLAG_WAKE_UP : 0;
    kept->catalog.entries[index] = (struct catalog_entry){
        sensor->suid, form->payload, form->value_count, learner_of(kept->list, sensor)};
}

/* Such as a rotation vector on a board with no compass, and not just while a driver restarts. */
static bool can_never_run(const struct sensorhub_sensor_list *list,
                          const struct sensorhub_sensor *sensor)
{
    for (size_t i = 0; i < list->count; i++)
        if (list->sensors[i]->physical && !list->sensors[i]->available)
            return false;
    return !sensor->physical && strcmp(sensor->state, "waiting") == 0;
}

/* Android takes the first of a type as its default. */
static void add_all_of(struct kept_catalog *kept, const struct form *form)
{
    unsigned place = 0;

    for (int defaults = 1; defaults >= 0; defaults--) {
        for (size_t i = 0; i < kept->list->count && place < CATALOG_MAX_OF_A_TYPE; i++) {
            const struct sensorhub_sensor *sensor = kept->list->sensors[i];

            if (sensor->is_default != defaults || strcmp(sensor->type, form->hub_type) != 0 ||
                can_never_run(kept->list, sensor))
                continue;
            if (form->wake_forms != WAKE_UP_ONLY)
                add(kept, form, sensor, place, false);
            add(kept, form, sensor, place++, true);
        }
    }
}

static struct sensorhub_sensor_list *ask_hub(void)
{
    struct sensorhub_sensor_list *list;
    struct sensorhub *hub;
    int cause;

    for (int attempt = 1; !(hub = sensorhub_open(NULL)); attempt++) {
        if (attempt == CONNECT_ATTEMPTS || (errno != ENOENT && errno != ECONNREFUSED))
            return NULL;
        poll(NULL, 0, CONNECT_RETRY_MS);
    }
    list = sensorhub_list(hub);
    cause = errno;
    sensorhub_close(hub);
    errno = cause;
    return list;
}

static void build(struct kept_catalog *kept)
{
    size_t most;

    if (!(kept->list = ask_hub()))
        return;
    most = 4 * kept->list->count + 1; /* calibrated or not, wake-up or not */
    kept->catalog.sensors = calloc(most, sizeof(*kept->catalog.sensors));
    kept->catalog.entries = calloc(most, sizeof(*kept->catalog.entries));
    kept->names = calloc(most, sizeof(*kept->names));
    if (kept->catalog.sensors && kept->catalog.entries && kept->names) {
        for (size_t i = 0; i < ARRAY_SIZE(forms); i++)
            add_all_of(kept, &forms[i]);
        return;
    }
    free(kept->catalog.sensors);
    free(kept->catalog.entries);
    free(kept->names);
    sensorhub_sensor_list_free(kept->list);
    *kept = (struct kept_catalog){0};
    errno = ENOMEM;
}

const struct catalog *catalog_get(void)
{
    static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
    static struct kept_catalog kept;
    const struct catalog *catalog;

    pthread_mutex_lock(&lock);
    if (!kept.list)
        build(&kept);
    catalog = kept.list ? &kept.catalog : NULL;
    pthread_mutex_unlock(&lock);
    return catalog;
}
