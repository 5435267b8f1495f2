/* A line on standard error that rewrites itself. It shows only on a terminal. */
#pragma once

#include "bus/base/util.h"

struct progress {
    bool enabled, visible;
    int64_t due_ns;
};

/* Nothing is due for the first half second, so that short jobs stay silent. */
void progress_start(struct progress *progress);
/* True a few times a second. */
bool progress_is_due(struct progress *progress);
/* With a bar in front, unless `fraction` is negative. */
void progress_show(struct progress *progress, double fraction, const char *format, ...)
    PRINTF_LIKE(3);
/* Call it before writing anything else to the terminal. */
void progress_clear(struct progress *progress);
