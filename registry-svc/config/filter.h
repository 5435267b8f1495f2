/* What the user says of the board, which decides the config files that apply. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#define FILTER_MAX_KEYS 32

struct filter {
    size_t count;
    struct {
        const char *key, *value;
    } entries[FILTER_MAX_KEYS];
};

/* For getopt_long(). */
#define FILTER_OPTIONS                                                                             \
    {"hw-platform", required_argument, NULL, 'p'}, {"soc-id", required_argument, NULL, 's'},       \
    {                                                                                              \
        "filter", required_argument, NULL, 'f'                                                     \
    }

#define FILTER_USAGE                                                                               \
    "  --hw-platform P, --soc-id N, --filter KEY=VALUE\n"                                          \
    "                  leave out files whose filter has that key and lacks that value\n"

/* Takes one of those options and keeps its argument. Exits on bad usage. */
void filter_add_option(struct filter *filter, int option, char *argument);

/* NULL if the user gave none. */
const char *filter_value(const struct filter *filter, const char *key);
/* Exactly equal, or, where a file lists "VALUE:MASK", equal under that mask. */
bool filter_value_matches(const char *value, const char *listed);
