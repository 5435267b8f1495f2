/* Starts a driver for each I2C and SPI bus that driver-finder finds in the registry. */
#pragma once

#include "services/supervisor/plan.h"

void buses_plan_finder(struct plan *plan);
/* Nothing is started once `*stopping` is true. Returns 0, or -1 with errno. */
int buses_listen(struct plan *plan, struct loop *loop, const bool *stopping);
