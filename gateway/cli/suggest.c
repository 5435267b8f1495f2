#include "gateway/cli/suggest.h"

#include <ctype.h>
#include <string.h>

#include "bus/base/util.h"

#define MAX_WORD_BYTES 40
#define MIN_PREFIX_BYTES 3

static size_t edit_distance(const char *a, const char *b)
{
    size_t row[MAX_WORD_BYTES + 1], b_length = strlen(b);

    for (size_t k = 0; k <= b_length; k++)
        row[k] = k;
    for (; *a; a++) {
        size_t diagonal = row[0]++;

        for (size_t k = 1; k <= b_length; k++) {
            size_t replaced = diagonal + (tolower((unsigned char)*a) != b[k - 1]);

            diagonal = row[k];
            row[k] = MIN(replaced, MIN(row[k], row[k - 1]) + 1);
        }
    }
    return row[b_length];
}

void suggestion_consider(struct suggestion *suggestion, const char *candidate)
{
    const char *typed = suggestion->typed;
    size_t shorter = MIN(strlen(typed), strlen(candidate)), distance;

    if (strlen(typed) > MAX_WORD_BYTES || strlen(candidate) > MAX_WORD_BYTES)
        return;
    distance = edit_distance(typed, candidate);
    /* "accelerometer" for accel, "light" for ambient_light. */
    if (shorter >= MIN_PREFIX_BYTES &&
        (strncasecmp(typed, candidate, shorter) == 0 || strcasestr(candidate, typed)))
        distance = MIN(distance, 2);
    if (distance <= 2 && distance < shorter &&
        (!suggestion->best || distance < suggestion->best_distance)) {
        suggestion->best = candidate;
        suggestion->best_distance = distance;
    }
}
