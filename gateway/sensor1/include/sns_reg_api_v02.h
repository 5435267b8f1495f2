/*
 * The registry service, SNS_REG2_SVC_ID_V01. Writing needs the right to change the hub.
 *
 * Chosen: everything but the id of GROUP_READ and what its messages hold.
 */
#ifndef SNS_REG_API_V02_H
#define SNS_REG_API_V02_H

#include "sns_common_v01.h"

#define SNS_REG_CANCEL_REQ_V02 0x00
#define SNS_REG_CANCEL_RESP_V02 0x00
#define SNS_REG_VERSION_REQ_V02 0x01
#define SNS_REG_VERSION_RESP_V02 0x01
#define SNS_REG_ITEM_READ_REQ_V02 0x02
#define SNS_REG_ITEM_READ_RESP_V02 0x02
#define SNS_REG_ITEM_WRITE_REQ_V02 0x03
#define SNS_REG_ITEM_WRITE_RESP_V02 0x03
#define SNS_REG_GROUP_READ_REQ_V02 0x04
#define SNS_REG_GROUP_READ_RESP_V02 0x04
#define SNS_REG_GROUP_WRITE_REQ_V02 0x05
#define SNS_REG_GROUP_WRITE_RESP_V02 0x05

/* The sizes of texts include their terminator. */
#define SNS_REG_MAX_NAME_SIZE_V02 256
#define SNS_REG_MAX_VALUE_SIZE_V02 8193
#define SNS_REG_MAX_ITEMS_V02 7
#define SNS_REG_MAX_GROUP_BYTES_V02 256

/* Named items: the registry as `sensorhub registry` shows it */

typedef struct {
    char group[SNS_REG_MAX_NAME_SIZE_V02];
    char name[SNS_REG_MAX_NAME_SIZE_V02];
    char type[4]; /* "int", "flt" or "str"; in a write, "" keeps the stored type */
    char value[SNS_REG_MAX_VALUE_SIZE_V02];
} sns_reg_item_s_v02;

typedef struct {
    char group[SNS_REG_MAX_NAME_SIZE_V02];
    char name[SNS_REG_MAX_NAME_SIZE_V02]; /* "" for all of the group and its subgroups */
    uint32_t first_index;                 /* how many items to pass over */
} sns_reg_item_read_req_msg_v02;

/* It fails with SENSOR1_EBAD_PARAM if nothing matches. */
typedef struct {
    sns_common_resp_s_v01 resp;
    uint32_t total_count;
    uint32_t items_len;
    sns_reg_item_s_v02 items[SNS_REG_MAX_ITEMS_V02];
} sns_reg_item_read_resp_msg_v02;

/* All are stored or none is. */
typedef struct {
    uint32_t items_len;
    sns_reg_item_s_v02 items[SNS_REG_MAX_ITEMS_V02];
} sns_reg_item_write_req_msg_v02;

typedef struct {
    sns_common_resp_s_v01 resp;
} sns_reg_item_write_resp_msg_v02;

/*
 * Numbered groups: blocks of bytes that the hub keeps for clients and does not interpret. Group N
 * is the item N of the registry's group "sensor1_groups", in hexadecimal.
 */

typedef struct {
    uint16_t group_id;
} sns_reg_group_read_req_msg_v02;

typedef struct {
    sns_common_resp_s_v01 resp;
    uint16_t group_id;
    uint32_t data_len;
    uint8_t data[SNS_REG_MAX_GROUP_BYTES_V02];
} sns_reg_group_read_resp_msg_v02;

typedef struct {
    uint16_t group_id;
    uint32_t data_len;
    uint8_t data[SNS_REG_MAX_GROUP_BYTES_V02];
} sns_reg_group_write_req_msg_v02;

typedef sns_reg_item_write_resp_msg_v02 sns_reg_group_write_resp_msg_v02;

#endif
