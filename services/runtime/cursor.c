#include "services/runtime/cursor.h"

#include <math.h>
#include <string.h>

#include "bus/base/clock.h"
#include "bus/base/util.h"

/* A sensor this near the requested rate is passed through untouched, with no delay. */
#define SAME_RATE_TOLERANCE 0.005
/* A sensor that has just been switched on runs this long at most before the first filtered sample.
 */
#define MAX_LEAD_IN_NS (150 * NS_PER_MS)
/* A silence that nobody reported is bridged unless it is longer than both of these. */
#define MAX_BRIDGED_NS (500 * NS_PER_MS)
#define MAX_BRIDGED_PERIODS 5

void cursor_init(struct cursor *cursor, int64_t period_ns, enum interpolation interpolation,
                 unsigned filtered_count)
{
    *cursor = (struct cursor){
        .period_ns = period_ns, .interpolation = interpolation, .filtered_count = filtered_count};
    if (period_ns && interpolation == INTERPOLATE_FILTER)
        lowpass_init(&cursor->lowpass, period_ns);
}

void cursor_start(struct cursor *cursor, const struct history *history, bool with_newest)
{
    cursor->fresh = cursor->in_step = true;
    cursor->next = history->end;
    cursor->ordinal = history->last_ordinal;
    cursor->position_ns = history->origin_ns;
    if (history_is_empty(history))
        return;
    cursor->position_ns = history_newest(history)->t_ns - with_newest;
    cursor->next -= with_newest;
    cursor->ordinal -= with_newest;
}

void cursor_resume(struct cursor *cursor, int64_t position_ns)
{
    cursor->fresh = cursor->in_step = false;
    cursor->position_ns = position_ns;
}

/* True if the stream began with this history and all of it is still held. */
static bool began_with(const struct cursor *cursor, const struct history *history)
{
    return cursor->position_ns == history->origin_ns && history->first == 0;
}

/* Finds the place by time. False if there is nothing after it yet. */
static bool get_in_step(struct cursor *cursor, const struct history *history)
{
    int64_t after_ns = cursor->position_ns;
    uint64_t at_position = history_find_after(history, after_ns - 1);
    double period_ns = history_period_ns(history);
    const struct history_entry *entry;

    /* After a resampled value, which lies between entries, leave half a period. */
    if (at_position == history->end || history_at(history, at_position)->t_ns != after_ns)
        after_ns += cursor->period_ns / 2;
    cursor->next = began_with(cursor, history) ? 0 : history_find_after(history, after_ns);
    if (cursor->next == history->end)
        return false;
    entry = history_at(history, cursor->next);
    cursor->ordinal = entry->ordinal - 1;
    if (cursor->next > history->first)
        cursor->ordinal = history_at(history, cursor->next - 1)->ordinal;
    else if (!began_with(cursor, history) && period_ns > 0 &&
             !(history->sporadic && history->first == 0))
        cursor->lost_count +=
            (uint64_t)MAX(llround((double)(entry->t_ns - cursor->position_ns) / period_ns) - 1, 0);
    cursor->in_step = true;
    return true;
}

static void copy_entry(const struct history *history, const struct history_entry *entry,
                       struct cursor_sample *sample)
{
    sample->t_ns = entry->t_ns;
    sample->accuracy = entry->accuracy;
    memcpy(sample->values, entry->values, history->value_count * sizeof(float));
}

static bool next_own(struct cursor *cursor, const struct history *history,
                     struct cursor_sample *sample)
{
    const struct history_entry *entry;

    if ((!cursor->in_step && !get_in_step(cursor, history)) || cursor->next == history->end)
        return false;
    cursor->next = MAX(cursor->next, history->first);
    entry = history_at(history, cursor->next++);
    cursor->lost_count += (uint32_t)(entry->ordinal - cursor->ordinal - 1);
    cursor->ordinal = entry->ordinal;
    copy_entry(history, entry, sample);
    return true;
}

static void blend(const struct cursor *cursor, const struct history_entry *before,
                  const struct history_entry *after, int64_t t_ns, float *values)
{
    float share = (float)(t_ns - before->t_ns) / (float)(after->t_ns - before->t_ns);
    float agreement = 0, length = 0;

    if (cursor->interpolation == INTERPOLATE_FILTER) {
        for (unsigned i = 0; i < cursor->filtered_count; i++)
            values[i] += share * (after->values[i] - values[i]);
        return;
    }
    for (int i = 0; i < 4; i++)
        agreement += values[i] * after->values[i];
    for (int i = 0; i < 4; i++) {
        values[i] += share * (copysignf(1, agreement) * after->values[i] - values[i]);
        length += values[i] * values[i];
    }
    for (int i = 0; i < 4 && length > 0; i++)
        values[i] /= sqrtf(length);
}

