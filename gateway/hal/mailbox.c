#include "gateway/hal/mailbox.h"

#include <errno.h>
#include <pthread.h>
#include <stdlib.h>

#include "bus/base/fifo.h"
#include "bus/base/list.h"
#include "gateway/hal/wake_lock.h"

/* Beyond a full batch, so that one still fits while the next begins to come. */
#define SPARE_EVENTS 1024

struct queue {
    struct list node; /* among those that have something */
    const struct sensor_t *sensor;
    size_t owed_completions; /* they come before `events` */
    struct fifo events;
    size_t event_count;
    bool listed;
};

struct mailbox {
    pthread_mutex_t lock;
    pthread_cond_t changed;
    struct list ready;
    size_t ready_wake_up_count;
    struct wake_lock wake_lock;
    unsigned reader_count;
    bool closing;
    int queue_count;
    struct queue queues[];
};

struct mailbox *mailbox_new(const struct catalog *catalog)
{
    struct mailbox *mailbox =
        calloc(1, sizeof(*mailbox) + (size_t)catalog->count * sizeof(struct queue));

    if (!mailbox)
        return NULL;
    pthread_mutex_init(&mailbox->lock, NULL);
    pthread_cond_init(&mailbox->changed, NULL);
    list_init(&mailbox->ready);
    wake_lock_open(&mailbox->wake_lock);
    mailbox->queue_count = catalog->count;
    for (int i = 0; i < catalog->count; i++)
        mailbox->queues[i].sensor = &catalog->sensors[i];
    return mailbox;
}

void mailbox_free(struct mailbox *mailbox)
{
    if (!mailbox)
        return;
    pthread_mutex_lock(&mailbox->lock);
    mailbox->closing = true;
    pthread_cond_broadcast(&mailbox->changed);
    while (mailbox->reader_count)
        pthread_cond_wait(&mailbox->changed, &mailbox->lock);
    pthread_mutex_unlock(&mailbox->lock);
    for (int i = 0; i < mailbox->queue_count; i++)
        fifo_clear(&mailbox->queues[i].events);
    wake_lock_close(&mailbox->wake_lock);
    pthread_cond_destroy(&mailbox->changed);
    pthread_mutex_destroy(&mailbox->lock);
    free(mailbox);
}

/* Brings the list of ready queues, and the wake lock, in line with what the queue holds. */
static void review(struct mailbox *mailbox, struct queue *queue)
{
    bool is_ready = queue->event_count || queue->owed_completions;
    bool wakes = queue->sensor->flags & SENSOR_FLAG_WAKE_UP;

    if (is_ready == queue->listed)
        return;
    queue->listed = is_ready;
    if (is_ready) {
        list_append(&mailbox->ready, &queue->node);
        mailbox->ready_wake_up_count += wakes;
        pthread_cond_broadcast(&mailbox->changed);
    } else {
        list_remove(&queue->node);
        mailbox->ready_wake_up_count -= wakes;
    }
    if (mailbox->ready_wake_up_count)
        wake_lock_hold(&mailbox->wake_lock);
    else
        wake_lock_hand_over(&mailbox->wake_lock);
}

static struct sensors_event_t pop(struct queue *queue)
{
    struct sensors_event_t event = *(const struct sensors_event_t *)fifo_first(&queue->events);

    fifo_pop(&queue->events);
    queue->event_count--;
    return event;
}

static void drop_oldest(struct queue *queue)
{
    queue->owed_completions += pop(queue).type == SENSOR_TYPE_META_DATA;
}

static void push(struct queue *queue, const struct sensors_event_t *event)
{
    struct sensors_event_t *slot;

    if (queue->event_count == queue->sensor->fifoMaxEventCount + SPARE_EVENTS)
        drop_oldest(queue);
    if ((slot = fifo_push(&queue->events, sizeof(*slot)))) {
        *slot = *event;
        queue->event_count++;
    } else {
        queue->owed_completions += event->type == SENSOR_TYPE_META_DATA;
    }
}

void mailbox_put(struct mailbox *mailbox, int handle, const struct sensors_event_t *events,
                 size_t count)
{
    struct queue *queue = &mailbox->queues[handle - 1];

    pthread_mutex_lock(&mailbox->lock);
    for (size_t i = 0; i < count; i++)
        push(queue, &events[i]);
    review(mailbox, queue);
    pthread_mutex_unlock(&mailbox->lock);
}

static struct sensors_event_t flush_completion(int handle)
{
    struct sensors_event_t event = {.version = META_DATA_VERSION};

    event.meta_data.what = META_DATA_FLUSH_COMPLETE;
    event.meta_data.sensor = handle;
    return event;
}

void mailbox_put_flush_completion(struct mailbox *mailbox, int handle)
{
    struct sensors_event_t event = flush_completion(handle);

    mailbox_put(mailbox, handle, &event, 1);
}

void mailbox_discard(struct mailbox *mailbox, int handle, bool keep_flush_completions)
{
    struct queue *queue = &mailbox->queues[handle - 1];

    pthread_mutex_lock(&mailbox->lock);
    while (queue->event_count)
        drop_oldest(queue);
    fifo_clear(&queue->events);
    if (!keep_flush_completions)
        queue->owed_completions = 0;
    review(mailbox, queue);
    pthread_mutex_unlock(&mailbox->lock);
}

/* The queues take turns, so that one sensor's large batch keeps no other waiting. */
static struct sensors_event_t take_next(struct mailbox *mailbox)
{
    struct queue *queue = CONTAINER_OF(mailbox->ready.next, struct queue, node);
    struct sensors_event_t event =
        queue->owed_completions ? flush_completion(queue->sensor->handle) : pop(queue);

    queue->owed_completions -= queue->owed_completions > 0;
    list_remove(&queue->node);
    list_append(&mailbox->ready, &queue->node);
    review(mailbox, queue);
    return event;
}

int mailbox_take(struct mailbox *mailbox, struct sensors_event_t *events, int capacity)
{
    int count = 0;

    pthread_mutex_lock(&mailbox->lock);
    mailbox->reader_count++;
    while (list_is_empty(&mailbox->ready) && !mailbox->closing)
        pthread_cond_wait(&mailbox->changed, &mailbox->lock);
    while (count < capacity && !list_is_empty(&mailbox->ready))
        events[count++] = take_next(mailbox);
    mailbox->reader_count--;
    if (mailbox->closing)
        pthread_cond_broadcast(&mailbox->changed);
    pthread_mutex_unlock(&mailbox->lock);
    return count ? count : -ENODEV;
}
