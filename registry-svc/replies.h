/* The registry's answers and events. */
#pragma once

#include "registry-svc/registry.h"
#include "services/runtime/sensor.h"

/* Neither ends the call. */
void reply_with_items(const struct call *call, const struct items *items,
                      const ShRegistryReadReq *request);
void reply_with_notes(const struct call *call, const struct registry *registry);

/* Tells those who watch which groups differ, if any do. */
void announce_changes(struct sensor *sensor, const struct items *old, const struct items *new);
