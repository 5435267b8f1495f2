/* Keeps what an algorithm learns about a sensor in the registry, as that sensor's .dyn_cal. */
#pragma once

#include "algo-svc/lib/algorithm.h"
#include "services/runtime/settings.h"

struct learned;

/*
 * `changed` runs when the registry has first been read and holds a calibration, and whenever
 * someone else has changed it. A sensor with no settings group keeps it in memory only.
 */
struct learned *learned_new(struct consumer *consumer, const ShSensorInfo *sensor,
                            void (*changed)(void *context, bool first_read), void *context);
/* Sends a write that is still waiting. Harmless on NULL. */
void learned_free(struct learned *learned);

/* The newest calibration, stored yet or not. NULL if there is none. */
const struct algo_calibration *learned_get(const struct learned *learned);
/* Writes are spaced, from a second at first to ten minutes, to spare flash memory. */
void learned_set(struct learned *learned, const struct algo_calibration *calibration);
void learned_forget(struct learned *learned);
