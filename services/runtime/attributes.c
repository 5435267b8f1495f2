#include "services/runtime/attributes.h"

#include <float.h>
#include <string.h>

#define ID(name) SNS_STD_SENSOR_ATTR_ID__SNS_STD_SENSOR_ATTRID_##name
#define KIND(name) SNS_STD_ATTR_VALUE__DATA__VALUE_##name
#define SENSOR_VERSION 0x010000

/* The values of one list are added one after the other, so they lie side by side. */
static SnsStdAttrValue__Data *add_to(struct attributes *attributes, SnsStdAttrValue *list,
                                     SnsStdAttrValue__Data__ValueCase kind)
{
    SnsStdAttrValue__Data *data = &attributes->data[attributes->data_count];

    sns_std_attr_value__data__init(data);
    data->value_case = kind;
    if (list->n_values++ == 0)
        list->values = &attributes->data_pointers[attributes->data_count];
    attributes->data_pointers[attributes->data_count++] = data;
    return data;
}

static SnsStdAttrValue__Data *add(struct attributes *attributes, int id,
                                  SnsStdAttrValue__Data__ValueCase kind)
{
    size_t count = attributes->event.n_attributes;

    if (count == 0 || attributes->storage[count - 1].attribute.attr_id != id) {
        SnsStdAttr *attribute = &attributes->storage[count].attribute;

        sns_std_attr__init(attribute);
        attribute->attr_id = id;
        attribute->value = &attributes->storage[count].value;
        sns_std_attr_value__init(attribute->value);
        attributes->attribute_pointers[count] = attribute;
        attributes->event.n_attributes = ++count;
    }
    return add_to(attributes, &attributes->storage[count - 1].value, kind);
}

static void describe_hardware(struct attributes *attributes, const ShSensorInfo *sensor)
{
    sns_std_attr_value__init(&attributes->range);
    add_to(attributes, &attributes->range, KIND(FLT))->flt = sensor->range_min;
    add_to(attributes, &attributes->range, KIND(FLT))->flt = sensor->range_max;
    add(attributes, ID(RANGES), KIND(SUBTYPE))->subtype = &attributes->range;
    add(attributes, ID(SELECTED_RANGE), KIND(FLT))->flt = sensor->range_min;
    add(attributes, ID(SELECTED_RANGE), KIND(FLT))->flt = sensor->range_max;
    add(attributes, ID(RESOLUTIONS), KIND(FLT))->flt = sensor->resolution;
    add(attributes, ID(SELECTED_RESOLUTION), KIND(FLT))->flt = sensor->resolution;
    add(attributes, ID(ACTIVE_CURRENT), KIND(SINT))->sint = sensor->active_current_ua;
    add(attributes, ID(SLEEP_CURRENT), KIND(SINT))->sint = sensor->sleep_current_ua;
    add(attributes, ID(OP_MODES), KIND(STR))->str = "NORMAL";
    add(attributes, ID(DRI), KIND(BOOLEAN))->boolean = sensor->interrupt_driven;
    add(attributes, ID(HW_ID), KIND(SINT))->sint = sensor->hw_id;
    for (int test = 0; test < 4; test++)
        if (sensor->self_tests & (1U << test))
            add(attributes, ID(PHYSICAL_SENSOR_TESTS), KIND(SINT))->sint = test;
}

void attributes_describe(struct attributes *attributes, const ShSensorInfo *sensor)
{
    sns_std_attr_event__init(&attributes->event);
    attributes->event.attributes = attributes->attribute_pointers;
    attributes->data_count = 0;

    add(attributes, ID(NAME), KIND(STR))->str = sensor->name;
    add(attributes, ID(VENDOR), KIND(STR))->str = sensor->vendor;
    add(attributes, ID(TYPE), KIND(STR))->str = sensor->type;
    add(attributes, ID(AVAILABLE), KIND(BOOLEAN))->boolean = sensor->available;
    add(attributes, ID(VERSION), KIND(SINT))->sint = SENSOR_VERSION;
    add(attributes, ID(API), KIND(STR))->str = "sns_std_sensor.proto";
    if (sensor->mode != MODE(CONTINUOUS))
        add(attributes, ID(API), KIND(STR))->str = "sns_events.proto";
    for (size_t i = 0; i < MIN(sensor->n_rates_hz, SENSOR_MAX_RATES); i++)
        add(attributes, ID(RATES), KIND(FLT))->flt = sensor->rates_hz[i];
    add(attributes, ID(FIFO_SIZE), KIND(SINT))->sint = sensor->fifo_samples;
    /* SEE counts a sensor that only reports occurrences as on-change; the rest are numbered alike.
     */
    add(attributes, ID(STREAM_TYPE), KIND(SINT))->sint =
        sensor->mode == MODE(EVENT) ? MODE(ON_CHANGE) : sensor->mode;
    add(attributes, ID(RIGID_BODY), KIND(SINT))->sint = sensor->rigid_body;
    add(attributes, ID(PHYSICAL_SENSOR), KIND(BOOLEAN))->boolean = sensor->physical;
    add(attributes, ID(PASSIVE_REQUEST), KIND(BOOLEAN))->boolean = true;
    if (sensor->physical)
        describe_hardware(attributes, sensor);
}

static bool data_equals(const SnsStdAttrValue__Data *data, const char *wanted)
{
    double number;

    if (data->value_case == KIND(STR))
        return strcmp(data->str, wanted) == 0;
    if (!parse_double(wanted, -FLT_MAX, FLT_MAX, &number))
        return false;
    return (data->value_case == KIND(SINT) && (double)data->sint == number) ||
           (data->value_case == KIND(FLT) && data->flt == (float)number) ||
           (data->value_case == KIND(BOOLEAN) && data->boolean == (number != 0));
}

bool attributes_match(const struct attributes *attributes, int id, const char *wanted)
{
    for (size_t i = 0; i < attributes->event.n_attributes; i++) {
        const SnsStdAttr *attribute = attributes->event.attributes[i];

        for (size_t k = 0; attribute->attr_id == id && k < attribute->value->n_values; k++)
            if (data_equals(attribute->value->values[k], wanted))
                return true;
    }
    return false;
}
