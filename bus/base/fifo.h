/* A queue of variable-size records in one growing buffer. All zero is an empty one. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct fifo {
    uint8_t *memory;
    size_t capacity, head, tail;
};

/* Room for a record, aligned to 8 bytes; NULL if memory ran out. It may move the other records. */
void *fifo_push(struct fifo *fifo, size_t size);
/* NULL if there is none. */
void *fifo_first(const struct fifo *fifo);
void *fifo_next(const struct fifo *fifo, const void *record);
/* The record's bytes stay readable until the next push. */
void fifo_pop(struct fifo *fifo);
/* Empties it and frees its memory. */
void fifo_clear(struct fifo *fifo);

static inline size_t fifo_used_bytes(const struct fifo *fifo)
{
    return fifo->tail - fifo->head;
}
