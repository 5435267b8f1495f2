/* Opening device nodes, and saying what to do when that fails. */
#pragma once

#include "driver-svc/framework/device.h"

/* The descriptor, or -1 with the fault set. `advice` says how to make a missing node appear. */
int node_open(const char *path, const char *advice, struct device_fault *fault);
