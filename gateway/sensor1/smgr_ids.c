#include "gateway/sensor1/smgr_ids.h"

#include <stdlib.h>
#include <string.h>

#define IDS_PER_KIND 10
#define RATE_OF_EVENT_SENSORS_HZ 50 /* they have none, but clients divide by it */

static const struct kind {
    uint8_t first_id;
    enum smgr_form form;
    const char *short_name, *primary_type;
    const char *secondary_type; /* NULL: the temperature of the same chip */
} kinds[] = {
    {SNS_SMGR_ID_ACCEL_V01, FORM_VECTOR, "ACCEL", "accel", NULL},
    {SNS_SMGR_ID_GYRO_V01, FORM_VECTOR, "GYRO", "gyro", NULL},
    {SNS_SMGR_ID_MAG_V01, FORM_VECTOR_IN_GAUSS, "MAG", "mag", NULL},
    {SNS_SMGR_ID_PRESSURE_V01, FORM_SCALAR, "PRESSURE", "pressure", NULL},
    {SNS_SMGR_ID_PROX_LIGHT_V01, FORM_NEARNESS, "PROX_LIGHT", "proximity", "ambient_light"},
    {SNS_SMGR_ID_HUMIDITY_V01, FORM_SCALAR, "HUMIDITY", "humidity", "ambient_temperature"},
    {SNS_SMGR_ID_OEM_SENSOR_09_V01, FORM_SCALAR, "STATIONARY", "stationary_detect", ""},
    {SNS_SMGR_ID_OEM_SENSOR_10_V01, FORM_SCALAR, "MOTION", "motion_detect", ""},
};

_Static_assert(ARRAY_SIZE(kinds) * IDS_PER_KIND <= SNS_SMGR_MAX_SENSOR_NUM_V01, "ids must fit");

/* Not by is_default, which moves while a driver restarts. */
static int compare_places(const void *first, const void *second)
{
    const struct sensorhub_sensor *a = *(struct sensorhub_sensor *const *)first;
    const struct sensorhub_sensor *b = *(struct sensorhub_sensor *const *)second;

    if (a->rigid_body != b->rigid_body)
        return a->rigid_body < b->rigid_body ? -1 : 1;
    if (a->hw_id != b->hw_id)
        return a->hw_id < b->hw_id ? -1 : 1;
    return strverscmp(a->location, b->location);
}

/* The one at `place` among those of the type and, unless that is NULL, of the location. */
static const struct sensorhub_sensor *pick(const struct sensorhub_sensor_list *list,
                                           const char *type, const char *location, unsigned place)
{
    for (size_t i = 0; i < list->count; i++)
        if (strcmp(list->sensors[i]->type, type) == 0 &&
            (!location || strcmp(list->sensors[i]->location, location) == 0) && place-- == 0)
            return list->sensors[i];
    return NULL;
}

static void assign_kind(struct smgr_ids *ids, const struct kind *kind)
{
    for (unsigned place = 0; place < IDS_PER_KIND; place++) {
        const struct sensorhub_sensor *primary = pick(ids->list, kind->primary_type, NULL, place);
        const struct sensorhub_sensor *secondary = NULL;

        if (kind->secondary_type)
            secondary = pick(ids->list, kind->secondary_type, NULL, place);
        else if (primary)
            secondary = pick(ids->list, "sensor_temperature", primary->location, 0);
        if (!primary && !secondary)
            return;
        ids->sensors[ids->count++] = (struct smgr_sensor){
            (uint8_t)(kind->first_id + place),
            kind->short_name,
            {{primary, kind->form, false}, {secondary, FORM_SCALAR, !kind->secondary_type}},
        };
    }
}

void smgr_ids_assign(struct smgr_ids *ids, struct sensorhub_sensor_list *list)
{
    ids->list = list;
    ids->count = 0;
    if (list->count)
        qsort(list->sensors, list->count, sizeof(*list->sensors), compare_places);
    for (size_t i = 0; i < ARRAY_SIZE(kinds); i++)
        assign_kind(ids, &kinds[i]);
}

const struct smgr_sensor *smgr_find_sensor(const struct smgr_ids *ids, uint8_t id)
{
    for (size_t i = 0; i < ids->count; i++)
        if (ids->sensors[i].id == id)
            return &ids->sensors[i];
    return NULL;
}

const struct smgr_source *smgr_find_source(const struct smgr_ids *ids, uint8_t id,
                                           uint8_t data_type)
{
    const struct smgr_sensor *sensor = smgr_find_sensor(ids, id);

    return sensor && data_type < ARRAY_SIZE(sensor->sources) && sensor->sources[data_type].sensor
               ? &sensor->sources[data_type]
               : NULL;
}

sensor1_error_e smgr_ids_load(struct smgr_ids *ids, struct session *session)
{
    if (!(ids->list = sensorhub_list(session->hub)))
        return error_from_hub();
    smgr_ids_assign(ids, ids->list);
    return SENSOR1_SUCCESS;
}

sensor1_error_e smgr_with_ids(const struct request *request,
                              sensor1_error_e (*serve)(const struct request *request,
                                                       const struct smgr_ids *ids))
{
    struct smgr_ids ids;
    sensor1_error_e error = smgr_ids_load(&ids, request->session);

    if (!error)
        error = serve(request, &ids);
    sensorhub_sensor_list_free(ids.list);
    return error;
}

uint16_t smgr_top_rate(const struct sensorhub_sensor *sensor)
{
    return sensor->max_rate_hz > 0 ? encode_top_rate(sensor->max_rate_hz)
                                   : RATE_OF_EVENT_SENSORS_HZ;
}
