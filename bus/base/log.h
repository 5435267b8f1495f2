/*
 * One line an event on standard error. SENSORHUB_LOG (error, warning, info, debug) sets the level.
 * Each place in the code may write 20 lines in 10 s; the next line says how many were left out.
 */
#pragma once

#include "bus/base/util.h"

enum log_level {
    LOG_LEVEL_ERROR,
    LOG_LEVEL_WARNING,
    LOG_LEVEL_INFO,
    LOG_LEVEL_DEBUG
};

struct log_site {
    int64_t window_start_ns;
    unsigned written, suppressed;
};

/* `name` starts each line and must outlive the logging. */
void log_init(const char *name);
void log_write(struct log_site *site, enum log_level level, const char *format, ...) PRINTF_LIKE(3);

#define LOG_AT(level, ...)                                                                         \
    do {                                                                                           \
        static struct log_site log_site;                                                           \
        log_write(&log_site, level, __VA_ARGS__);                                                  \
    } while (0)

#define log_error(...) LOG_AT(LOG_LEVEL_ERROR, __VA_ARGS__)
#define log_warning(...) LOG_AT(LOG_LEVEL_WARNING, __VA_ARGS__)
#define log_info(...) LOG_AT(LOG_LEVEL_INFO, __VA_ARGS__)
#define log_debug(...) LOG_AT(LOG_LEVEL_DEBUG, __VA_ARGS__)
