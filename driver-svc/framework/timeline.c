#include "driver-svc/framework/timeline.h"

#include <math.h>
#include <string.h>

#define MAX_DRIFT 0.25 /* the worst oscillator in any sheet */
#define UNKNOWN_DOUBT 0.03
#define LEARNT_DOUBT 0.005
#define LEAST_PRIOR_DOUBT 3e-4 /* it may have warmed up since */
#define GENERATION_NS 2e9
#define GENERATION_SIGHTINGS 8
#define REFIT_NS 250e6
#define CONTRADICTION_NS 200e3 /* bounds that cross by less are put down to wander */
#define PROMPT_SIGHTINGS 4
#define PROMPT_JITTER_NS 500e3
#define BISECTIONS 26

void timeline_init(struct timeline *timeline)
{
    *timeline = (struct timeline){.drift_doubt = UNKNOWN_DOUBT, .prior_doubt = UNKNOWN_DOUBT};
}

void timeline_restart(struct timeline *timeline)
{
    timeline->generation_count = 0;
    timeline->is_prompt = false;
    if (timeline->drift_doubt > LEARNT_DOUBT) {
        timeline->drift = timeline->prior_drift;
        return;
    }
    timeline->prior_drift = timeline->drift;
    timeline->prior_doubt = fmax(timeline->drift_doubt, LEAST_PRIOR_DOUBT);
}

static void add_to_hull(struct timeline_hull *hull, struct timeline_point point)
{
    struct timeline_point *points = hull->points;

    if (hull->count && points[hull->count - 1].chip_ns >= point.chip_ns) {
        if (points[hull->count - 1].lead_ns <= point.lead_ns)
            return;
        hull->count--;
    }
    for (; hull->count >= 2; hull->count--) {
        struct timeline_point a = points[hull->count - 2], b = points[hull->count - 1];

        if ((b.lead_ns - a.lead_ns) * (point.chip_ns - a.chip_ns) <
            (point.lead_ns - a.lead_ns) * (b.chip_ns - a.chip_ns))
            break;
    }
    points[hull->count++] = point;
}

/* Where a line of that slope, pushed against one side, touches it; and its lead at the origin. */
static struct timeline_point touch(const struct timeline *timeline, double drift, bool above)
{
    struct timeline_point best = {0, INFINITY};
    double sign = above ? 1 : -1;

    for (unsigned g = 0; g < timeline->generation_count; g++) {
        const struct timeline_generation *generation = &timeline->generations[g];
        const struct timeline_hull *hull = above ? &generation->above : &generation->below;

        for (unsigned i = 0; i < hull->count; i++) {
            double lead_ns = hull->points[i].lead_ns - sign * drift * hull->points[i].chip_ns;

            if (lead_ns < best.lead_ns)
                best = (struct timeline_point){hull->points[i].chip_ns, lead_ns};
        }
    }
    best.lead_ns *= sign;
    return best;
}

static double room_ns(const struct timeline *timeline, double drift)
{
    return touch(timeline, drift, true).lead_ns - touch(timeline, drift, false).lead_ns;
}

/* The slope with the most room, or else the one that lies closest under the bounds at `middle`. */
static double best_drift(const struct timeline *timeline, const double *middle_ns)
{
    double low = -MAX_DRIFT, high = MAX_DRIFT;

    for (int i = 0; i < BISECTIONS; i++) {
        double drift = (low + high) / 2;
        double pivot_ns = middle_ns ? *middle_ns : touch(timeline, drift, false).chip_ns;

        *(touch(timeline, drift, true).chip_ns < pivot_ns ? &low : &high) = drift;
    }
    return (low + high) / 2;
}

/* The furthest slope from `inside` towards `outside` that still fits between the bounds. */
static double last_fitting_drift(const struct timeline *timeline, double inside, double outside)
{
    for (int i = 0; i < BISECTIONS; i++) {
        double drift = (inside + outside) / 2;

        *(room_ns(timeline, drift) >= 0 ? &inside : &outside) = drift;
    }
    return inside;
}

/* False if no line fits. */
static bool fit(struct timeline *timeline)
{
    double roomiest = best_drift(timeline, NULL), low, high, drift, doubt, trust, middle_ns = 0;
    double span_ns =
        timeline->newest_ns - timeline->generations[timeline->generation_count - 1].began_ns;
    unsigned prompt_count = 0;
    bool prompt;

    if (room_ns(timeline, roomiest) < -CONTRADICTION_NS)
        return false;
    low = last_fitting_drift(timeline, roomiest, -MAX_DRIFT);
    high = last_fitting_drift(timeline, roomiest, MAX_DRIFT);
    drift = (low + high) / 2;
    doubt = (high - low) / 2;
    for (unsigned g = 0; g < timeline->generation_count; g++) {
        middle_ns += timeline->generations[g].prompt_sum_ns;
        prompt_count += timeline->generations[g].prompt_count;
    }
    prompt = prompt_count >= PROMPT_SIGHTINGS && span_ns > 0;
    timeline->is_prompt = prompt;
    if (prompt) {
        middle_ns /= prompt_count;
        drift = best_drift(timeline, &middle_ns);
        doubt = fmin(doubt, PROMPT_JITTER_NS / span_ns);
    }
    trust = 1 / (1 + pow(doubt / timeline->prior_doubt, 2));
    drift = timeline->prior_drift + trust * (drift - timeline->prior_drift);
    timeline->drift = fmin(fmax(drift, low), high);
    timeline->drift_doubt = fmin(doubt, timeline->prior_doubt);
    timeline->doubt_ns = room_ns(timeline, timeline->drift) / 2;
    timeline->lead_ns = touch(timeline, timeline->drift, true).lead_ns;
    if (!prompt_count)
        timeline->lead_ns -= timeline->doubt_ns;
    timeline->fitted_at_ns = timeline->newest_ns;
    return true;
}