static bool is_hole(const struct cursor *cursor, const struct history *history,
                    const struct history_entry *before, const struct history_entry *after)
{
    int64_t span_ns = after->t_ns - before->t_ns;

    if (after->ordinal - before->ordinal > 1)
        return span_ns > cursor->period_ns;
    return span_ns > MAX(MAX_BRIDGED_NS, cursor->period_ns) &&
           (double)span_ns > MAX_BRIDGED_PERIODS * history_period_ns(history);
}

/* Moves `t_ns` on to the first output time not before `earliest_ns`. */
static void skip_to(struct cursor *cursor, int64_t *t_ns, int64_t earliest_ns, bool are_lost)
{
    int64_t skipped = howmany(earliest_ns - *t_ns, cursor->period_ns);

    if (skipped <= 0)
        return;
    *t_ns += skipped * cursor->period_ns;
    cursor->position_ns = *t_ns - cursor->period_ns;
    if (are_lost)
        cursor->lost_count += (uint64_t)skipped;
}

static bool next_resampled(struct cursor *cursor, const struct history *history, bool final,
                           struct cursor_sample *sample)
{
    int64_t period_ns = cursor->period_ns, oldest_ns = history_at(history, history->first)->t_ns;
    int64_t t_ns = ((cursor->position_ns + period_ns / 2) / period_ns + 1) * period_ns;
    int64_t latest_ns = history_newest(history)->t_ns - (final ? 0 : cursor->lowpass.reach_ns);
    int64_t lead_in_ns = MIN(cursor->lowpass.reach_ns, MAX_LEAD_IN_NS);
    const struct history_entry *before, *after;
    uint64_t next;

    cursor->in_step = false;
    /* The origin is the clock's time, and the samples of a slow replay lag that. */
    if (began_with(cursor, history) && cursor->position_ns > oldest_ns) {
        t_ns = roundup(oldest_ns + lead_in_ns, period_ns);
        cursor->position_ns = t_ns - period_ns;
    }
    if (cursor->fresh || cursor->position_ns < oldest_ns)
        skip_to(cursor, &t_ns, oldest_ns + lead_in_ns,
                history->first > 0 || !(cursor->fresh || began_with(cursor, history)));
    for (;;) {
        if (t_ns > latest_ns)
            return false;
        next = history_find_after(history, t_ns);
        before = history_at(history, next - 1);
        after = next < history->end ? history_at(history, next) : NULL;
        if (!after || before->t_ns == t_ns || !is_hole(cursor, history, before, after))
            break;
        skip_to(cursor, &t_ns, after->t_ns, true);
    }
    copy_entry(history, before, sample);
    sample->t_ns = t_ns;
    if (cursor->interpolation == INTERPOLATE_HOLD)
        return true;
    /* Samples further apart than the output's have nothing to alias. */
    if (cursor->interpolation == INTERPOLATE_FILTER &&
        (!after || 2 * (after->t_ns - before->t_ns) < 3 * period_ns) &&
        lowpass_apply(&cursor->lowpass, history, next, t_ns, cursor->filtered_count,
                      sample->values))
        return true;
    if (after)
        blend(cursor, before, after, t_ns, sample->values);
    return true;
}

static bool sensor_runs_at_our_rate(const struct cursor *cursor, const struct history *history)
{
    return (history->rate_start == 0 || (history->rate_start < history->end &&
                                         cursor->position_ns >= history->rate_start_ns)) &&
           fabs(history_period_ns(history) / (double)cursor->period_ns - 1) < SAME_RATE_TOLERANCE;
}

bool cursor_next(struct cursor *cursor, const struct history *history, bool final,
                 struct cursor_sample *sample)
{
    if (history_is_empty(history))
        return false;
    if (!cursor->period_ns || sensor_runs_at_our_rate(cursor, history)
            ? !next_own(cursor, history, sample)
            : !next_resampled(cursor, history, final, sample))
        return false;
    cursor->position_ns = sample->t_ns;
    cursor->fresh = false;
    return true;
}
