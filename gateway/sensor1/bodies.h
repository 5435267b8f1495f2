/* Message bodies. Each is on record, so that a stray or freed pointer is refused, not followed. */
#pragma once

#include "gateway/sensor1/include/sensor1.h"

/* Zeroed; NULL if memory ran out. */
void *body_new(const sensor1_handle_s *origin, size_t size);
/* Takes the body off the record if it has `size` bytes or more. The caller then free()s it. */
sensor1_error_e body_take(void *body, size_t size);
bool body_came_from(const void *body, const sensor1_handle_s *origin);
sensor1_error_e body_free(void *body);
