/* The time service, SNS_TIME2_SVC_ID_V01. Chosen: all of it. */
#ifndef SNS_TIME_API_V02_H
#define SNS_TIME_API_V02_H

#include "sns_common_v01.h"

#define SNS_TIME_CANCEL_REQ_V02 0x00
#define SNS_TIME_CANCEL_RESP_V02 0x00
#define SNS_TIME_VERSION_REQ_V02 0x01
#define SNS_TIME_VERSION_RESP_V02 0x01
#define SNS_TIME_TIMESTAMP_REQ_V02 0x02
#define SNS_TIME_TIMESTAMP_RESP_V02 0x02

typedef struct {
    char unused;
} sns_time_timestamp_req_msg_v02;

/*
 * One moment on every clock. A timestamp T within 18 hours of it was taken
 * (int32_t)(T - ticks) / 32768.0 seconds later.
 */
typedef struct {
    sns_common_resp_s_v01 resp;
    uint32_t ticks;
    uint32_t wrap_count;       /* of the ticks, since the hub's machine booted */
    int64_t boottime_ns;       /* the hub's CLOCK_BOOTTIME */
    int64_t realtime_ns;       /* the hub's CLOCK_REALTIME */
    int64_t local_boottime_ns; /* this machine's, which differs if the hub is remote */
    int64_t uncertainty_ns;    /* of local_boottime_ns */
} sns_time_timestamp_resp_msg_v02;

#endif
