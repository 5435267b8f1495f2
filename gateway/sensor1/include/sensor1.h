/*
 * The sensor1 client API, served by sensorhub. Link with -lsensor1.
 *
 * These headers aim at source compatibility with the names, types and units that public sensor1
 * clients show. Whatever those leave open is sensorhub's own choice and is marked "Chosen"; so is
 * the byte layout of every struct.
 *
 * Every function may be called from any thread, and from a callback.
 */
#ifndef SENSOR1_H
#define SENSOR1_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif
#pragma GCC visibility push(default)

/* Chosen: the limits. */
#define SENSOR1_MAX_CONNECTIONS 256    /* in a process; as many again may wait for the hub */
#define SENSOR1_MAX_QUEUED_REQUESTS 64 /* on a connection, written and not yet taken up */

typedef struct sensor1_handle_s sensor1_handle_s;

/* Chosen: the numbers. */
typedef enum {
    SENSOR1_SUCCESS = 0,
    SENSOR1_EBUFFER = 1,         /* the body was allocated smaller than its message */
    SENSOR1_ENOMEM = 2,          /* out of memory, descriptors or table entries */
    SENSOR1_EINVALID_CLIENT = 3, /* the handle, which may be NULL, is not an open connection */
    SENSOR1_EUNKNOWN = 4,        /* the hub failed for a reason that has no code here */
    SENSOR1_EFAILED = 5,
    SENSOR1_ENOTALLOWED = 6, /* not in the present state, or not with this client's rights */
    SENSOR1_EBAD_PARAM = 7,
    SENSOR1_EBAD_PTR = 8, /* NULL, or a body that the library did not hand out */
    SENSOR1_EBAD_MSG_ID = 9,
    SENSOR1_EBAD_MSG_SZ = 10,
    SENSOR1_EWOULDBLOCK = 11, /* try again later */
    SENSOR1_EBAD_SVC_ID = 12
} sensor1_error_e;

/* Chosen: all but the names of RESP and IND and the number of RESP. The last three have no body. */
typedef enum {
    SENSOR1_MSG_TYPE_REQ = 0,
    SENSOR1_MSG_TYPE_RESP = 1,
    SENSOR1_MSG_TYPE_IND = 2,
    SENSOR1_MSG_TYPE_RESP_INT_ERR = 3, /* no memory for the response: the request was not served */
    SENSOR1_MSG_TYPE_BROKEN_PIPE = 4,  /* the hub has been away for 5 s: close, and open again */
    SENSOR1_MSG_TYPE_RETRY_OPEN = 5    /* the hub that sensor1_open() missed is there now */
} sensor1_msg_type_e;

typedef struct sensor1_msg_header_s {
    uint32_t service_number;
    int32_t msg_id;    /* chosen: signed */
    uint16_t msg_size; /* of the body's C struct */
    uint8_t txn_id;    /* any value; the response repeats it */
} sensor1_msg_header_s;

/*
 * Runs on the connection's own thread, one call at a time. The header is never NULL and lasts until
 * the callback returns. A body that is not NULL is the client's, to give to sensor1_free_msg_buf().
 */
typedef void (*sensor1_notify_data_cb_t)(intptr_t cb_data, sensor1_msg_header_s *msg_hdr,
                                         sensor1_msg_type_e msg_type, void *msg_ptr);

/* Chosen: the signature. It runs on the same thread as the data callback. */
typedef void (*sensor1_write_cb_t)(intptr_t cb_data, uint32_t service_number);

/* Optional, and harmless to repeat. */
sensor1_error_e sensor1_init(void);

/*
 * Returns once the hub has confirmed the connection. On failure *hndl is NULL.
 *
 * Chosen: with no hub it tries for 0.1 s and returns SENSOR1_EWOULDBLOCK. When the hub appears,
 * `data_cbf` gets one SENSOR1_MSG_TYPE_RETRY_OPEN, unless an open with the same `data_cbf` and
 * `cb_data` has succeeded meanwhile. So `cb_data` must stay valid until one of the two happens.
 */
sensor1_error_e sensor1_open(sensor1_handle_s **hndl, sensor1_notify_data_cb_t data_cbf,
                             intptr_t cb_data);

/*
 * Ends the connection's requests and drops what is queued. It may be called with a lock that the
 * callback takes: a callback that is under way gets 0.1 s from its start, and is then left to
 * finish by itself.
 */
sensor1_error_e sensor1_close(sensor1_handle_s *hndl);

/*
 * Queues a request and never waits or calls back. On success the body is the library's; on failure
 * it is still the client's. A request without members may have size 0, and then needs no body.
 * After a broken pipe it returns SENSOR1_ENOTALLOWED.
 */
sensor1_error_e sensor1_write(sensor1_handle_s *hndl, sensor1_msg_header_s *msg_hdr, void *msg_ptr);

/* Calls `cbf` once, as soon as a write has room. It replaces an earlier registration. */
sensor1_error_e sensor1_writable(sensor1_handle_s *hndl, sensor1_write_cb_t cbf, intptr_t cb_data,
                                 uint32_t service_number);

/* Chosen: the body is zeroed. */
sensor1_error_e sensor1_alloc_msg_buf(sensor1_handle_s *hndl, uint16_t size, void **buffer);

/* Chosen: the handle that a body came from can still free it after being closed. */
sensor1_error_e sensor1_free_msg_buf(sensor1_handle_s *hndl, void *msg_buf);

#pragma GCC visibility pop
#ifdef __cplusplus
}
#endif

#endif
