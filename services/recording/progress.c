#include "services/recording/progress.h"

#include <stdarg.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "bus/base/clock.h"

#define FIRST_DELAY_NS (500 * NS_PER_MS)
#define INTERVAL_NS (200 * NS_PER_MS)
#define BAR "##############################"
#define BAR_WIDTH ((int)sizeof(BAR) - 1)
#define ERASE_TO_END "\033[K"

void progress_start(struct progress *progress)
{
    *progress = (struct progress){.enabled = isatty(STDERR_FILENO),
                                  .due_ns = clock_now_ns() + FIRST_DELAY_NS};
}

bool progress_is_due(struct progress *progress)
{
    if (!progress->enabled || clock_now_ns() < progress->due_ns)
        return false;
    progress->due_ns = clock_now_ns() + INTERVAL_NS;
    return true;
}

void progress_show(struct progress *progress, double fraction, const char *format, ...)
{
    struct winsize window = {0};
    char text[256];
    int size = 0;
    va_list arguments;

    if (fraction >= 0)
        size = snprintf(text, sizeof(text), "[%-*.*s] %3d%%  ", BAR_WIDTH,
                        (int)(MIN(fraction, 1) * BAR_WIDTH), BAR, (int)(MIN(fraction, 1) * 100));
    va_start(arguments, format);
    vsnprintf(text + size, sizeof(text) - size, format, arguments);
    va_end(arguments);
    /* A line that wraps cannot be rewritten. */
    ioctl(STDERR_FILENO, TIOCGWINSZ, &window);
    fprintf(stderr, "\r%.*s" ERASE_TO_END, (window.ws_col ? window.ws_col : 80) - 1, text);
    progress->visible = true;
}

void progress_clear(struct progress *progress)
{
    if (progress->visible)
        fputs("\r" ERASE_TO_END, stderr);
    progress->visible = false;
}
