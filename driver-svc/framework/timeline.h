/*
 * Maps a chip's time to ours. Every look at the chip says "this had happened by then" or "this had
 * not happened yet". Delays only ever loosen such bounds, so the line that runs between them does
 * not follow jitter, as a fit through the readings would.
 */
#pragma once

#include "bus/base/util.h"

#define TIMELINE_GENERATIONS 4
#define TIMELINE_HULL_POINTS 16

/* Of the bounds on one side, those that some line could touch. */
struct timeline_hull {
    unsigned count;
    struct timeline_point {
        double chip_ns, lead_ns; /* from the origin; the lead is our time less the chip's */
    } points[TIMELINE_HULL_POINTS];
};

/* Bounds are forgotten a generation at a time, which lets the line follow a drifting clock. */
struct timeline_generation {
    struct timeline_hull above, below; /* `below` is held upside down */
    double began_ns, prompt_sum_ns;
    unsigned count, prompt_count;
};

struct timeline {
    struct timeline_generation generations[TIMELINE_GENERATIONS]; /* the newest first */
    unsigned generation_count;
    int64_t origin_chip_ns, origin_ns;
    double fitted_at_ns, newest_ns;
    double lead_ns, drift;           /* the line; a drift of 0.02 is a chip 2 % slow */
    double doubt_ns, drift_doubt;    /* how far off each may be */
    bool is_prompt;                  /* the line rests on prompt sightings */
    double prior_drift, prior_doubt; /* what was known at the last restart */
};

void timeline_init(struct timeline *timeline);
/* The chip's time starts anew. What was learnt of its rate is kept. */
void timeline_restart(struct timeline *timeline);

struct timeline_sighting {
    int64_t past_chip_ns, by_ns;      /* this had happened by then */
    int64_t future_chip_ns, after_ns; /* this was still to happen then */
    bool prompt; /* by_ns was set off by the event itself, as an interrupt is */
};

void timeline_add(struct timeline *timeline, const struct timeline_sighting *sighting);

static inline bool timeline_is_known(const struct timeline *timeline)
{
    return timeline->generation_count > 0;
}

int64_t timeline_time_ns(const struct timeline *timeline, int64_t chip_ns);
