/*
 * Reads a history at one stream's rate and accounts for every sample that stream does not get.
 * Resampled output lies on whole multiples of the period, so equal requests give equal samples.
 */
#pragma once

#include "proto/data_types.h"
#include "services/runtime/lowpass.h"

struct cursor {
    int64_t period_ns; /* 0: the sensor's own samples */
    enum interpolation interpolation;
    unsigned filtered_count; /* values after these are held */
    struct lowpass lowpass;

    int64_t position_ns; /* the last sample given, or where the stream began */
    uint64_t next;       /* the first entry after the position */
    bool fresh;          /* nothing given or resumed yet */
    bool in_step;        /* `next` and `ordinal` are right, so losses are counted, not estimated */
    uint32_t ordinal;    /* of the entry before `next` */
    uint64_t lost_count; /* since the caller last cleared it */
};

struct cursor_sample {
    int64_t t_ns;
    uint32_t accuracy;
    float values[DATA_TYPE_MAX_VALUES];
};

void cursor_init(struct cursor *cursor, int64_t period_ns, enum interpolation interpolation,
                 unsigned filtered_count);

/* From the next sample on, or from the newest one held. */
void cursor_start(struct cursor *cursor, const struct history *history, bool with_newest);
/* After a position handed out before, perhaps by an earlier run of this service. */
void cursor_resume(struct cursor *cursor, int64_t position_ns);

/*
 * False if the next sample cannot be given yet. Samples lost before it are added to `lost_count`.
 * `final` says that no more will come, so the filter makes do with half its window.
 */
bool cursor_next(struct cursor *cursor, const struct history *history, bool final,
                 struct cursor_sample *sample);
