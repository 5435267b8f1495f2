#pragma once

#include <stdint.h>

/* Negative if `to_ns` is the earlier. Never overflows. */
static inline float seconds_between(int64_t from_ns, int64_t to_ns)
{
    return (float)(int64_t)((uint64_t)to_ns - (uint64_t)from_ns) * 1e-9f;
}
