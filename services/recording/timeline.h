/* Turns the times in a file, faults and all, into times from its first row that never fall. */
#pragma once

#include "bus/base/util.h"

/* Start from all zero. */
struct timeline {
    bool started;
    int64_t now_ns;
    int64_t spacing_ns;
    int64_t offset_ns, offset_before_jump_ns; /* added to the file's times */
    uint64_t fall_count;
};

/* Moves `now_ns` to the next row. False if that would be more than 100 years from the first. */
bool timeline_advance(struct timeline *timeline, int64_t file_ns);
