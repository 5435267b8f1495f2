#pragma once

#include "gateway/hal/android_abi.h"

/* 0 or a negative errno. */
int device_open(struct hw_module_t *module, struct hw_device_t **opened);
