/*
 * Puts a buffer's records on the boot clock, whether they carry its times, another clock's or
 * none, and finds the records that the kernel dropped without a word.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define TIMELINE_WINDOW 16

enum stamps {
    STAMPS_BOOT_CLOCK, /* if they prove not to be, they are taken for another clock's */
    STAMPS_OTHER_CLOCK,
    STAMPS_NONE
};

struct timeline {
    enum stamps stamps;
    int64_t start_ns, last_ns;
    int64_t period_ns;   /* as declared, then the median of recent intervals */
    int64_t gap_from_ns; /* the shortest interval that means a loss */
    int64_t intervals_ns[TIMELINE_WINDOW];
    size_t interval_count;

    int64_t arrival_ns, newest_stamp_ns; /* of the latest batch */
    int64_t offset_ns;                   /* from a stamp to the boot clock */
    int64_t step_ns, lost;               /* for records without stamps */
};

void timeline_start(struct timeline *timeline, enum stamps stamps, double rate_hz, int64_t now_ns);

struct arrival {
    size_t count;
    int64_t newest_stamp_ns;
    int64_t not_before_ns; /* when the buffer was last seen to be empty */
    int64_t now_ns;
};

/* For each batch call this, and then timeline_next() for each of its records. */
void timeline_arrive(struct timeline *timeline, const struct arrival *arrival);
/* The record's time, later than the one before, and how many records are missing before it. */
int64_t timeline_next(struct timeline *timeline, int64_t stamp_ns, uint32_t *lost);

/* How many samples are missing between two that are this far apart. */
uint32_t samples_missing(int64_t interval_ns, int64_t period_ns);
