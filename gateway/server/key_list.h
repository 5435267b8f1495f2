/* The remote clients that may connect: a file of lines "PUBLIC_KEY read|change [NAME]". */
#pragma once

#include <sys/stat.h>

#include "bus/curve.h"

#define KEY_LIST_MAX_KEYS 4096

struct key_grant {
    struct curve_key key;
    bool may_change;
    char name[64];
};

/* Set `path` and zero the rest. */
struct key_list {
    const char *path;
    struct stat loaded_from;
    struct key_grant *grants;
    size_t count;
};

/*
 * Reads the file if it has changed. A line that makes no sense grants nothing, nor does a file
 * that cannot be read; the first such fault is returned as a negative errno.
 */
int key_list_refresh(struct key_list *list, struct error *error);
const struct key_grant *key_list_find(const struct key_list *list, const struct curve_key *key);
void key_list_clear(struct key_list *list);
