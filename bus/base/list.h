/* A circular list whose nodes live inside their owners. */
#pragma once

#include <stdbool.h>

#include "bus/base/util.h"

struct list {
    struct list *previous, *next;
};

static inline void list_init(struct list *list)
{
    list->previous = list->next = list;
}

static inline bool list_is_empty(const struct list *list)
{
    return list->next == list;
}

/* These two are not inline: the static analyser loses track of the ring and reports misuse. */
void list_append(struct list *list, struct list *node);
/* Harmless on a node that is initialised and in no list. */
void list_remove(struct list *node);

/* The body may remove or free `item`, but no other. */
// NOLINTBEGIN(bugprone-macro-parentheses)
#define list_for_each(type, item, list, member)                                                    \
    for (type *item = (type *)((char *)(list)->next - offsetof(type, member)), *item##_next;       \
         (char *)item + offsetof(type, member) != (const char *)(list) &&                          \
         (item##_next = CONTAINER_OF(item->member.next, type, member), true);                      \
         item = item##_next)
// NOLINTEND(bugprone-macro-parentheses)
