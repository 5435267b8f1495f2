/* The sensor manager's status monitor, SNS_SMGR_INTERNAL_SVC_ID_V02. */
#ifndef SNS_SMGR_INTERNAL_API_V02_H
#define SNS_SMGR_INTERNAL_API_V02_H

#include "sns_smgr_common_v01.h"

/* Chosen: the numbers. */
#define SNS_SMGR_INTERNAL_CANCEL_REQ_V02 0x00
#define SNS_SMGR_INTERNAL_CANCEL_RESP_V02 0x00
#define SNS_SMGR_INTERNAL_VERSION_REQ_V02 0x01
#define SNS_SMGR_INTERNAL_VERSION_RESP_V02 0x01
#define SNS_SMGR_SENSOR_STATUS_MONITOR_REQ_V02 0x20
#define SNS_SMGR_SENSOR_STATUS_MONITOR_RESP_V02 0x20
#define SNS_SMGR_SENSOR_STATUS_MONITOR_IND_V02 0x21

typedef struct {
    uint8_t sensor_id;
    uint8_t registering;
} sns_smgr_sensor_status_monitor_req_msg_v02;

typedef struct {
    sns_common_resp_s_v01 resp;
} sns_smgr_sensor_status_monitor_resp_msg_v02;

/*
 * Covers primary data only. Chosen: one comes on registering, and one within 0.25 s of a change.
 * The hub's own algorithms count as one client when there is no other.
 */
typedef struct {
    uint8_t sensor_id;
    uint32_t num_clients;
} sns_smgr_sensor_status_monitor_ind_msg_v02;

#endif
