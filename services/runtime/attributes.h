/* A sensor's description as SEE attributes. */
#pragma once

#include "services/runtime/sensor.h"

/* `event` points into the rest, and into the ShSensorInfo it was made from. */
struct attributes {
    SnsStdAttrEvent event;
    struct {
        SnsStdAttr attribute;
        SnsStdAttrValue value;
    } storage[32];
    SnsStdAttr *attribute_pointers[32];
    SnsStdAttrValue range;
    SnsStdAttrValue__Data data[SENSOR_MAX_RATES + 48], *data_pointers[SENSOR_MAX_RATES + 48];
    size_t data_count;
};

void attributes_describe(struct attributes *attributes, const ShSensorInfo *sensor);

/* True if one of that attribute's values equals `wanted`, read as a number where it is one. */
bool attributes_match(const struct attributes *attributes, int id, const char *wanted);
