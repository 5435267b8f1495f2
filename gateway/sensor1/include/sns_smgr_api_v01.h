/*
 * The sensor manager, SNS_SMGR_SVC_ID_V01. Mind the spellings, which are the API's own: SensorID in
 * the info messages and SensorId elsewhere; Resp in most responses and resp in some.
 */
#ifndef SNS_SMGR_API_V01_H
#define SNS_SMGR_API_V01_H

#include "sns_smgr_common_v01.h"

#define SNS_SMGR_CANCEL_REQ_V01 0x00
#define SNS_SMGR_CANCEL_RESP_V01 0x00
#define SNS_SMGR_VERSION_REQ_V01 0x01
#define SNS_SMGR_VERSION_RESP_V01 0x01
#define SNS_SMGR_ALL_SENSOR_INFO_REQ_V01 0x05
#define SNS_SMGR_ALL_SENSOR_INFO_RESP_V01 0x05
#define SNS_SMGR_SINGLE_SENSOR_INFO_REQ_V01 0x06
#define SNS_SMGR_SINGLE_SENSOR_INFO_RESP_V01 0x06
#define SNS_SMGR_BUFFERING_REQ_V01 0x21
#define SNS_SMGR_BUFFERING_RESP_V01 0x21
#define SNS_SMGR_BUFFERING_IND_V01 0x22

/* Chosen: the numbers. */
#define SNS_SMGR_REPORT_REQ_V01 0x02
#define SNS_SMGR_REPORT_RESP_V01 0x02
#define SNS_SMGR_REPORT_IND_V01 0x03
#define SNS_SMGR_CAL_REQ_V01 0x04
#define SNS_SMGR_CAL_RESP_V01 0x04
#define SNS_SMGR_CLIENT_REQUEST_INFO_REQ_V01 0x27
#define SNS_SMGR_CLIENT_REQUEST_INFO_RESP_V01 0x27

/* Chosen: these messages, whole. */
#define SNS_SMGR_SELF_TEST_REQ_V01 0x07
#define SNS_SMGR_SELF_TEST_RESP_V01 0x07
#define SNS_SMGR_SELF_TEST_IND_V01 0x08
#define SNS_SMGR_BUFFERING_QUERY_REQ_V01 0x23
#define SNS_SMGR_BUFFERING_QUERY_RESP_V01 0x23
#define SNS_SMGR_SENSOR_STATUS_REQ_V01 0x25
#define SNS_SMGR_SENSOR_STATUS_RESP_V01 0x25
#define SNS_SMGR_SENSOR_STATUS_IND_V01 0x26

/* Chosen: the limits. The sizes of texts include their terminator; their counts do not. */
#define SNS_SMGR_MAX_SENSOR_NUM_V01 80
#define SNS_SMGR_MAX_SHORT_NAME_SIZE_V01 16
#define SNS_SMGR_MAX_SENSOR_NAME_SIZE_V01 80
#define SNS_SMGR_MAX_VENDOR_NAME_SIZE_V01 40
#define SNS_SMGR_MAX_DATA_TYPE_PER_SENSOR_V01 2
#define SNS_SMGR_MAX_NATIVE_RATES_V01 32
#define SNS_SMGR_MAX_ITEMS_PER_REPORT_V01 10
#define SNS_SMGR_MAX_REPORTS_V01 64 /* on a connection */
#define SNS_SMGR_BUFFERING_REPORT_MAX_SAMPLES_V01 255
#define SNS_SMGR_MAX_TEXT_SIZE_V01 256
#define SNS_SMGR_REPORT_RATE_MIN_HZ_V01 1 /* the least in whole Hz; periods and Q16 go lower */

/* All sensor info */

typedef struct {
    char unused;
} sns_smgr_all_sensor_info_req_msg_v01;

/* Chosen: the type's name, and that of the short name. */
typedef struct {
    uint8_t SensorID;
    uint32_t SensorShortName_len;
    char SensorShortName[SNS_SMGR_MAX_SHORT_NAME_SIZE_V01];
} sns_smgr_sensor_id_info_s_v01;

typedef struct {
    sns_common_resp_s_v01 Resp;
    uint32_t SensorInfo_len;
    sns_smgr_sensor_id_info_s_v01 SensorInfo[SNS_SMGR_MAX_SENSOR_NUM_V01];
} sns_smgr_all_sensor_info_resp_msg_v01;

