/* Between the hub's units and sensor1's. */
#pragma once

#include <stdint.h>

#include "bus/base/clock.h"

#define Q16_ONE 65536
#define SMGR_MAX_PERIOD_MS 32767

/* How a sensor's values become the three of an SMGR sample. */
enum smgr_form {
    FORM_SCALAR,
    FORM_VECTOR,
    FORM_VECTOR_IN_GAUSS,
    FORM_NEARNESS,
};

/* Rounded and saturated; 0 for what is not a number. */
int32_t to_q16(double value);
uint32_t to_unsigned_q16(double value);

/* The low 32 bits are a timestamp. */
uint64_t ticks_from_ns(int64_t t_ns);

/* `encoded` is in Hz up to the inversion point, and a period in ms above it. */
double rate_from_encoded(uint16_t encoded);
/* As MaxSampleRate has it: never 0, and never between 500 Hz and 2000 ms. */
uint16_t encode_top_rate(double rate_hz);

/* SMGR's units in one of the hub's. */
double smgr_unit_scale(enum smgr_form form);
/* Returns the sample's SNS_SMGR_ITEM_FLAG_ bits. */
uint8_t smgr_convert(enum smgr_form form, const float *values, int32_t data[3]);

/* Between Android's axes and SMGR's, either way. Matrices go by rows. */
void swap_vector_axes(double vector[3]);
void swap_matrix_axes(double matrix[9]);
