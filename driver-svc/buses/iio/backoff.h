#pragma once

#include "bus/base/clock.h"
#include "bus/base/util.h"

#define BACKOFF_FIRST_NS (250 * NS_PER_MS)
#define BACKOFF_LONGEST_NS (16 * NS_PER_S)

/* Zero it to start again. */
struct backoff {
    int64_t delay_ns;
};

/* When to try again. */
static inline int64_t backoff_next_ns(struct backoff *backoff)
{
    backoff->delay_ns = MIN(MAX(2 * backoff->delay_ns, BACKOFF_FIRST_NS), BACKOFF_LONGEST_NS);
    return clock_now_ns() + backoff->delay_ns;
}