static void move_hull(struct timeline_hull *hull, double chip_ns, double lead_ns)
{
    for (unsigned i = 0; i < hull->count; i++) {
        hull->points[i].chip_ns -= chip_ns;
        hull->points[i].lead_ns -= lead_ns;
    }
}

/* Also moves the origin there, so that the numbers stay small through months of running. */
static void begin_generation(struct timeline *timeline, int64_t chip_ns, int64_t t_ns)
{
    double moved_ns = (double)(chip_ns - timeline->origin_chip_ns);
    double lead_ns = (double)(t_ns - timeline->origin_ns) - moved_ns;

    memmove(timeline->generations + 1, timeline->generations,
            (TIMELINE_GENERATIONS - 1) * sizeof(timeline->generations[0]));
    timeline->generations[0] = (struct timeline_generation){0};
    timeline->generation_count = MIN(timeline->generation_count + 1, TIMELINE_GENERATIONS);
    for (unsigned g = 1; g < timeline->generation_count; g++) {
        struct timeline_generation *generation = &timeline->generations[g];

        move_hull(&generation->above, moved_ns, lead_ns);
        move_hull(&generation->below, moved_ns, -lead_ns);
        generation->began_ns -= moved_ns;
        generation->prompt_sum_ns -= moved_ns * generation->prompt_count;
    }
    timeline->origin_chip_ns = chip_ns;
    timeline->origin_ns = t_ns;
    timeline->fitted_at_ns = -INFINITY;
}

static struct timeline_point point_of(const struct timeline *timeline, int64_t chip_ns,
                                      int64_t t_ns)
{
    int64_t since_ns = chip_ns - timeline->origin_chip_ns;

    return (struct timeline_point){(double)since_ns,
                                   (double)(t_ns - timeline->origin_ns - since_ns)};
}

static void record(struct timeline *timeline, const struct timeline_sighting *sighting)
{
    struct timeline_generation *newest = timeline->generations;
    struct timeline_point above, below;

    if (!timeline->generation_count || newest->above.count == TIMELINE_HULL_POINTS ||
        newest->below.count == TIMELINE_HULL_POINTS ||
        (newest->count >= GENERATION_SIGHTINGS && timeline->newest_ns >= GENERATION_NS))
        begin_generation(timeline, sighting->past_chip_ns, sighting->by_ns);
    above = point_of(timeline, sighting->past_chip_ns, sighting->by_ns);
    below = point_of(timeline, sighting->future_chip_ns, sighting->after_ns);
    below.lead_ns = -below.lead_ns;
    add_to_hull(&newest->above, above);
    add_to_hull(&newest->below, below);
    timeline->newest_ns = above.chip_ns;
    newest->count++;
    newest->prompt_count += sighting->prompt;
    newest->prompt_sum_ns += sighting->prompt ? above.chip_ns : 0;
}

void timeline_add(struct timeline *timeline, const struct timeline_sighting *sighting)
{
    bool fits = timeline_is_known(timeline) &&
                timeline_time_ns(timeline, sighting->past_chip_ns) <= sighting->by_ns &&
                timeline_time_ns(timeline, sighting->future_chip_ns) >= sighting->after_ns;

    record(timeline, sighting);
    if (fits && timeline->generation_count > 1 &&
        timeline->newest_ns - timeline->fitted_at_ns < REFIT_NS)
        return;
    if (fits && timeline->generation_count == 1 &&
        timeline->newest_ns - timeline->fitted_at_ns < timeline->newest_ns / 16)
        return;
    /* The clock has changed its rate, samples went unnoticed, or we were suspended. */
    while (!fit(timeline)) {
        timeline->prior_doubt = UNKNOWN_DOUBT;
        if (--timeline->generation_count)
            continue;
        timeline->prior_drift = timeline->drift;
        record(timeline, sighting);
        fit(timeline);
        return;
    }
}

int64_t timeline_time_ns(const struct timeline *timeline, int64_t chip_ns)
{
    int64_t since_ns = chip_ns - timeline->origin_chip_ns;

    return timeline->origin_ns + since_ns +
           llround(timeline->lead_ns + timeline->drift * (double)since_ns);
}
