#include "services/recording/lines.h"

#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>
#include <zlib.h>

#define PREVIEW_BYTES (4 * LINE_MAX_BYTES)
#define CHUNK_BYTES 32768
/* Two bytes of UTF-16 become three at most. */
#define DECODED_CHUNK_BYTES (CHUNK_BYTES * 3 / 2)

enum encoding {
    ENCODING_UNKNOWN,
    ENCODING_BYTES, /* UTF-8 or a code page: they agree on all that numbers are made of */
    ENCODING_UTF16_LITTLE,
    ENCODING_UTF16_BIG
};

struct lines {
    char *path;
    gzFile file;
    off_t file_bytes;
    enum encoding encoding;
    bool in_preview, drained, after_carriage_return;
    struct lines_place next;
    size_t filled;
    uint8_t chunk[CHUNK_BYTES];
    char text[PREVIEW_BYTES]; /* decoded, with every line ending as "\n" */
};

int lines_fail(const struct lines *lines, struct error *error, const char *format, ...)
{
    char cause[sizeof(error->text)];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(cause, sizeof(cause), format, arguments);
    va_end(arguments);
    /* The cause may quote the file, which must not get to steer a terminal. */
    for (char *at = cause; *at; at++)
        if ((uint8_t)*at < ' ' || *at == 0x7F)
            *at = ' ';
    error_set(error, 0, "%s:%llu: %s", lines->path, (unsigned long long)MAX(lines->next.number, 1),
              cause);
    return -EINVAL;
}

/* Returns the size of the byte-order mark. */
static size_t detect_encoding(struct lines *lines, size_t size)
{
    const uint8_t *start = lines->chunk;

    lines->encoding = ENCODING_BYTES;
    if (size < 4)
        return 0;
    if (memcmp(start, "\xEF\xBB\xBF", 3) == 0)
        return 3;
    if (memcmp(start, "\xFF\xFE", 2) == 0 || (start[0] && !start[1] && start[2] && !start[3]))
        lines->encoding = ENCODING_UTF16_LITTLE;
    if (memcmp(start, "\xFE\xFF", 2) == 0 || (!start[0] && start[1] && !start[2] && start[3]))
        lines->encoding = ENCODING_UTF16_BIG;
    return lines->encoding != ENCODING_BYTES && start[0] && start[1] ? 2 : 0;
}

/* Characters beyond 16 bits name no sensor and no unit, so each half of one becomes "?". */
static size_t decode_utf16(char *to, const uint8_t *from, size_t size, bool big_endian)
{
    size_t count = 0;

    for (size_t i = 0; i + 1 < size; i += 2) {
        unsigned unit = from[i + !big_endian] << 8 | from[i + big_endian];

        if (unit >= 0xD800 && unit < 0xE000)
            unit = '?';
        if (unit >= 0x800) {
            to[count++] = (char)(0xE0 | unit >> 12);
            to[count++] = (char)(0x80 | (unit >> 6 & 0x3F));
        } else if (unit >= 0x80) {
            to[count++] = (char)(0xC0 | unit >> 6);
        }
        to[count++] = (char)(unit < 0x80 ? unit : 0x80 | (unit & 0x3F));
    }
    return count;
}

static size_t unify_line_ends(struct lines *lines, char *text, size_t size)
{
    size_t count = 0;

    if (!lines->after_carriage_return && !memchr(text, '\r', size))
        return size;
    for (size_t i = 0; i < size; i++) {
        char byte = text[i];

        if (byte != '\n' || !lines->after_carriage_return)
            text[count++] = byte == '\r' ? '\n' : byte;
        lines->after_carriage_return = byte == '\r';
    }
    return count;
}

static void read_chunk(struct lines *lines)
{
    int got = gzread(lines->file, lines->chunk, CHUNK_BYTES);
    size_t size = (size_t)MAX(got, 0);
    size_t mark_size = lines->encoding == ENCODING_UNKNOWN ? detect_encoding(lines, size) : 0;
    char *to = lines->text + lines->filled;

    lines->drained = got < CHUNK_BYTES;
    size -= mark_size;
    if (lines->encoding == ENCODING_BYTES)
        memcpy(to, lines->chunk + mark_size, size);
    else
        size =
            decode_utf16(to, lines->chunk + mark_size, size, lines->encoding == ENCODING_UTF16_BIG);
    lines->filled += unify_line_ends(lines, to, size);
}

