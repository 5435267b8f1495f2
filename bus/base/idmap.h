/* A hash table from 64-bit keys to pointers. All zero is an empty one. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct idmap {
    struct idmap_slot *slots;
    size_t capacity, count;
};

void *idmap_get(const struct idmap *map, uint64_t key);
/* `value` must not be NULL. False if memory ran out. */
bool idmap_try_put(struct idmap *map, uint64_t key, void *value);
/* Ends the process if memory runs out. */
void idmap_put(struct idmap *map, uint64_t key, void *value);
void idmap_remove(struct idmap *map, uint64_t key);
void idmap_clear(struct idmap *map);
