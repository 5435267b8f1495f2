/*
 * What all sensor1 services share. Chosen: this file's name.
 *
 * An array X has its count in X_len, and an optional member X has a flag X_valid. A request and its
 * response have one id. Every response starts with an sns_common_resp_s_v01.
 */
#ifndef SNS_COMMON_V01_H
#define SNS_COMMON_V01_H

#include <stdint.h>

#define SNS_SMGR_SVC_ID_V01 0
#define SNS_SAM_PED_SVC_ID_V01 37

/* Chosen: these names, and all their numbers but the registry's. */
#define SNS_REG2_SVC_ID_V01 15
#define SNS_TIME2_SVC_ID_V01 24
#define SNS_SMGR_INTERNAL_SVC_ID_V01 13
#define SNS_SMGR_INTERNAL_SVC_ID_V02 SNS_SMGR_INTERNAL_SVC_ID_V01
#define SNS_SAM_STEP_DETECT_SVC_ID_V01 38
#define SNS_SAM_SMD_SVC_ID_V01 39
#define SNS_SAM_AMD_SVC_ID_V01 40
#define SNS_SAM_TILT_SVC_ID_V01 41
#define SNS_SAM_STATIONARY_DETECT_SVC_ID_V01 42
#define SNS_SAM_MOTION_DETECT_SVC_ID_V01 43
#define SNS_SAM_PICK_UP_SVC_ID_V01 44
#define SNS_SAM_DEVICE_ORIENT_SVC_ID_V01 45
#define SNS_SAM_FACING_SVC_ID_V01 46
#define SNS_SAM_TAP_SVC_ID_V01 47
#define SNS_SAM_SHAKE_SVC_ID_V01 48
#define SNS_SAM_ROTATION_VECTOR_SVC_ID_V01 49
#define SNS_SAM_GAME_RV_SVC_ID_V01 50
#define SNS_SAM_GEOMAG_RV_SVC_ID_V01 51
#define SNS_SAM_GRAVITY_SVC_ID_V01 52
#define SNS_SAM_LINEAR_ACCEL_SVC_ID_V01 53
#define SNS_SAM_ORIENTATION_SVC_ID_V01 54
#define SNS_SAM_GYRO_CAL_SVC_ID_V01 55
#define SNS_SAM_MAG_CAL_SVC_ID_V01 56

#define SNS_RESULT_SUCCESS_V01 0
#define SNS_RESULT_FAILURE_V01 1 /* chosen */

/* Chosen: the numbers, and the name of the first. */
#define SNS_PROC_APPS_V01 0
#define SNS_PROC_SSC_V01 1

/* Chosen: this name. Timestamps are 32-bit ticks of the hub's boot clock, which wrap. */
#define SNS_TICKS_PER_SECOND_V01 32768

/* Chosen: these names. Every service has both messages, under its own names too. */
#define SNS_COMMON_CANCEL_REQ_V01 0
#define SNS_COMMON_CANCEL_RESP_V01 0
#define SNS_COMMON_VERSION_REQ_V01 1
#define SNS_COMMON_VERSION_RESP_V01 1

typedef struct {
    uint8_t sns_result_t;
    uint8_t sns_err_t; /* a sensor1_error_e */
} sns_common_resp_s_v01;

typedef struct {
    char unused;
} sns_common_version_req_msg_v01;

/* An algorithm that the hub does not have fails with SENSOR1_EBAD_SVC_ID. Chosen: the widths. */
typedef struct {
    sns_common_resp_s_v01 resp;
    uint32_t interface_version_number;
    uint16_t max_message_id;
} sns_common_version_resp_msg_v01;

/* Chosen: cancel ends all that this connection has asked of the service. */
typedef struct {
    char unused;
} sns_common_cancel_req_msg_v01;

typedef struct {
    sns_common_resp_s_v01 resp;
} sns_common_cancel_resp_msg_v01;

#endif
