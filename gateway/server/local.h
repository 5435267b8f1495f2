/* gateway.sock: clients on this machine. */
#pragma once

#include <sys/types.h>

#include "gateway/server/gateway.h"

#define NO_GROUP ((gid_t)-1)

struct local_options {
    gid_t socket_group, admin_group;
    mode_t socket_mode;
};

struct local_listener;

/* The caller must hold the gateway's lock. Free the gateway before the listener. */
struct local_listener *local_listen(struct gateway *gateway, const struct local_options *options,
                                    struct error *error);
void local_listener_free(struct local_listener *listener);
