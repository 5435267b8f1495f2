#include "services/recording/timeline.h"

#include "bus/base/clock.h"

#define LONGEST_NS (NS_PER_S * 86400 * 36525)
/* Rows of different sensors, or of different threads, are often out of order by this much. */
#define DISORDER_NS (50 * NS_PER_MS)

bool timeline_advance(struct timeline *timeline, int64_t file_ns)
{
    int64_t t_ns, unshifted_ns;

    if (!timeline->started)
        timeline->offset_ns = timeline->offset_before_jump_ns = -file_ns;
    timeline->started = true;
    if (__builtin_add_overflow(file_ns, timeline->offset_ns, &t_ns) ||
        __builtin_add_overflow(file_ns, timeline->offset_before_jump_ns, &unshifted_ns))
        return false;
    /* The clock is back where it was: the jump was a few stray rows, and leaves no hole. */
    if (unshifted_ns > timeline->now_ns) {
        timeline->offset_ns = timeline->offset_before_jump_ns;
        t_ns = unshifted_ns;
    }
    timeline->fall_count += t_ns < timeline->now_ns;
    if (t_ns < timeline->now_ns - DISORDER_NS) {
        t_ns = timeline->now_ns + timeline->spacing_ns;
        timeline->offset_before_jump_ns = timeline->offset_ns;
        if (__builtin_sub_overflow(t_ns, file_ns, &timeline->offset_ns))
            return false;
    } else if (t_ns > timeline->now_ns) {
        int64_t step_ns = t_ns - timeline->now_ns;

        /* A hole in the file is not its spacing. */
        timeline->spacing_ns =
            timeline->spacing_ns ? MIN(step_ns, 2 * timeline->spacing_ns) : step_ns;
    }
    timeline->now_ns = MAX(timeline->now_ns, t_ns);
    return timeline->now_ns <= LONGEST_NS;
}
