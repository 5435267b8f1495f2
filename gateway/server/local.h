/* gateway.sock: clients on this machine. */
#pragma once

#include "gateway/server/gateway.h"

struct local_listener;

/* The caller must hold the gateway's lock. Free the gateway before the listener. */
struct local_listener *local_listen(struct gateway *gateway, struct error *error);
void local_listener_free(struct local_listener *listener);
