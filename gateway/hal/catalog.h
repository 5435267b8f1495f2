/* The hub's sensors as Android lists them. */
#pragma once

#include "gateway/client/sensorhub.h"
#include "gateway/hal/android_abi.h"

#define CATALOG_MAX_OF_A_TYPE 16

enum payload {
    PAYLOAD_VALUES,
    PAYLOAD_VECTOR,       /* three values and a status */
    PAYLOAD_UNCALIBRATED, /* three values and their bias */
    PAYLOAD_STEP_COUNT,
    PAYLOAD_STATE, /* negative states are not reported */
};

struct catalog_entry {
    struct sensorhub_suid suid;
    enum payload payload;
    size_t value_count;
    const struct sensorhub_sensor *learner; /* of its calibration; may be NULL */
};

/* A sensor's handle is its index plus one. */
struct catalog {
    int count;
    struct sensor_t *sensors;
    struct catalog_entry *entries;
};

/*
 * Android reads the list once and keeps pointers into it, so the first one that could be made lasts
 * as long as the process. NULL, with errno, while there is no hub.
 */
const struct catalog *catalog_get(void);
