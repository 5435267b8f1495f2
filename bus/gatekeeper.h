/* Inside bus/: answers ZeroMQ's question whether a CURVE client may connect (ZAP, RFC 27). */
#pragma once

#include "bus/endpoint.h"
#include "bus/socket.h"

/* An admitted client's messages carry its key, in hexadecimal, as this property. */
#define GATEKEEPER_KEY_PROPERTY "User-Id"

struct gatekeeper {
    struct bus_socket socket;
    const struct bus_security *security;
    void *context;
};

/* A process can have one. 0 or a negative errno. */
int gatekeeper_open(struct gatekeeper *gatekeeper, struct loop *loop);