/* Single sensor info */

typedef struct {
    uint8_t SensorID;
} sns_smgr_single_sensor_info_req_msg_v01;

typedef struct {
    uint8_t SensorID;
    uint8_t DataType;
    uint32_t SensorName_len;
    char SensorName[SNS_SMGR_MAX_SENSOR_NAME_SIZE_V01];
    uint32_t VendorName_len;
    char VendorName[SNS_SMGR_MAX_VENDOR_NAME_SIZE_V01];
    uint32_t Version;
    uint16_t MaxSampleRate; /* 1 to 500 in Hz, or from 2000 a period in ms */
    uint16_t IdlePower;     /* uA; chosen */
    uint16_t MaxPower;      /* uA */
    uint32_t MaxRange;      /* Q16 */
    uint32_t Resolution;    /* Q16 */
} sns_smgr_sensor_datatype_info_s_v01;

typedef struct {
    uint32_t data_type_info_len;
    sns_smgr_sensor_datatype_info_s_v01 data_type_info[SNS_SMGR_MAX_DATA_TYPE_PER_SENSOR_V01];
} sns_smgr_sensor_info_s_v01;

/* Chosen: the names. The hardware's own rates in Hz, rising. */
typedef struct {
    uint32_t odrs_len;
    uint16_t odrs[SNS_SMGR_MAX_NATIVE_RATES_V01];
} sns_smgr_odr_list_s_v01;

/* The optional arrays are indexed like data_type_info. */
typedef struct {
    sns_common_resp_s_v01 Resp;
    sns_smgr_sensor_info_s_v01 SensorInfo;
    uint8_t num_buffered_reports_valid;
    uint32_t num_buffered_reports_len;
    uint32_t num_buffered_reports[SNS_SMGR_MAX_DATA_TYPE_PER_SENSOR_V01];
    uint8_t num_reserved_buffered_reports_valid;
    uint32_t num_reserved_buffered_reports_len;
    uint32_t num_reserved_buffered_reports[SNS_SMGR_MAX_DATA_TYPE_PER_SENSOR_V01];

    /* Chosen: the names from here on. */
    uint8_t SensorSUID_valid;
    uint32_t SensorSUID_len;
    uint64_t SensorSUID[SNS_SMGR_MAX_DATA_TYPE_PER_SENSOR_V01]; /* the low half of the hub's SUID */
    uint8_t supported_odr_list_valid;
    uint32_t supported_odr_list_len;
    sns_smgr_odr_list_s_v01 supported_odr_list[SNS_SMGR_MAX_DATA_TYPE_PER_SENSOR_V01];
} sns_smgr_single_sensor_info_resp_msg_v01;

/* Buffering and periodic reports, which share one set of report ids */

#define SNS_SMGR_BUFFERING_ACTION_ADD_V01 1
#define SNS_SMGR_BUFFERING_ACTION_DELETE_V01 2

/* Chosen: the numbers. */
#define SNS_SMGR_REPORT_ACTION_ADD_V01 1
#define SNS_SMGR_REPORT_ACTION_DELETE_V01 2
#define SNS_SMGR_DECIMATION_RECENT_SAMPLE_V01 1
#define SNS_SMGR_DECIMATION_FILTER_V01 3 /* 0 means the same */
#define SNS_SMGR_CAL_SEL_FULL_CAL_V01 0
#define SNS_SMGR_CAL_SEL_FACTORY_CAL_V01 1
#define SNS_SMGR_RESPONSE_ACK_SUCCESS_V01 0
#define SNS_SMGR_RESPONSE_ACK_MODIFIED_V01 1 /* accepted at the sensor's top rate */

/* Chosen: the refusals. Resp fails too, and a report that had the id goes on as before. */
#define SNS_SMGR_RESPONSE_NAK_RESOURCES_V01 2 /* a limit, or the hub: see Resp */
#define SNS_SMGR_RESPONSE_NAK_REPORT_RATE_V01 3
#define SNS_SMGR_RESPONSE_NAK_ITEM_V01 4 /* too few or many, a repeat, or a wrong member */
#define SNS_SMGR_RESPONSE_NAK_UNKNOWN_SENSOR_V01 5
#define SNS_SMGR_RESPONSE_NAK_REPORT_ID_V01 6
#define SNS_SMGR_RESPONSE_NAK_ACTION_V01 7

