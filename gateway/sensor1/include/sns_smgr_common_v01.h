/* The sensor manager's ids and encodings. */
#ifndef SNS_SMGR_COMMON_V01_H
#define SNS_SMGR_COMMON_V01_H

#include "sns_common_v01.h"

/*
 * Each id starts a range of ten, for further sensors of its kind. Data is Q16 (value * 65536), and
 * axes are north-east-down: Android's x is Data[1], y is Data[0], z is -Data[2].
 */
#define SNS_SMGR_ID_ACCEL_V01 0       /* m/s^2; secondary: the chip's temperature, degC */
#define SNS_SMGR_ID_GYRO_V01 10       /* rad/s; secondary: the same */
#define SNS_SMGR_ID_MAG_V01 20        /* gauss; secondary (chosen): the same */
#define SNS_SMGR_ID_PRESSURE_V01 30   /* hPa; secondary (chosen): the same */
#define SNS_SMGR_ID_PROX_LIGHT_V01 40 /* 1 near, 0 far; secondary: light, lux */
#define SNS_SMGR_ID_HUMIDITY_V01 50   /* chosen: percent; secondary: ambient temperature, degC */

/* Chosen: the numbers. The hub has no sensors of the first two kinds. */
#define SNS_SMGR_ID_ULTRA_VIOLET_V01 60
#define SNS_SMGR_ID_OBJECT_TEMP_V01 70
#define SNS_SMGR_ID_OEM_SENSOR_09_V01 230 /* stationary detect: one sample, of value 1 */
#define SNS_SMGR_ID_OEM_SENSOR_10_V01 240 /* motion detect: the same */

#define SNS_SMGR_DATA_TYPE_PRIMARY_V01 0
#define SNS_SMGR_DATA_TYPE_SECONDARY_V01 1

/*
 * A 16-bit rate up to this is in Hz; above it, it is a period in ms of at most 32767.
 * Chosen: 0 asks for the sensor's MaxSampleRate.
 */
#define SNS_SMGR_SAMPLING_RATE_INVERSION_POINT_V01 1000

#endif
