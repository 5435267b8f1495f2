#include "services/runtime/history.h"

#include <stdlib.h>
#include <string.h>

#include "bus/base/clock.h"
#include "bus/base/util.h"

/* Shorter spans say more about jitter than about the rate. */
#define MEASURE_AFTER_NS (500 * NS_PER_MS)
#define MEASURE_AFTER_SAMPLES 4
/* Well before the ordinal wraps. */
#define MEASURE_AT_MOST_SAMPLES (1U << 30)

void history_init(struct history *history, unsigned value_count)
{
    *history = (struct history){
        .value_count = value_count,
        .entry_bytes = roundup(sizeof(struct history_entry) + value_count * sizeof(float), 8),
    };
}

void history_release(struct history *history)
{
    free(history->memory);
    history_init(history, history->value_count);
}

void history_restart(struct history *history, int64_t origin_ns)
{
    history->first = history->end = history->rate_start = 0;
    history->origin_ns = origin_ns;
}

void history_reserve(struct history *history, size_t entry_count)
{
    struct history larger = *history;

    if (entry_count <= history->capacity)
        return;
    for (larger.capacity = 16; larger.capacity < entry_count;)
        larger.capacity *= 2;
    larger.memory = must_realloc(NULL, larger.capacity, larger.entry_bytes);
    for (uint64_t number = history->first; number < history->end; number++)
        memcpy((void *)history_at(&larger, number), history_at(history, number),
               history->entry_bytes);
    free(history->memory);
    *history = larger;
}

void history_append(struct history *history, int64_t t_ns, const float *values, uint32_t accuracy,
                    uint32_t lost_before)
{
    struct history_entry *entry = (struct history_entry *)history_at(history, history->end);

    if (!history_is_empty(history))
        t_ns = MAX(t_ns, history_newest(history)->t_ns + 1);
    if (history->end - history->first == history->capacity)
        history->first++;
    history->last_ordinal += lost_before + 1;
    entry->t_ns = t_ns;
    entry->ordinal = history->last_ordinal;
    entry->accuracy = accuracy;
    memcpy(entry->values, values, history->value_count * sizeof(float));

    if (history->end == history->rate_start ||
        entry->ordinal - history->rate_start_ordinal > MEASURE_AT_MOST_SAMPLES) {
        history->rate_start_ns = t_ns;
        history->rate_start_ordinal = entry->ordinal;
    }
    history->end++;
}

void history_declare_rate(struct history *history, double rate_hz)
{
    history->declared_period_ns = rate_hz > 0 ? NS_PER_S / rate_hz : 0;
    history->rate_start = history->end;
}

double history_period_ns(const struct history *history)
{
    int64_t span_ns;
    uint32_t intervals;

    if (history->end <= history->rate_start)
        return history->declared_period_ns;
    span_ns = history_newest(history)->t_ns - history->rate_start_ns;
    intervals = history->last_ordinal - history->rate_start_ordinal;
    if (span_ns < MEASURE_AFTER_NS || intervals < MEASURE_AFTER_SAMPLES)
        return history->declared_period_ns;
    return (double)span_ns / intervals;
}

uint64_t history_find_after(const struct history *history, int64_t t_ns)
{
    uint64_t low = history->first, high = history->end;

    while (low < high) {
        uint64_t middle = low + (high - low) / 2;

        if (history_at(history, middle)->t_ns > t_ns)
            high = middle;
        else
            low = middle + 1;
    }
    return low;
}
