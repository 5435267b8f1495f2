/* Listing and finding sensors. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "gateway/client/hub.h"
#include "proto/data_types.h"

#define FIND_RETRY_NS (25 * NS_PER_MS)

struct described_sensor {
    struct sensorhub_sensor view;
    ShSensorInfo *message;
    char suid_text[SUID_TEXT_SIZE];
};

/* For a type that a newer hub has and this library does not. */
static const char *const numbered_values[DATA_TYPE_MAX_VALUES] = {
    "v0", "v1", "v2",  "v3",  "v4",  "v5",  "v6",  "v7",
    "v8", "v9", "v10", "v11", "v12", "v13", "v14", "v15"};

struct sensorhub_sensor *sensor_from_payload(const uint8_t *payload, size_t size)
{
    ShSensorInfo *info = sh_sensor_info__unpack(NULL, size, payload);
    struct described_sensor *sensor = info ? calloc(1, sizeof(*sensor)) : NULL;
    const struct data_type *type;

    if (!sensor) {
        sh_sensor_info__free_unpacked(info, NULL);
        return NULL;
    }
    type = data_type_find(info->type);
    sensor->message = info;
    suid_format(suid_from_message(info->suid), sensor->suid_text);
    sensor->view = (struct sensorhub_sensor){
        .suid = suid_to_public(suid_from_message(info->suid)),
        .suid_text = sensor->suid_text,
        .type = info->type,
        .name = info->name,
        .vendor = info->vendor,
        .location = info->location,
        .service = info->service,
        .available = info->available,
        .is_default = info->is_default,
        .physical = info->physical,
        .interrupt_driven = info->interrupt_driven,
        .can_gate = info->can_gate,
        .state = info->state,
        .cause = info->cause,
        .mode = (enum sensorhub_mode)info->mode,
        .value_count = MIN(info->value_count, DATA_TYPE_MAX_VALUES),
        .value_names =
            type && type->value_count >= info->value_count ? type->value_names : numbered_values,
        .unit = type ? type->unit : "",
        .raw_count = info->raw_count,
        .rate_count = info->n_rates_hz,
        .rates_hz = info->rates_hz,
        .max_rate_hz = info->max_rate_hz,
        .range_min = info->range_min,
        .range_max = info->range_max,
        .resolution = info->resolution,
        .fifo_samples = info->fifo_samples,
        .active_current_ua = info->active_current_ua,
        .sleep_current_ua = info->sleep_current_ua,
        .hw_id = info->hw_id,
        .rigid_body = info->rigid_body,
        .self_tests = info->self_tests,
        .board_group = info->board_group,
        .settings_group = info->settings_group,
    };
    return &sensor->view;
}

void sensorhub_sensor_free(struct sensorhub_sensor *sensor)
{
    if (sensor)
        sh_sensor_info__free_unpacked(((struct described_sensor *)sensor)->message, NULL);
    free(sensor);
}

bool pointers_append(void *array_address, size_t *count, void *pointer)
{
    void **array;

    memcpy(&array, array_address, sizeof(array));
    /* It doubles whenever the count reaches a power of two. */
    if (powerof2(*count) && !(array = reallocarray(array, MAX(2 * *count, 1), sizeof(*array))))
        return false;
    memcpy(&array[(*count)++], &pointer, sizeof(pointer));
    memcpy(array_address, &array, sizeof(array));
    return true;
}

struct growing_list {
    struct sensorhub_sensor_list list;
    bool incomplete;
};

static void add_sensor(void *user_data, uint32_t msg_id, const uint8_t *payload, size_t size)
{
    struct growing_list *growing = user_data;
    struct sensorhub_sensor *sensor;

    if (msg_id != MSG(SENSOR_INFO_EVENT))
        return;
    sensor = sensor_from_payload(payload, size);
    if (!sensor || !pointers_append(&growing->list.sensors, &growing->list.count, sensor)) {
        sensorhub_sensor_free(sensor);
        growing->incomplete = true;
    }
}

struct sensorhub_sensor_list *sensorhub_list(struct sensorhub *hub)
{
    struct growing_list *growing = calloc(1, sizeof(*growing));
    int result = growing
                     ? hub_call_message(hub, SUID_LOOKUP, MSG(LIST_REQ), NULL, add_sensor, growing)
                     : hub_fail_for_memory();

    if (growing && result == 0 && growing->incomplete)
        result = hub_fail(EBADMSG, "cannot take in the hub's list of sensors");
    if (result == 0)
        return &growing->list;
    sensorhub_sensor_list_free(growing ? &growing->list : NULL);
    return NULL;
}

void sensorhub_sensor_list_free(struct sensorhub_sensor_list *list)
{
    if (!list)
        return;
    for (size_t i = 0; i < list->count; i++)
        sensorhub_sensor_free(list->sensors[i]);
    free(list->sensors);
    free(list);
}

/* The sensor's index, or the list's count. */
static size_t select_sensor(const struct sensorhub_sensor_list *list, const char *which)
{
    size_t type_length = strcspn(which, ":"), by_name = list->count;
    int64_t wanted_place = -1, place = 0;

    if (which[type_length] && !parse_int64(which + type_length + 1, 0, INT32_MAX, &wanted_place))
        type_length = 0;
    for (size_t i = 0; i < list->count; i++) {
        const struct sensorhub_sensor *sensor = list->sensors[i];

        if (strcasecmp(sensor->suid_text, which) == 0)
            return i;
        if (strlen(sensor->type) == type_length && strncmp(sensor->type, which, type_length) == 0 &&
            (wanted_place < 0 ? sensor->is_default : place++ == wanted_place))
            return i;
        if (by_name == list->count && strcmp(sensor->name, which) == 0)
            by_name = i;
    }
    return by_name;
}

struct sensorhub_sensor *sensorhub_find(struct sensorhub *hub, const char *which, int wait_ms)
{
    int64_t deadline_ns = clock_now_ns() + wait_ms * NS_PER_MS;

    for (;;) {
        struct sensorhub_sensor_list *list = sensorhub_list(hub);
        struct sensorhub_sensor *sensor = NULL;
        size_t index;

        if (!list)
            return NULL;
        if ((index = select_sensor(list, which)) < list->count) {
            sensor = list->sensors[index];
            list->sensors[index] = NULL;
        }
        sensorhub_sensor_list_free(list);
        if ((sensor && sensor->available) || clock_now_ns() >= deadline_ns) {
            if (!sensor)
                hub_fail(ENODEV, "the hub has no sensor '%s'", which);
            return sensor;
        }
        sensorhub_sensor_free(sensor);
        if (hub_idle_until(hub, MIN(deadline_ns, clock_now_ns() + FIND_RETRY_NS)) < 0)
            return NULL;
    }
}
