/* The registry as a sensor: it answers requests, and spaces the writes to disk. */
#pragma once

#include "registry-svc/registry.h"
#include "services/runtime/provider.h"

struct server;

struct server *server_new(struct loop *loop, struct provider *provider, struct registry *registry);
/* Commits the writes that wait, so call it before provider_free(). */
void server_free(struct server *server);
