/* SMGR's matrix * (sample + bias), stored as the hub's matrix * (sample - bias). */
#include <math.h>
#include <stdio.h>

#include "gateway/sensor1/registry.h"
#include "gateway/sensor1/smgr.h"

#define MIN_DETERMINANT 1e-6 /* below it the hub would ignore the matrix */
#define MAX_GROUP_BYTES 288
#define MAX_NUMBER_BYTES 32

struct calibration_write {
    const char *sensor_group;
    const char *subgroup; /* ".fac_cal" or ".dyn_cal" */
    size_t count;
    struct registry_entry entries[REGISTRY_MAX_ENTRIES];
    struct {
        char group[MAX_GROUP_BYTES], value[MAX_NUMBER_BYTES];
    } texts[REGISTRY_MAX_ENTRIES];
};

/* Returns the place for its value. */
static char *add_entry(struct calibration_write *write, const char *part, const char *name,
                       const char *type)
{
    char *group = write->texts[write->count].group, *value = write->texts[write->count].value;

    snprintf(group, MAX_GROUP_BYTES, "%s%s%s", write->sensor_group, write->subgroup, part);
    write->entries[write->count++] = (struct registry_entry){group, name, value, type};
    return value;
}

static void add_number(struct calibration_write *write, const char *part, const char *name,
                       double value)
{
    long long nanos = llround(fabs(value) * 1e9);

    /* Not %f: the client's locale may write a decimal comma. */
    snprintf(add_entry(write, part, name, "flt"), MAX_NUMBER_BYTES, "%s%lld.%09lld",
             value < 0 ? "-" : "", nanos / 1000000000, nanos % 1000000000);
}

static double determinant(const double m[9])
{
    return m[0] * (m[4] * m[8] - m[5] * m[7]) - m[1] * (m[3] * m[8] - m[5] * m[6]) +
           m[2] * (m[3] * m[7] - m[4] * m[6]);
}

static double scale_at(const sns_smgr_sensor_cal_req_msg_v01 *asked, size_t axis)
{
    return axis < asked->ScaleFactor_len ? (double)asked->ScaleFactor[axis] / Q16_ONE : 1;
}

static double bias_at(const sns_smgr_sensor_cal_req_msg_v01 *asked, size_t axis)
{
    return axis < asked->ZeroBias_len ? (double)asked->ZeroBias[axis] / Q16_ONE : 0;
}

static bool add_three_axes(struct calibration_write *write,
                           const sns_smgr_sensor_cal_req_msg_v01 *asked, enum smgr_form form)
{
    static const char *const axes[] = {"x", "y", "z"};
    static const char *const cells[] = {"0_0", "0_1", "0_2", "1_0", "1_1",
                                        "1_2", "2_0", "2_1", "2_2"};
    double bias[3], matrix[9] = {0};

    for (size_t i = 0; i < 3; i++) {
        bias[i] = -bias_at(asked, i) / smgr_unit_scale(form);
        matrix[4 * i] = scale_at(asked, i);
    }
    for (size_t i = 0; i < 9 && asked->CompensationMatrix_valid; i++)
        matrix[i] = (double)asked->CompensationMatrix[i] / Q16_ONE;
    swap_vector_axes(bias);
    swap_matrix_axes(matrix);
    for (size_t i = 0; i < 3; i++) {
        add_number(write, ".bias", axes[i], bias[i]);
        if (asked->usage == SNS_SMGR_CAL_FACTORY_V01)
            add_number(write, ".scale", axes[i], 1);
    }
    for (size_t i = 0; i < 9; i++)
        add_number(write, ".corr_mat", cells[i], matrix[i]);
    if (asked->usage == SNS_SMGR_CAL_DYNAMIC_V01 && asked->CalibrationAccuracy_valid)
        snprintf(add_entry(write, "", "accuracy", "int"), MAX_NUMBER_BYTES, "%d",
                 asked->CalibrationAccuracy);
    return fabs(determinant(matrix)) >= MIN_DETERMINANT;
}

static bool add_one_value(struct calibration_write *write,
                          const sns_smgr_sensor_cal_req_msg_v01 *asked)
{
    double scale = asked->CompensationMatrix_valid ? (double)asked->CompensationMatrix[0] / Q16_ONE
                                                   : scale_at(asked, 0);

    add_number(write, ".scale", "x", scale);
    add_number(write, ".bias", "x", -scale * bias_at(asked, 0));
    return scale != 0 && asked->usage == SNS_SMGR_CAL_FACTORY_V01;
}

static bool is_well_formed(const sns_smgr_sensor_cal_req_msg_v01 *asked)
{
    return asked->usage <= SNS_SMGR_CAL_FACTORY_V01 && asked->ZeroBias_len <= 3 &&
           asked->ScaleFactor_len <= 3 &&
           (!asked->CompensationMatrix_valid || asked->CompensationMatrix_len == 9) &&
           (!asked->CalibrationAccuracy_valid ||
            (uint32_t)asked->CalibrationAccuracy <= SENSORHUB_ACCURACY_HIGH);
}

static sensor1_error_e calibrate(const struct request *request, const struct smgr_ids *ids)
{
    const sns_smgr_sensor_cal_req_msg_v01 *asked = request->body;
    const struct smgr_source *source = smgr_find_source(ids, asked->SensorId, asked->DataType);
    struct calibration_write write = {
        .subgroup = asked->usage == SNS_SMGR_CAL_FACTORY_V01 ? ".fac_cal" : ".dyn_cal"};

    if (!source || !is_well_formed(asked))
        return SENSOR1_EBAD_PARAM;
    /* Without a board group, as with a recording, the hub applies no calibration. */
    if (!*source->sensor->board_group || source->form == FORM_NEARNESS ||
        source->sensor->mode == SENSORHUB_MODE_ONE_SHOT)
        return SENSOR1_ENOTALLOWED;
    write.sensor_group = source->sensor->settings_group;
    if (source->form == FORM_SCALAR ? !add_one_value(&write, asked)
                                    : !add_three_axes(&write, asked, source->form))
        return SENSOR1_EBAD_PARAM;
    return registry_store(request->session, write.entries, write.count);
}

sensor1_error_e smgr_serve_calibration(const struct request *request)
{
    return smgr_with_ids(request, calibrate);
}
