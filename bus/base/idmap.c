#include "bus/base/idmap.h"

#include <stdlib.h>

struct idmap_slot {
    uint64_t key;
    void *value; /* NULL: free */
};

static size_t home_of(const struct idmap *map, uint64_t key)
{
    return (size_t)((key * 0x9E3779B97F4A7C15ULL) >> 32) & (map->capacity - 1);
}

static struct idmap_slot *slot_for(const struct idmap *map, uint64_t key)
{
    size_t index = home_of(map, key);

    while (map->slots[index].value && map->slots[index].key != key)
        index = (index + 1) & (map->capacity - 1);
    return &map->slots[index];
}

void *idmap_get(const struct idmap *map, uint64_t key)
{
    return map->count ? slot_for(map, key)->value : NULL;
}

static bool grow(struct idmap *map)
{
    struct idmap larger = {.capacity = map->capacity ? 2 * map->capacity : 8, .count = map->count};

    larger.slots = calloc(larger.capacity, sizeof(*larger.slots));
    if (!larger.slots)
        return false;
    for (size_t i = 0; i < map->capacity; i++)
        if (map->slots[i].value)
            *slot_for(&larger, map->slots[i].key) = map->slots[i];
    free(map->slots);
    *map = larger;
    return true;
}

bool idmap_try_put(struct idmap *map, uint64_t key, void *value)
{
    struct idmap_slot *slot;

    if (2 * (map->count + 1) > map->capacity && !grow(map))
        return false;
    slot = slot_for(map, key);
    map->count += !slot->value;
    *slot = (struct idmap_slot){key, value};
    return true;
}

void idmap_put(struct idmap *map, uint64_t key, void *value)
{
    if (!idmap_try_put(map, key, value))
        abort();
}

void idmap_remove(struct idmap *map, uint64_t key)
{
    size_t mask = map->capacity - 1, hole;

    if (!idmap_get(map, key))
        return;
    hole = (size_t)(slot_for(map, key) - map->slots);
    /* Pull later entries of the run back, so that no search stops early at the hole. */
    for (size_t i = (hole + 1) & mask; map->slots[i].value; i = (i + 1) & mask) {
        if (((i - home_of(map, map->slots[i].key)) & mask) >= ((i - hole) & mask)) {
            map->slots[hole] = map->slots[i];
            hole = i;
        }
    }
    map->slots[hole].value = NULL;
    map->count--;
}

void idmap_clear(struct idmap *map)
{
    free(map->slots);
    *map = (struct idmap){0};
}
