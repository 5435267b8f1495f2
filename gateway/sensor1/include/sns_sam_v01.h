/*
 * The algorithm (SAM) services, whose numbers are in sns_common_v01.h. All take the same messages.
 *
 * Chosen: everything but the id of GET_ATTRIBUTES and what its response holds.
 */
#ifndef SNS_SAM_V01_H
#define SNS_SAM_V01_H

#include "sns_common_v01.h"

#define SNS_SAM_ENABLE_REQ_V01 0x02
#define SNS_SAM_ENABLE_RESP_V01 0x02
#define SNS_SAM_DISABLE_REQ_V01 0x03
#define SNS_SAM_DISABLE_RESP_V01 0x03
#define SNS_SAM_GET_REPORT_REQ_V01 0x04
#define SNS_SAM_GET_REPORT_RESP_V01 0x04
#define SNS_SAM_REPORT_IND_V01 0x05
#define SNS_SAM_ERROR_IND_V01 0x06
#define SNS_SAM_BATCH_REQ_V01 0x21
#define SNS_SAM_BATCH_RESP_V01 0x21
#define SNS_SAM_BATCH_IND_V01 0x22
#define SNS_SAM_GET_ATTRIBUTES_REQ_V01 0x24
#define SNS_SAM_GET_ATTRIBUTES_RESP_V01 0x24

#define SNS_SAM_MAX_INSTANCES_V01 64 /* on a connection, of all algorithms together */
#define SNS_SAM_MAX_VALUES_V01 12
#define SNS_SAM_MAX_BATCH_REPORTS_V01 100
#define SNS_SAM_MAX_BATCH_PERIOD_MS_V01 3600000

typedef struct {
    char unused;
} sns_sam_get_attributes_req_msg_v01;

/* Power is mA and rates are Hz, all in Q16. For events, the rates are nominal. */
typedef struct {
    sns_common_resp_s_v01 resp;
    uint32_t algorithm_revision;
    uint32_t power;
    uint32_t max_report_rate, min_report_rate;
    uint32_t max_sample_rate, min_sample_rate;
    uint32_t max_batch_size, reserved_batch_size;
} sns_sam_get_attributes_resp_msg_v01;

typedef struct {
    /* Hz in Q16; 0 is the algorithm's own. For a state or a count: the most reports a second. */
    uint32_t sample_rate;
    uint32_t batch_period_ms; /* 0: a REPORT_IND for each report; else BATCH_IND */
} sns_sam_enable_req_msg_v01;

/* A one-shot's instance ends by itself once it has reported. */
typedef struct {
    sns_common_resp_s_v01 resp;
    uint8_t instance_id;
} sns_sam_enable_resp_msg_v01;

typedef struct {
    uint8_t instance_id;
} sns_sam_disable_req_msg_v01;

typedef sns_sam_enable_resp_msg_v01 sns_sam_disable_resp_msg_v01;

/* Delivers what is held back, then responds. Repeat the period in force to flush. */
typedef struct {
    uint8_t instance_id;
    uint32_t batch_period_ms;
} sns_sam_batch_req_msg_v01;

typedef sns_sam_enable_resp_msg_v01 sns_sam_batch_resp_msg_v01;

/*
 * Unlike SMGR's, these values are in Android's units and axes.
 *
 *   PED                 count: steps, shared by all clients; data[1] changes if it starts again
 *   TAP                 count: 1 or 2 taps
 *   AMD                 state: 0 unknown, 1 stationary, 2 moving
 *   DEVICE_ORIENT       state: -1 unknown, 0 y up, 1 x up, 2 y down, 3 x down
 *   FACING              state: 0 neither, 1 up, 2 down
 *   GAME_RV             data: quaternion x, y, z, w
 *   ROTATION_VECTOR, GEOMAG_RV    data: the same, then the heading's accuracy in radians
 *   GRAVITY             data: x, y, z, then linear acceleration x, y, z, in m/s^2
 *   LINEAR_ACCEL        data: x, y, z in m/s^2
 *   ORIENTATION         data: azimuth, pitch, roll in degrees
 *   GYRO_CAL            data: bias x, y, z in rad/s
 *   MAG_CAL             data: bias x, y, z in uT, then a matrix by rows
 *   the others          count: 1, for the event
 */
typedef struct {
    uint32_t timestamp;  /* ticks */
    uint32_t lost_count; /* reports missing just before this one */
    uint32_t count;
    int32_t state;
    uint8_t accuracy; /* 0 unreliable, 1 low, 2 medium, 3 high */
    uint32_t data_len;
    float data[SNS_SAM_MAX_VALUES_V01];
} sns_sam_report_s_v01;

typedef struct {
    uint8_t instance_id;
    sns_sam_report_s_v01 report;
} sns_sam_report_ind_msg_v01;

typedef struct {
    uint8_t instance_id;
    uint32_t reports_len;
    sns_sam_report_s_v01 reports[SNS_SAM_MAX_BATCH_REPORTS_V01];
} sns_sam_batch_ind_msg_v01;

