#include "proto/data_types.h"

#include <string.h>

#define CONTINUOUS SH_MODE__SH_MODE_CONTINUOUS
#define ON_CHANGE SH_MODE__SH_MODE_ON_CHANGE
#define ONE_SHOT SH_MODE__SH_MODE_ONE_SHOT
#define EVENT SH_MODE__SH_MODE_EVENT
#define FILTER INTERPOLATE_FILTER
#define ARC INTERPOLATE_QUATERNION
#define HOLD INTERPOLATE_HOLD

// clang-format off
const struct data_type data_types[] = {
    {"accel", CONTINUOUS, 3, {"x", "y", "z"}, "m/s^2", FILTER},
    {"gyro", CONTINUOUS, 3, {"x", "y", "z"}, "rad/s", FILTER},
    {"mag", CONTINUOUS, 3, {"x", "y", "z"}, "uT", FILTER},
    {"pressure", CONTINUOUS, 1, {"pressure"}, "hPa", FILTER},
    {"sensor_temperature", CONTINUOUS, 1, {"temperature"}, "degC", FILTER},
    {"ambient_temperature", ON_CHANGE, 1, {"temperature"}, "degC", HOLD},
    {"humidity", ON_CHANGE, 1, {"humidity"}, "%", HOLD},
    {"ambient_light", ON_CHANGE, 2, {"light", "raw"}, "lux", HOLD},
    {"proximity", ON_CHANGE, 2, {"distance", "raw"}, "cm", HOLD}, /* 0 near, range_max far */
    {"motion_detect", ONE_SHOT, 1, {"fired"}, "", HOLD},

    {"game_rv", CONTINUOUS, 4, {"qx", "qy", "qz", "qw"}, "", ARC},
    {"rotv", CONTINUOUS, 5, {"qx", "qy", "qz", "qw", "heading_accuracy"}, "", ARC},
    {"geomag_rv", CONTINUOUS, 5, {"qx", "qy", "qz", "qw", "heading_accuracy"}, "", ARC},
    {"gravity", CONTINUOUS, 6, {"x", "y", "z", "linear_x", "linear_y", "linear_z"}, "m/s^2", FILTER},
    {"linear_accel", CONTINUOUS, 3, {"x", "y", "z"}, "m/s^2", FILTER},
    {"orientation", CONTINUOUS, 3, {"azimuth", "pitch", "roll"}, "deg", HOLD},
    {"gyro_cal", ON_CHANGE, 3, {"bias_x", "bias_y", "bias_z"}, "rad/s", HOLD},
    {"mag_cal", ON_CHANGE, 12, {"bias_x", "bias_y", "bias_z",
        "m00", "m01", "m02", "m10", "m11", "m12", "m20", "m21", "m22"}, "uT", HOLD},

    /* counter_id changes whenever the count starts again from zero. */
    {"pedometer", ON_CHANGE, 2, {"steps", "counter_id"}, "steps", HOLD},
    {"step_detect", EVENT, 1, {"step"}, "", HOLD},

    {"sig_motion", ONE_SHOT, 1, {"fired"}, "", HOLD},
    {"stationary_detect", ONE_SHOT, 1, {"fired"}, "", HOLD},
    {"pick_up", ONE_SHOT, 1, {"fired"}, "", HOLD},
    {"amd", ON_CHANGE, 1, {"state"}, "", HOLD},           /* sns_amd_event_type */
    {"device_orient", ON_CHANGE, 1, {"state"}, "", HOLD}, /* sns_device_orient_state */
    {"facing", ON_CHANGE, 1, {"state"}, "", HOLD},        /* 0 neither, 1 up, 2 down */
    {"tilt", EVENT, 1, {"fired"}, "", HOLD},
    {"tap", EVENT, 1, {"taps"}, "", HOLD},
    {"shake", EVENT, 1, {"fired"}, "", HOLD},

    {"registry", EVENT, 0, {NULL}, "", HOLD},
};
// clang-format on

const size_t data_type_count = sizeof(data_types) / sizeof(data_types[0]);

const struct data_type *data_type_find(const char *type)
{
    for (size_t i = 0; i < data_type_count; i++)
        if (strcmp(data_types[i].type, type) == 0)
            return &data_types[i];
    return NULL;
}