/* Chosen: the flags of a sample. */
#define SNS_SMGR_ITEM_FLAG_SATURATED_V01 0x01 /* a value did not fit Q16 and is at its limit */
#define SNS_SMGR_ITEM_FLAG_INVALID_V01 0x02   /* a value was not a number and is 0 */
#define SNS_SMGR_ITEM_FLAG_REPEATED_V01 0x04  /* periodic reports: nothing newer has come */

/* Chosen: the type's name, and that of its last member. */
typedef struct {
    uint8_t SensorId;
    uint8_t DataType;
    uint8_t Decimation;
    uint8_t Calibration;
    uint16_t SamplingRate;  /* see SNS_SMGR_SAMPLING_RATE_INVERSION_POINT_V01 */
    uint16_t SampleQuality; /* has no effect */
} sns_smgr_buffering_req_item_s_v01;

/* Chosen: the type's name. It has no effect, since the hub sleeps when its machine does. */
typedef struct {
    uint32_t proc_type;
    uint8_t send_indications_during_suspend;
} sns_suspend_notification_s_v01;

/* Adding with an id in use delivers what is pending, responds, and goes on with no sample lost. */
typedef struct {
    uint8_t ReportId;
    uint8_t Action;
    /* Hz in Q16, at most the highest sampling rate. INT32_MAX and (chosen) 0 mean that rate. */
    uint32_t ReportRate;
    uint32_t Item_len;
    sns_smgr_buffering_req_item_s_v01 Item[SNS_SMGR_MAX_ITEMS_PER_REPORT_V01];
    uint8_t notify_suspend_valid;
    sns_suspend_notification_s_v01 notify_suspend;
} sns_smgr_buffering_req_msg_v01;

typedef struct {
    sns_common_resp_s_v01 Resp;
    uint8_t ReportId_valid;
    uint8_t ReportId;
    uint8_t AckNak_valid;
    uint8_t AckNak;
} sns_smgr_buffering_resp_msg_v01;

typedef struct {
    uint8_t SensorId;
    uint8_t DataType;
    uint8_t FirstSampleIdx;
    uint8_t SampleCount; /* may be 0, but not for every item */
    uint32_t FirstSampleTimestamp;
    uint32_t SamplingRate; /* chosen: Hz in Q16, as delivered; 0 if the sensor has no rate */
    uint32_t LostCount;    /* chosen: samples missing just before the first of these */
} sns_smgr_buffering_sample_index_s_v01;

typedef struct {
    int32_t Data[3];
    uint16_t TimeStampOffset; /* ticks since the item's previous sample; 0 for its first */
    uint8_t Flags;
    uint8_t Accuracy; /* chosen: 0 unreliable, 1 low, 2 medium, 3 high */
} sns_smgr_buffering_sample_s_v01;

typedef struct {
    uint8_t ReportId;
    uint32_t Indices_len;
    sns_smgr_buffering_sample_index_s_v01 Indices[SNS_SMGR_MAX_ITEMS_PER_REPORT_V01];
    uint32_t Samples_len;
    sns_smgr_buffering_sample_s_v01 Samples[SNS_SMGR_BUFFERING_REPORT_MAX_SAMPLES_V01];
} sns_smgr_buffering_ind_msg_v01;

/* Chosen: delivers what the report has pending, then responds. */
typedef struct {
    uint8_t ReportId;
} sns_smgr_buffering_query_req_msg_v01;

typedef sns_smgr_buffering_resp_msg_v01 sns_smgr_buffering_query_resp_msg_v01;

/* Chosen: the type's name. */
typedef struct {
    uint8_t SensorId;
    uint8_t DataType;
    uint8_t Decimation;
} sns_smgr_periodic_report_item_s_v01;

typedef struct {
    uint8_t ReportId;
    uint8_t Action;
    uint16_t ReportRate; /* encoded like a sampling rate, not in Q16 */
    uint32_t Item_len;
    sns_smgr_periodic_report_item_s_v01 Item[SNS_SMGR_MAX_ITEMS_PER_REPORT_V01];
} sns_smgr_periodic_report_req_msg_v01;