/* Delivers what is held back, then responds with the instance's newest report. */
typedef sns_sam_disable_req_msg_v01 sns_sam_get_report_req_msg_v01;

typedef struct {
    sns_common_resp_s_v01 resp;
    uint8_t instance_id;
    uint8_t report_valid;
    sns_sam_report_s_v01 report;
} sns_sam_get_report_resp_msg_v01;

/* The instance has ended, because its sensor is gone or its recording is over. */
typedef struct {
    uint8_t instance_id;
    uint8_t error; /* a sensor1_error_e */
} sns_sam_error_ind_msg_v01;

/* The same under each algorithm's name: SNS_SAM_PED_ENABLE_REQ_V01, sns_sam_ped_enable_req_msg_v01.
 */
#define SNS_SAM_NAME_EXCHANGE_(NAME, name, MESSAGE, message)                                       \
    enum {                                                                                         \
        SNS_SAM_##NAME##_##MESSAGE##_REQ_V01 = SNS_SAM_##MESSAGE##_REQ_V01,                        \
        SNS_SAM_##NAME##_##MESSAGE##_RESP_V01 = SNS_SAM_##MESSAGE##_RESP_V01                       \
    };                                                                                             \
    typedef sns_sam_##message##_req_msg_v01 sns_sam_##name##_##message##_req_msg_v01;              \
    typedef sns_sam_##message##_resp_msg_v01 sns_sam_##name##_##message##_resp_msg_v01

#define SNS_SAM_NAME_ALGORITHM_(NAME, name)                                                        \
    enum {                                                                                         \
        SNS_SAM_##NAME##_CANCEL_REQ_V01 = SNS_COMMON_CANCEL_REQ_V01,                               \
        SNS_SAM_##NAME##_CANCEL_RESP_V01 = SNS_COMMON_CANCEL_RESP_V01,                             \
        SNS_SAM_##NAME##_VERSION_REQ_V01 = SNS_COMMON_VERSION_REQ_V01,                             \
        SNS_SAM_##NAME##_VERSION_RESP_V01 = SNS_COMMON_VERSION_RESP_V01,                           \
        SNS_SAM_##NAME##_REPORT_IND_V01 = SNS_SAM_REPORT_IND_V01,                                  \
        SNS_SAM_##NAME##_BATCH_IND_V01 = SNS_SAM_BATCH_IND_V01,                                    \
        SNS_SAM_##NAME##_ERROR_IND_V01 = SNS_SAM_ERROR_IND_V01                                     \
    };                                                                                             \
    typedef sns_sam_report_ind_msg_v01 sns_sam_##name##_report_ind_msg_v01;                        \
    typedef sns_sam_batch_ind_msg_v01 sns_sam_##name##_batch_ind_msg_v01;                          \
    typedef sns_sam_error_ind_msg_v01 sns_sam_##name##_error_ind_msg_v01;                          \
    SNS_SAM_NAME_EXCHANGE_(NAME, name, ENABLE, enable);                                            \
    SNS_SAM_NAME_EXCHANGE_(NAME, name, DISABLE, disable);                                          \
    SNS_SAM_NAME_EXCHANGE_(NAME, name, GET_REPORT, get_report);                                    \
    SNS_SAM_NAME_EXCHANGE_(NAME, name, BATCH, batch);                                              \
    SNS_SAM_NAME_EXCHANGE_(NAME, name, GET_ATTRIBUTES, get_attributes)

SNS_SAM_NAME_ALGORITHM_(PED, ped);
SNS_SAM_NAME_ALGORITHM_(STEP_DETECT, step_detect);
SNS_SAM_NAME_ALGORITHM_(SMD, smd);
SNS_SAM_NAME_ALGORITHM_(AMD, amd);
SNS_SAM_NAME_ALGORITHM_(TILT, tilt);
SNS_SAM_NAME_ALGORITHM_(STATIONARY_DETECT, stationary_detect);
SNS_SAM_NAME_ALGORITHM_(MOTION_DETECT, motion_detect);
SNS_SAM_NAME_ALGORITHM_(PICK_UP, pick_up);
SNS_SAM_NAME_ALGORITHM_(DEVICE_ORIENT, device_orient);
SNS_SAM_NAME_ALGORITHM_(FACING, facing);
SNS_SAM_NAME_ALGORITHM_(TAP, tap);
SNS_SAM_NAME_ALGORITHM_(SHAKE, shake);
SNS_SAM_NAME_ALGORITHM_(ROTATION_VECTOR, rotation_vector);
SNS_SAM_NAME_ALGORITHM_(GAME_RV, game_rv);
SNS_SAM_NAME_ALGORITHM_(GEOMAG_RV, geomag_rv);
SNS_SAM_NAME_ALGORITHM_(GRAVITY, gravity);
SNS_SAM_NAME_ALGORITHM_(LINEAR_ACCEL, linear_accel);
SNS_SAM_NAME_ALGORITHM_(ORIENTATION, orientation);
SNS_SAM_NAME_ALGORITHM_(GYRO_CAL, gyro_cal);
SNS_SAM_NAME_ALGORITHM_(MAG_CAL, mag_cal);

#endif
