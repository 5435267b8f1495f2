// links: hub_recording
/* A first line that starts with "!" gives "COLUMNS!UNITS"; the rest is the file. */
#include "tests/fuzz/fuzz.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "services/recording/recording.h"

static void read_all(const char *path, const struct recording_options *options)
{
    struct error error = {""};
    struct recording *recording = recording_open(path, options, &error);
    const struct recording_row *row;
    int64_t last_ns = 0;
    int result = -1;

    while (recording && (result = recording_next(recording, &row, &error)) > 0) {
        char *end;

        strtod(row->t_text, &end);
        if (row->t_ns < last_ns || end == row->t_text || *end)
            abort();
        last_ns = row->t_ns;
    }
    if (result < 0 && !*error.text)
        abort();
    recording_close(recording);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    const uint8_t *line_end = size && *data == '!' ? memchr(data, '\n', size) : NULL;
    size_t skipped = line_end ? (size_t)(line_end + 1 - data) : 0;
    char *first_line = strndup(skipped ? (const char *)data + 1 : "", skipped ? skipped - 2 : 0);
    char *units = first_line, path[32];
    struct recording_options options = {.columns = strsep(&units, "!")};
    int fd = memfd_create("recording", 0);

    options.units = units;
    if (write(fd, data + skipped, size - skipped) < 0)
        abort();
    snprintf(path, sizeof(path), "/proc/self/fd/%d", fd);
    read_all(path, &options);
    close(fd);
    free(first_line);
    return 0;
}
