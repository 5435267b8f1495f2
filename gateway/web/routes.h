/* Answers HTTP requests, each on its connection's own thread: calls to the hub may wait. */
#pragma once

#include <microhttpd.h>

/* For MHD_start_daemon(), with a `struct access` as its closure. */
enum MHD_Result routes_answer(void *access, struct MHD_Connection *connection, const char *url,
                              const char *method, const char *version, const char *upload,
                              size_t *upload_size, void **request_state);
