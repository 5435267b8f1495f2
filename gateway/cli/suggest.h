/* Picks what a mistyped word was probably meant to be. */
#pragma once

#include <stddef.h>

/* Set `typed`, zero the rest, then offer every candidate. `best` stays NULL if none is near. */
struct suggestion {
    const char *typed, *best;
    size_t best_distance;
};

void suggestion_consider(struct suggestion *suggestion, const char *candidate);
