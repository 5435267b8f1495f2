/* What an import or a check has to tell the user. */
#pragma once

#include "bus/base/util.h"

#define NOTES_MAX_PER_SEVERITY 1000

/* The same numbers as sh_registry_severity. */
enum severity {
    SEVERITY_INFO,
    SEVERITY_WARNING,
    SEVERITY_ERROR,
    SEVERITY_COUNT
};

/* Zero it to begin. */
struct notes {
    struct note {
        enum severity severity;
        char *text;
    } * at;
    size_t count;
    size_t count_of[SEVERITY_COUNT]; /* with those left out past the limit */
};

/* Control characters, and bytes that are not UTF-8, become question marks. */
void notes_add(struct notes *notes, enum severity severity, const char *format, ...) PRINTF_LIKE(3);
void notes_clear(struct notes *notes);
