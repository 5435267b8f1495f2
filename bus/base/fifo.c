#include "bus/base/fifo.h"

#include <stdlib.h>
#include <string.h>

#include "bus/base/util.h"

#define MIN_CAPACITY 4096

/* Each record follows a word that holds the distance to the next such word. */
typedef uint64_t stride_t;

/* Leaves a third free, so that the records are moved only once in a while. */
static bool make_room(struct fifo *fifo, size_t stride)
{
    size_t used = fifo_used_bytes(fifo), wanted = MAX((used + stride) / 2 * 3, MIN_CAPACITY);

    if (wanted > fifo->capacity) {
        uint8_t *larger = realloc(fifo->memory, wanted + wanted / 3);

        if (!larger)
            return false;
        fifo->memory = larger;
        fifo->capacity = wanted + wanted / 3;
    }
    memmove(fifo->memory, fifo->memory + fifo->head, used);
    fifo->head = 0;
    fifo->tail = used;
    return true;
}

void *fifo_push(struct fifo *fifo, size_t size)
{
    size_t stride = sizeof(stride_t) + roundup(size, sizeof(stride_t));
    stride_t *word;

    if (stride > fifo->capacity - fifo->tail && !make_room(fifo, stride))
        return NULL;
    word = (stride_t *)(fifo->memory + fifo->tail);
    *word = stride;
    fifo->tail += stride;
    return word + 1;
}

void *fifo_first(const struct fifo *fifo)
{
    return fifo->head == fifo->tail ? NULL : fifo->memory + fifo->head + sizeof(stride_t);
}

void *fifo_next(const struct fifo *fifo, const void *record)
{
    size_t next = (size_t)((const uint8_t *)record - fifo->memory + ((const stride_t *)record)[-1]);

    return next >= fifo->tail + sizeof(stride_t) ? NULL : fifo->memory + next;
}

void fifo_pop(struct fifo *fifo)
{
    fifo->head += (size_t) * (const stride_t *)(fifo->memory + fifo->head);
    if (fifo->head == fifo->tail)
        fifo->head = fifo->tail = 0;
}

void fifo_clear(struct fifo *fifo)
{
    free(fifo->memory);
    *fifo = (struct fifo){0};
}
