#include "gateway/sensor1/bodies.h"

#include <pthread.h>
#include <stdlib.h>

#include "bus/base/idmap.h"
#include "bus/base/util.h"

/* It follows the body, in the same allocation. */
struct label {
    const sensor1_handle_s *origin;
    size_t size;
};

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static struct idmap labels_by_address;

void *body_new(const sensor1_handle_s *origin, size_t size)
{
    size_t label_offset = roundup(size, _Alignof(struct label));
    char *body = calloc(1, label_offset + sizeof(struct label));
    struct label *label;
    bool recorded;

    if (!body)
        return NULL;
    label = (struct label *)(body + label_offset);
    *label = (struct label){origin, size};
    pthread_mutex_lock(&lock);
    recorded = idmap_try_put(&labels_by_address, (uintptr_t)body, label);
    pthread_mutex_unlock(&lock);
    if (recorded)
        return body;
    free(body);
    return NULL;
}

sensor1_error_e body_take(void *body, size_t size)
{
    sensor1_error_e error = SENSOR1_SUCCESS;
    const struct label *label;

    pthread_mutex_lock(&lock);
    label = body ? idmap_get(&labels_by_address, (uintptr_t)body) : NULL;
    if (!label)
        error = SENSOR1_EBAD_PTR;
    else if (label->size < size)
        error = SENSOR1_EBUFFER;
    else
        idmap_remove(&labels_by_address, (uintptr_t)body);
    pthread_mutex_unlock(&lock);
    return error;
}

bool body_came_from(const void *body, const sensor1_handle_s *origin)
{
    const struct label *label;
    bool matches;

    pthread_mutex_lock(&lock);
    label = body ? idmap_get(&labels_by_address, (uintptr_t)body) : NULL;
    matches = label && label->origin == origin;
    pthread_mutex_unlock(&lock);
    return matches;
}

sensor1_error_e body_free(void *body)
{
    sensor1_error_e error = body_take(body, 0);

    if (error == SENSOR1_SUCCESS)
        free(body);
    return error;
}
