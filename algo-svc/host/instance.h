/* One algorithm, live: its outputs as sensors, fed from other services' sensors while wanted. */
#pragma once

#include "algo-svc/lib/algorithm.h"
#include "services/runtime/provider.h"

struct instance;

/* `settings_read` runs whenever the registry has answered. */
struct instance *instance_new(const struct algorithm *algorithm, struct provider *provider,
                              struct consumer *consumer, void (*settings_read)(void *context),
                              void *context);
/* Its sensors are left to provider_free(). */
void instance_free(struct instance *instance);

/* Chooses the inputs, and so decides what is available. Call it after each round of changes. */
void instance_read_directory(struct instance *instance);
bool instance_has_settings(const struct instance *instance);
/*
 * Call it once, after the directory has first been read and before clients are served. After a
 * crash, it takes up the work of the last process.
 */
void instance_begin(struct instance *instance, bool after_crash);
