#include "gateway/sensor1/units.h"

#include <math.h>

#include "gateway/sensor1/include/sns_smgr_api_v01.h"

#define MAX_ADVERTISED_HZ 500
#define MIN_ADVERTISED_PERIOD_MS 2000
#define GAUSS_PER_MICROTESLA 0.01

int32_t to_q16(double value)
{
    return isnan(value) ? 0 : (int32_t)fmin(fmax(round(value * Q16_ONE), INT32_MIN), INT32_MAX);
}

uint32_t to_unsigned_q16(double value)
{
    return value > 0 ? (uint32_t)fmin(round(value * Q16_ONE), UINT32_MAX) : 0;
}

uint64_t ticks_from_ns(int64_t t_ns)
{
    /* In two parts, as the product would overflow after three days. */
    return (uint64_t)(t_ns / NS_PER_S * SNS_TICKS_PER_SECOND_V01 +
                      t_ns % NS_PER_S * SNS_TICKS_PER_SECOND_V01 / NS_PER_S);
}

double rate_from_encoded(uint16_t encoded)
{
    return encoded <= SNS_SMGR_SAMPLING_RATE_INVERSION_POINT_V01 ? encoded : 1000.0 / encoded;
}

uint16_t encode_top_rate(double rate_hz)
{
    /* A clock that is a little slow does not turn 100 Hz into 99. */
    double whole_hz = fmin(round(rate_hz), floor(rate_hz * 1.005));

    if (whole_hz >= 1)
        return (uint16_t)fmin(whole_hz, MAX_ADVERTISED_HZ);
    return (uint16_t)fmin(fmax(round(1000 / rate_hz), MIN_ADVERTISED_PERIOD_MS),
                          SMGR_MAX_PERIOD_MS);
}

double smgr_unit_scale(enum smgr_form form)
{
    return form == FORM_VECTOR_IN_GAUSS ? GAUSS_PER_MICROTESLA : 1;
}

static void swap_axes(double *x, double *y, double *z)
{
    double old_x = *x;

    *x = *y;
    *y = old_x;
    *z = -*z;
}

void swap_vector_axes(double vector[3])
{
    swap_axes(&vector[0], &vector[1], &vector[2]);
}

void swap_matrix_axes(double matrix[9])
{
    for (int row = 0; row < 9; row += 3)
        swap_vector_axes(&matrix[row]);
    for (int column = 0; column < 3; column++)
        swap_axes(&matrix[column], &matrix[3 + column], &matrix[6 + column]);
}

uint8_t smgr_convert(enum smgr_form form, const float *values, int32_t data[3])
{
    double converted[3] = {form == FORM_NEARNESS ? values[0] == 0 : values[0]};
    uint8_t flags = 0;

    if (form == FORM_VECTOR || form == FORM_VECTOR_IN_GAUSS) {
        for (int i = 0; i < 3; i++)
            converted[i] = values[i] * smgr_unit_scale(form);
        swap_vector_axes(converted);
    }
    for (int i = 0; i < 3; i++) {
        data[i] = to_q16(converted[i]);
        if (isnan(converted[i]))
            flags |= SNS_SMGR_ITEM_FLAG_INVALID_V01;
        else if (data[i] == INT32_MAX || data[i] == INT32_MIN)
            flags |= SNS_SMGR_ITEM_FLAG_SATURATED_V01;
    }
    return flags;
}
