#include "services/recording/merger.h"

#include <string.h>

#include "bus/base/clock.h"

/* On-change sensors are silent for long, so only time tells that none of theirs is on its way. */
#define SHORTEST_WAIT_NS (250 * NS_PER_MS)
#define LONGEST_WAIT_NS (3 * NS_PER_S)
#define FULL_QUEUE_BYTES (4 << 20)

struct queued_sample {
    int64_t t_ns, arrived_ns;
    struct recording_cell cell;
};

void merger_add_lost(struct merger *merger, size_t index, uint64_t count)
{
    merger->tracks[index].pending_lost += count;
    merger->tracks[index].lost_count += count;
}

void merger_add(struct merger *merger, size_t index, int64_t t_ns, const float *values,
                size_t value_count, int64_t now_ns)
{
    struct merger_track *track = &merger->tracks[index];
    bool late = merger->started && t_ns < merger->last_ns;
    struct queued_sample *sample = NULL;

    /* A late on-change value still holds; any other sample would be put at a wrong time. */
    if (!late || !track->steady)
        sample = fifo_push(&track->queue, sizeof(*sample));
    if (!sample) {
        merger_add_lost(merger, index, 1);
        return;
    }
    track->newest_ns = late ? merger->last_ns : t_ns;
    *sample = (struct queued_sample){
        track->newest_ns, now_ns, {.present = true, .lost_before = track->pending_lost}};
    memcpy(sample->cell.values, values, MIN(value_count, RECORDING_MAX_VALUES) * sizeof(*values));
    track->pending_lost = 0;
}

bool merger_is_full(const struct merger *merger)
{
    for (size_t i = 0; i < merger->track_count; i++)
        if (fifo_used_bytes(&merger->tracks[i].queue) > FULL_QUEUE_BYTES)
            return true;
    return false;
}

static const struct queued_sample *oldest_sample(const struct merger *merger)
{
    const struct queued_sample *oldest = NULL;

    for (size_t i = 0; i < merger->track_count; i++) {
        const struct queued_sample *first = fifo_first(&merger->tracks[i].queue);

        if (first && (!oldest || first->t_ns < oldest->t_ns))
            oldest = first;
    }
    return oldest;
}

static bool is_ready(const struct merger *merger, const struct queued_sample *sample,
                     int64_t now_ns)
{
    if (now_ns - sample->arrived_ns >= LONGEST_WAIT_NS || merger_is_full(merger))
        return true;
    for (size_t i = 0; i < merger->track_count; i++)
        if (merger->tracks[i].steady && merger->tracks[i].newest_ns < sample->t_ns)
            return false;
    return now_ns - sample->arrived_ns >= SHORTEST_WAIT_NS;
}

/* Losses that no sample followed get a row of their own. */
static bool take_last_losses(struct merger *merger, struct recording_row *row)
{
    bool found = false;

    row->t_ns = merger->last_ns - merger->first_ns;
    for (size_t i = 0; i < merger->track_count; i++) {
        row->cells[i] = (struct recording_cell){.lost_before = merger->tracks[i].pending_lost};
        found |= row->cells[i].lost_before > 0;
        merger->tracks[i].pending_lost = 0;
    }
    return found;
}

bool merger_next(struct merger *merger, int64_t now_ns, struct recording_row *row)
{
    const struct queued_sample *oldest = oldest_sample(merger);

    if (!oldest)
        return now_ns == MERGER_END && take_last_losses(merger, row);
    if (!is_ready(merger, oldest, now_ns))
        return false;
    if (!merger->started)
        merger->first_ns = oldest->t_ns;
    merger->started = true;
    merger->last_ns = oldest->t_ns;
    row->t_ns = merger->last_ns - merger->first_ns;
    for (size_t i = 0; i < merger->track_count; i++) {
        const struct queued_sample *first = fifo_first(&merger->tracks[i].queue);

        row->cells[i] = (struct recording_cell){0};
        if (first && first->t_ns == merger->last_ns) {
            row->cells[i] = first->cell;
            merger->tracks[i].sample_count++;
            fifo_pop(&merger->tracks[i].queue);
        }
    }
    return true;
}

void merger_clear(struct merger *merger)
{
    for (size_t i = 0; i < merger->track_count; i++)
        fifo_clear(&merger->tracks[i].queue);
}