static const char *foreign_format(const struct lines *lines)
{
    static const char *const formats[][2] = {
        {"PK\3\4", "a zip archive or a spreadsheet"},
        {"\xD0\xCF\x11\xE0", "a spreadsheet"},
        {"\xFD\x37zXZ", "compressed with xz"},
        {"\x28\xB5\x2F\xFD", "compressed with zstd"},
        {"BZh9", "compressed with bzip2"},
    };

    for (size_t i = 0; i < ARRAY_SIZE(formats); i++)
        if (strncmp(lines->text, formats[i][0], strlen(formats[i][0])) == 0)
            return formats[i][1];
    return memchr(lines->text, '\0', MIN(lines->filled, 16)) ? "not UTF-8 or UTF-16 text" : NULL;
}

struct lines *lines_open(const char *path, struct error *error)
{
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    struct lines *lines;
    struct stat status;

    if (fd < 0 || fstat(fd, &status) < 0) {
        error_set(error, -errno, "cannot open %s: %m", path);
        if (fd >= 0)
            close(fd);
        return NULL;
    }
    lines = must_calloc(1, sizeof(*lines));
    lines->path = must_strdup(path);
    lines->file_bytes = S_ISREG(status.st_mode) ? status.st_size : 0;
    lines->in_preview = true;
    if (S_ISDIR(status.st_mode) || !(lines->file = gzdopen(fd, "rb"))) {
        error_set(error, -EINVAL, "cannot open %s: %s", path,
                  strerror(S_ISDIR(status.st_mode) ? EISDIR : ENOMEM));
        close(fd);
    } else {
        gzbuffer(lines->file, CHUNK_BYTES / 2);
        read_chunk(lines);
        if (!foreign_format(lines))
            return lines;
        lines_fail(lines, error, "this file is %s; a recording is CSV, plain or gzip",
                   foreign_format(lines));
    }
    lines_close(lines);
    return NULL;
}

void lines_close(struct lines *lines)
{
    if (!lines)
        return;
    if (lines->file)
        gzclose(lines->file);
    free(lines->path);
    free(lines);
}

/* 0 if the file has ended as it should. */
static int check_ending(struct lines *lines, struct error *error)
{
    int status;
    const char *cause = gzerror(lines->file, &status), *after_name = strstr(cause, ": ");

    if (status == Z_OK)
        return 0;
    if (status != Z_BUF_ERROR)
        return lines_fail(lines, error, "cannot read on: %s%s",
                          status == Z_DATA_ERROR ? "the gzip data are damaged, " : "",
                          after_name ? after_name + 2 : cause);
    lines_fail(lines, error, "the gzip data are cut short after this line");
    return -ENODATA;
}

int lines_next(struct lines *lines, struct line *line, struct error *error)
{
    for (;;) {
        const char *start = lines->text + lines->next.offset;
        size_t left = lines->filled - lines->next.offset;
        const char *end = memchr(start, '\n', left);
        int result;

        *line = (struct line){start, end ? (size_t)(end - start) : left, !end};
        if (line->size > LINE_MAX_BYTES) {
            lines->next.number++;
            return lines_fail(lines, error, "the line is longer than %d bytes", LINE_MAX_BYTES);
        }
        if (!end && lines->drained && ((result = check_ending(lines, error)) < 0 || !left))
            return result;
        if (end || lines->drained) {
            lines->next.offset += line->size + !line->unterminated;
            lines->next.number++;
            return 1;
        }
        if (!lines->in_preview) {
            memmove(lines->text, start, left);
            lines->next.offset = 0;
            lines->filled = left;
        } else if (lines->filled + DECODED_CHUNK_BYTES > PREVIEW_BYTES) {
            return 0;
        }
        read_chunk(lines);
    }
}

struct lines_place lines_tell(const struct lines *lines)
{
    return lines->next;
}

void lines_seek(struct lines *lines, struct lines_place place)
{
    lines->next = place;
}

void lines_end_preview(struct lines *lines)
{
    lines->in_preview = false;
}

double lines_fraction_read(struct lines *lines)
{
    if (!lines->file_bytes)
        return -1;
    return MIN((double)gzoffset(lines->file) / (double)lines->file_bytes, 1);
}
