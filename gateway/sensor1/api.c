/* The checks on what a client hands in. Opening is in opening.c, closing in connection.c. */
#include "gateway/sensor1/bodies.h"
#include "gateway/sensor1/session.h"

sensor1_error_e sensor1_init(void)
{
    return SENSOR1_SUCCESS; /* all of the library's state is initialised statically */
}

sensor1_error_e sensor1_write(sensor1_handle_s *hndl, sensor1_msg_header_s *msg_hdr, void *msg_ptr)
{
    const struct service *service;
    const struct exchange *exchange;
    bool is_empty;

    if (!connection_is_open(hndl))
        return SENSOR1_EINVALID_CLIENT;
    if (!msg_hdr || (!msg_ptr && msg_hdr->msg_size))
        return SENSOR1_EBAD_PTR;
    if (!(service = service_find(msg_hdr->service_number)))
        return SENSOR1_EBAD_SVC_ID;
    if (!(exchange = service_find_exchange(service, msg_hdr->msg_id)))
        return SENSOR1_EBAD_MSG_ID;
    is_empty = exchange->request_size == 0;
    if (msg_hdr->msg_size != exchange->request_size &&
        !(is_empty && msg_hdr->msg_size == sizeof(sns_common_version_req_msg_v01)))
        return SENSOR1_EBAD_MSG_SZ;
    return connection_post(hndl, &(struct job){SENSOR1_MSG_TYPE_REQ, *msg_hdr, msg_ptr},
                           exchange->request_size);
}

sensor1_error_e sensor1_alloc_msg_buf(sensor1_handle_s *hndl, uint16_t size, void **buffer)
{
    if (buffer)
        *buffer = NULL;
    if (!connection_is_open(hndl))
        return SENSOR1_EINVALID_CLIENT;
    if (!buffer)
        return SENSOR1_EBAD_PTR;
    *buffer = body_new(hndl, size);
    return *buffer ? SENSOR1_SUCCESS : SENSOR1_ENOMEM;
}

sensor1_error_e sensor1_free_msg_buf(sensor1_handle_s *hndl, void *msg_buf)
{
    if (!body_came_from(msg_buf, hndl) && !connection_is_open(hndl))
        return SENSOR1_EINVALID_CLIENT;
    return body_free(msg_buf);
}