typedef struct {
    sns_common_resp_s_v01 Resp;
    uint8_t ReportId;
    uint8_t AckNak;
} sns_smgr_periodic_report_resp_msg_v01;

typedef struct {
    uint8_t SensorId;
    uint8_t DataType;
    int32_t ItemData[3];
    uint32_t TimeStamp;

    /* Chosen: as in buffering. */
    uint8_t Flags;
    uint8_t Accuracy;
    uint32_t LostCount;
} sns_smgr_data_item_s_v01;

/* An item that has had no sample yet is left out. */
typedef struct {
    uint8_t ReportId;
    uint32_t Item_len;
    sns_smgr_data_item_s_v01 Item[SNS_SMGR_MAX_ITEMS_PER_REPORT_V01];
} sns_smgr_periodic_report_ind_msg_v01;

/* Calibration */

/* Chosen: the numbers, and the second name. */
#define SNS_SMGR_CAL_DYNAMIC_V01 0 /* three-axis sensors only */
#define SNS_SMGR_CAL_FACTORY_V01 1

/*
 * result = matrix * (sample + bias), in Q16 and SMGR's axes and units. A matrix overrides the
 * scale. It is stored in the registry, for all clients. Chosen: an empty array corrects nothing.
 */
typedef struct {
    uint8_t usage;
    uint8_t SensorId;
    uint8_t DataType;
    uint32_t ZeroBias_len;
    int32_t ZeroBias[3];
    uint32_t ScaleFactor_len;
    uint32_t ScaleFactor[3];
    uint8_t CompensationMatrix_valid;
    uint32_t CompensationMatrix_len;
    int32_t CompensationMatrix[9]; /* by rows */
    uint8_t CalibrationAccuracy_valid;
    int32_t CalibrationAccuracy; /* 0 to 3 */
} sns_smgr_sensor_cal_req_msg_v01;

typedef struct {
    sns_common_resp_s_v01 Resp;
} sns_smgr_sensor_cal_resp_msg_v01;

/* Client presence */

typedef struct {
    uint8_t sensor_id;
} sns_smgr_client_request_info_req_msg_v01;

typedef struct {
    sns_common_resp_s_v01 resp;
    uint8_t other_client_present;
} sns_smgr_client_request_info_resp_msg_v01;

/* Self-test. Chosen: all of it. The response says that the test has begun; one runs at a time. */

#define SNS_SMGR_TEST_CONNECTIVITY_V01 0 /* the chip answers on its bus */
#define SNS_SMGR_TEST_HARDWARE_V01 1     /* the chip's own test */
#define SNS_SMGR_TEST_SOFTWARE_V01 2
#define SNS_SMGR_TEST_FACTORY_V01 3

typedef struct {
    uint8_t SensorID;
    uint8_t DataType;
    uint8_t TestType;
} sns_smgr_self_test_req_msg_v01;

typedef struct {
    sns_common_resp_s_v01 Resp;
} sns_smgr_self_test_resp_msg_v01;

typedef struct {
    uint8_t SensorID;
    uint8_t DataType;
    uint8_t TestType;
    uint8_t Passed;
    uint8_t Error; /* a sensor1_error_e: why the test could not run */
    uint32_t Detail_len;
    char Detail[SNS_SMGR_MAX_TEXT_SIZE_V01]; /* what was measured, or the cause */
} sns_smgr_self_test_ind_msg_v01;

/* Sensor status. Chosen: all of it. */

typedef struct {
    uint8_t SensorID;
    uint8_t DataType;
    uint8_t Watch; /* 1: send an indication whenever Available changes; 0: stop that */
} sns_smgr_sensor_status_req_msg_v01;

typedef struct {
    uint8_t SensorID;
    uint8_t DataType;
    uint8_t Available;
    uint32_t Cause_len;
    char Cause[SNS_SMGR_MAX_TEXT_SIZE_V01]; /* why it is not */
} sns_smgr_sensor_status_s_v01;

typedef struct {
    sns_common_resp_s_v01 Resp;
    sns_smgr_sensor_status_s_v01 Status;
} sns_smgr_sensor_status_resp_msg_v01;

typedef struct {
    sns_smgr_sensor_status_s_v01 Status;
} sns_smgr_sensor_status_ind_msg_v01;

#endif
