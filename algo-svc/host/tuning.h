/* An algorithm's settings, live from the registry, which is also given their defaults. */
#pragma once

#include "algo-svc/lib/algorithm.h"
#include "services/runtime/settings.h"

struct tuning;

struct tuning *tuning_new(struct consumer *consumer, const struct algorithm *algorithm,
                          void (*changed)(void *context), void *context);
void tuning_free(struct tuning *tuning);

/* Until it is, all values are the defaults. */
bool tuning_is_loaded(const struct tuning *tuning);
/* In the order of the algorithm's table. */
const float *tuning_values(const struct tuning *tuning);
bool tuning_is_enabled(const struct tuning *tuning, unsigned output);
/* The group's `sample_rate`, or 0. */
float tuning_sample_rate_hz(const struct tuning *tuning, unsigned output);
