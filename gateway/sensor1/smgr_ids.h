/* Which of the hub's sensors stands behind each SMGR id and data type. */
#pragma once

#include "gateway/sensor1/include/sns_smgr_api_v01.h"
#include "gateway/sensor1/session.h"
#include "gateway/sensor1/units.h"

struct smgr_source {
    const struct sensorhub_sensor *sensor; /* NULL if there is none */
    enum smgr_form form;
    bool needs_primary; /* a chip's temperature */
};

struct smgr_sensor {
    uint8_t id;
    const char *short_name;
    struct smgr_source sources[SNS_SMGR_MAX_DATA_TYPE_PER_SENSOR_V01];
};

/* The hub's sensors at one moment, by rising id. */
struct smgr_ids {
    struct sensorhub_sensor_list *list;
    size_t count;
    struct smgr_sensor sensors[SNS_SMGR_MAX_SENSOR_NUM_V01];
};

/* Takes over the list. The ids depend on which sensors it has, not on their order or state. */
void smgr_ids_assign(struct smgr_ids *ids, struct sensorhub_sensor_list *list);

/* These return NULL if there is no such thing. */
const struct smgr_sensor *smgr_find_sensor(const struct smgr_ids *ids, uint8_t id);
const struct smgr_source *smgr_find_source(const struct smgr_ids *ids, uint8_t id,
                                           uint8_t data_type);

/* The ids of the present moment. On success the caller frees their list. */
sensor1_error_e smgr_ids_load(struct smgr_ids *ids, struct session *session);
/* Calls `serve` with those. */
sensor1_error_e smgr_with_ids(const struct request *request,
                              sensor1_error_e (*serve)(const struct request *request,
                                                       const struct smgr_ids *ids));

/* The MaxSampleRate of a sensor. */
uint16_t smgr_top_rate(const struct sensorhub_sensor *sensor);
