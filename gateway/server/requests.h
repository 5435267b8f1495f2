/* Decides who serves a client's request, and whether the client may make it. */
#pragma once

#include "gateway/server/client.h"

bool request_needs_directory(const struct wire_request *request);
void request_serve(struct client *client, const struct wire_request *request);
