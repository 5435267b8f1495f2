/*
 * A sensor's recent samples. Streams are cursors into it, so batching, resampling, a slow consumer
 * and resuming after a restart all use this one store.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct history_entry {
    int64_t t_ns;     /* strictly rising */
    uint32_t ordinal; /* counts lost samples too, and wraps */
    uint32_t accuracy;
    float values[];
};

/* Entries are numbered from the last restart; those from `first` to before `end` are held. */
struct history {
    bool sporadic; /* events, whose spacing says nothing of how many are missing */
    uint8_t *memory;
    size_t capacity, entry_bytes; /* capacity is a power of two */
    unsigned value_count;
    uint64_t first, end;
    uint32_t last_ordinal;
    /* The position of a stream that began before the first entry. It tells one run from another. */
    int64_t origin_ns;

    /* The sample period: as declared at first, then as measured since entry `rate_start`. */
    double declared_period_ns;
    uint64_t rate_start;
    int64_t rate_start_ns;
    uint32_t rate_start_ordinal;
};

void history_init(struct history *history, unsigned value_count);
/* Frees the memory and forgets the entries. */
void history_release(struct history *history);
/* Forgets the entries. */
void history_restart(struct history *history, int64_t origin_ns);
/* Makes room for at least that many. It never shrinks. */
void history_reserve(struct history *history, size_t entry_count);

/* A time that does not rise is moved to 1 ns after the last. The oldest entry may make way. */
void history_append(struct history *history, int64_t t_ns, const float *values, uint32_t accuracy,
                    uint32_t lost_before);

void history_declare_rate(struct history *history, double rate_hz);
/* 0 if nothing is known. */
double history_period_ns(const struct history *history);

/* The number of the first entry later than `t_ns`, or `end`. */
uint64_t history_find_after(const struct history *history, int64_t t_ns);

static inline bool history_is_empty(const struct history *history)
{
    return history->first == history->end;
}

static inline const struct history_entry *history_at(const struct history *history, uint64_t number)
{
    size_t place = (size_t)number & (history->capacity - 1);

    return (const void *)(history->memory + place * history->entry_bytes);
}

static inline const struct history_entry *history_newest(const struct history *history)
{
    return history_at(history, history->end - 1);
}
