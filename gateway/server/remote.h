/* Clients on other machines: TCP with CURVE, and only keys that are listed. */
#pragma once

#include "gateway/server/gateway.h"

struct remote_options {
    const char *address; /* HOST:PORT */
    const char *server_key_path, *client_keys_path;
};

struct remote_listener;

/* Returns 0, -EINVAL for bad options or files, or another negative errno. */
int remote_listen(struct remote_listener **result, struct gateway *gateway,
                  const struct remote_options *options, struct error *error);
/* Free the gateway first. */
void remote_listener_free(struct remote_listener *listener);
