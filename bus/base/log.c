#include "bus/base/log.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <strings.h>

#include "bus/base/clock.h"

#define WINDOW_NS (10 * NS_PER_S)
#define LINES_PER_WINDOW 20

static const char *const level_names[] = {"error", "warning", "info", "debug"};
static const char *log_name = "sensorhub";
static enum log_level log_threshold = LOG_LEVEL_INFO;

void log_init(const char *name)
{
    const char *wanted = getenv("SENSORHUB_LOG");

    log_name = name;
    if (!wanted || !*wanted)
        return;
    for (size_t level = 0; level < ARRAY_SIZE(level_names); level++) {
        if (strcasecmp(wanted, level_names[level]) == 0) {
            log_threshold = (enum log_level)level;
            return;
        }
    }
    log_warning("SENSORHUB_LOG is '%s'; use error, warning, info or debug", wanted);
}

static bool admit(struct log_site *site)
{
    int64_t now_ns = clock_now_ns();

    if (now_ns - site->window_start_ns >= WINDOW_NS) {
        site->window_start_ns = now_ns;
        site->written = 0;
    }
    if (site->written == LINES_PER_WINDOW) {
        site->suppressed++;
        return false;
    }
    site->written++;
    return true;
}

void log_write(struct log_site *site, enum log_level level, const char *format, ...)
{
    char text[1024], left_out[48] = "";
    va_list arguments;

    if (level > log_threshold || !admit(site))
        return;
    va_start(arguments, format);
    vsnprintf(text, sizeof(text), format, arguments);
    va_end(arguments);
    /* Names from config and clients must not forge lines or steer the terminal. */
    for (char *at = text; *at; at++)
        if ((uint8_t)*at < 0x20 || *at == 0x7F)
            *at = ' ';
    if (site->suppressed)
        snprintf(left_out, sizeof(left_out), " (%u similar lines left out)", site->suppressed);
    site->suppressed = 0;
    fprintf(stderr, "%s: %s: %s%s\n", log_name, level_names[level], text, left_out);
}
