#include "services/runtime/correction.h"

#include <ctype.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "bus/base/log.h"

#define MIN_DETERMINANT 1e-6

static const float identity[9] = {1, 0, 0, 0, 1, 0, 0, 0, 1};
static const char *const axis_names[3] = {"x", "y", "z"};
static const char *const cell_names[9] = {"0_0", "0_1", "0_2", "1_0", "1_1",
                                          "1_2", "2_0", "2_1", "2_2"};

void correction_init(struct correction *correction, const float mounting[9])
{
    *correction = (struct correction){.scale = {1, 1, 1}};
    memcpy(correction->mounting, mounting ? mounting : identity, sizeof(identity));
    memcpy(correction->matrix, identity, sizeof(identity));
    memcpy(correction->learned_matrix, identity, sizeof(identity));
}

static void adopt_matrix(float to[9], const float m[9], const char *group, const char *subgroup)
{
    double determinant = (double)m[0] * (m[4] * m[8] - m[5] * m[7]) -
                         (double)m[1] * (m[3] * m[8] - m[5] * m[6]) +
                         (double)m[2] * (m[3] * m[7] - m[4] * m[6]);

    if (fabs(determinant) >= MIN_DETERMINANT)
        memcpy(to, m, sizeof(identity));
    else
        log_warning("ignoring %s%s: it is singular, so an axis would be lost", group, subgroup);
}

/* Each device axis names the chip axis that feeds it, such as "-y". */
static void load_mounting(float mounting[9], const struct settings *settings, const char *group)
{
    float loaded[9];

    memcpy(loaded, mounting, sizeof(loaded));
    for (size_t row = 0; row < 3; row++) {
        const char *text = settings_text(settings, group, ".orient", axis_names[row]), *letter;
        int column;

        if (!text)
            continue;
        letter = text + (*text == '+' || *text == '-');
        column = tolower((unsigned char)*letter) - 'x';
        if (column < 0 || column > 2 || letter[1]) {
            log_warning("ignoring %s.orient: %s is '%s', not a sign and an axis such as +y", group,
                        axis_names[row], text);
            return;
        }
        memset(&loaded[3 * row], 0, 3 * sizeof(float));
        loaded[3 * row + (size_t)column] = *text == '-' ? -1 : 1;
    }
    adopt_matrix(mounting, loaded, group, ".orient");
}

static void load_vector(float vector[3], const struct settings *settings, const char *group,
                        const char *subgroup)
{
    vector[0] = (float)settings_number(settings, group, subgroup, "val", vector[0]);
    for (int i = 0; i < 3; i++)
        vector[i] = (float)settings_number(settings, group, subgroup, axis_names[i], vector[i]);
}

static void load_matrix(float matrix[9], const struct settings *settings, const char *group,
                        const char *subgroup)
{
    float loaded[9];

    for (int i = 0; i < 9; i++)
        loaded[i] = (float)settings_number(settings, group, subgroup, cell_names[i], matrix[i]);
    adopt_matrix(matrix, loaded, group, subgroup);
}

void correction_load(struct correction *correction, const struct settings *settings,
                     const char *board_group, const char *sensor_group)
{
    load_mounting(correction->mounting, settings, board_group);
    correction->scale[0] = (float)settings_number(settings, sensor_group, ".fac_cal", "scale", 1);
    correction->bias[0] = (float)settings_number(settings, sensor_group, ".fac_cal", "bias", 0);
    load_vector(correction->scale, settings, sensor_group, ".fac_cal.scale");
    load_vector(correction->bias, settings, sensor_group, ".fac_cal.bias");
    load_matrix(correction->matrix, settings, sensor_group, ".fac_cal.corr_mat");
    load_vector(correction->learned_bias, settings, sensor_group, ".dyn_cal.bias");
    load_matrix(correction->learned_matrix, settings, sensor_group, ".dyn_cal.corr_mat");
}

void correction_store_neutral(struct consumer *consumer, const char *sensor_group,
                              unsigned value_count, const struct query_ops *ops, void *context)
{
    static const char *const accuracy_name[] = {"accuracy"};
    static const struct {
        const char *subgroup;
        const char *const *names;
        const char *values; /* one digit each */
    } parts[] = {
        {".fac_cal.scale", axis_names, "111"},          {".fac_cal.bias", axis_names, "000"},
        {".fac_cal.corr_mat", cell_names, "100010001"}, {".dyn_cal.bias", axis_names, "000"},
        {".dyn_cal.corr_mat", cell_names, "100010001"}, {".dyn_cal", accuracy_name, "0"},
    };
    ShRegistryWriteReq request = SH_REGISTRY_WRITE_REQ__INIT;
    ShRegistryItem items[32], *pointers[ARRAY_SIZE(items)];
    char groups[ARRAY_SIZE(parts)][300];

    request.items = pointers;
    for (size_t part = 0; part < (value_count == 3 ? ARRAY_SIZE(parts) : 2); part++) {
        snprintf(groups[part], sizeof(groups[part]), "%s%s", sensor_group, parts[part].subgroup);
        for (size_t i = 0; i < (value_count == 3 ? strlen(parts[part].values) : 1); i++) {
            ShRegistryItem *item = pointers[request.n_items] = &items[request.n_items];

            sh_registry_item__init(item);
            item->group = groups[part];
            item->name = (char *)parts[part].names[i];
            item->type = strcmp(item->name, "accuracy") == 0 ? "int" : "flt";
            item->value = parts[part].values[i] == '1' ? "1" : "0";
            request.n_items++;
        }
    }
    query_start_message(consumer, ADDRESS_REGISTRY, REGISTRY_MSG(WRITE_REQ), &request, ops,
                        context);
}

static void transform(const float m[9], float v[3])
{
    float x = v[0], y = v[1], z = v[2];

    for (size_t row = 0; row < 3; row++)
        v[row] = m[3 * row] * x + m[3 * row + 1] * y + m[3 * row + 2] * z;
}

unsigned correction_apply(const struct correction *correction, ShCalibration calibration,
                          unsigned value_count, unsigned raw_count, float *values)
{
    if (calibration == CALIBRATION(RAW)) {
        memmove(values, values + value_count, raw_count * sizeof(float));
        return raw_count;
    }
    if (value_count != 3) {
        values[0] = values[0] * correction->scale[0] - correction->bias[0];
        return value_count;
    }
    transform(correction->mounting, values);
    for (int i = 0; i < 3; i++)
        values[i] = values[i] * correction->scale[i] - correction->bias[i];
    transform(correction->matrix, values);
    if (calibration == CALIBRATION(UNCALIBRATED)) {
        memcpy(values + 3, correction->learned_bias, sizeof(correction->learned_bias));
        return 6;
    }
    if (calibration == CALIBRATION(FULL)) {
        for (int i = 0; i < 3; i++)
            values[i] -= correction->learned_bias[i];
        transform(correction->learned_matrix, values);
    }
    return 3;
}
