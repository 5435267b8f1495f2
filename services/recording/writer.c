#include "services/recording/writer.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>
#include <zlib.h>

#include "services/recording/numbers.h"
#include "services/recording/quantities.h"

#define BUFFER_BYTES 65536
#define LONGEST_ROW_BYTES 2048
#define GZIP_WINDOW_BITS (15 + 16)
#define GZIP_MEMORY_LEVEL 8

struct writer {
    char *path;
    int fd;
    bool owns_file; /* a regular file that we may cut back */
    bool gzip;
    int failure; /* a negative errno */
    z_stream deflater;
    uint64_t stored_bytes;
    size_t type_count;
    const struct data_type *types[RECORDING_MAX_CHANNELS];
    size_t size;
    char text[BUFFER_BYTES];
    uint8_t packed[BUFFER_BYTES + LONGEST_ROW_BYTES];
};

static const struct quantity *quantity_of(const char *type)
{
    for (int i = QUANTITY_TIME + 1; i < QUANTITY_COUNT; i++)
        if (strcmp(quantities[i].type, type) == 0)
            return &quantities[i];
    return NULL;
}

bool writer_can_store(const char *type)
{
    return quantity_of(type);
}

static void append(struct writer *writer, const char *text)
{
    writer->size = (size_t)(stpcpy(writer->text + writer->size, text) - writer->text);
}

static void append_cell(struct writer *writer, const char *text)
{
    append(writer, ",");
    append(writer, text);
}

static void append_header(struct writer *writer)
{
    append(writer, "t");
    for (size_t i = 0; i < writer->type_count; i++)
        for (unsigned part = 0; part < writer->types[i]->value_count; part++)
            append_cell(writer, quantity_of(writer->types[i]->type)->columns[part]);
    for (size_t i = 0; i < writer->type_count; i++)
        append_cell(writer, quantity_of(writer->types[i]->type)->columns[PART_LOST]);
    append(writer, "\n");
}

static int open_output(const char *path, bool overwrite)
{
    struct stat status;

    if (strcmp(path, "-") == 0)
        return fcntl(STDOUT_FILENO, F_DUPFD_CLOEXEC, 0);
    /* A pipe or a terminal holds nothing that could be lost. */
    if (stat(path, &status) == 0 && (S_ISFIFO(status.st_mode) || S_ISCHR(status.st_mode)))
        return open(path, O_WRONLY | O_CLOEXEC);
    return open(path, O_WRONLY | O_CREAT | O_CLOEXEC | (overwrite ? O_TRUNC : O_EXCL), 0666);
}

int writer_open(struct writer **opened, const char *path, bool overwrite,
                const struct data_type *const *types, size_t type_count, struct error *error)
{
    int fd = open_output(path, overwrite), result;
    const char *extension = strrchr(path, '.');
    struct writer *writer;
    struct stat status;

    if (fd < 0)
        return error_set(error, -errno, "cannot create %s: %m", path);
    writer = must_calloc(1, sizeof(*writer));
    writer->path = must_strdup(path);
    writer->fd = fd;
    writer->owns_file =
        strcmp(path, "-") != 0 && fstat(fd, &status) == 0 && S_ISREG(status.st_mode);
    writer->gzip = extension && strcmp(extension, ".gz") == 0;
    writer->type_count = type_count;
    memcpy(writer->types, types, type_count * sizeof(*types));
    if (writer->gzip && deflateInit2(&writer->deflater, Z_DEFAULT_COMPRESSION, Z_DEFLATED,
                                     GZIP_WINDOW_BITS, GZIP_MEMORY_LEVEL, Z_DEFAULT_STRATEGY))
        writer->failure = -ENOMEM;
    append_header(writer);
    if ((result = writer_flush(writer, error)) < 0)
        writer_close(writer, NULL);
    else
        *opened = writer;
    return result;
}

int writer_add(struct writer *writer, const struct recording_row *row, struct error *error)
{
    char text[SECONDS_TEXT_SIZE + FLOAT_TEXT_SIZE];

    if (writer->size + LONGEST_ROW_BYTES > BUFFER_BYTES && writer_flush(writer, error) < 0)
        return writer->failure;
    seconds_text(row->t_ns, text);
    append(writer, text);
    for (size_t i = 0; i < writer->type_count; i++) {
        for (unsigned part = 0; part < writer->types[i]->value_count; part++) {
            if (row->cells[i].present)
                float_text(row->cells[i].values[part], text);
            append_cell(writer, row->cells[i].present ? text : "");
        }
    }
    for (size_t i = 0; i < writer->type_count; i++) {
        if (row->cells[i].lost_before)
            snprintf(text, sizeof(text), "%" PRIu64, row->cells[i].lost_before);
        append_cell(writer, row->cells[i].lost_before ? text : "");
    }
    append(writer, "\n");
    return 0;
}

static int store(struct writer *writer, const void *bytes, size_t size)
{
    for (size_t done = 0; done < size;) {
        ssize_t written = write(writer->fd, (const char *)bytes + done, size - done);

        if (written < 0 && errno != EINTR)
            return -errno;
        done += (size_t)MAX(written, 0);
    }
    writer->stored_bytes += size;
    return 0;
}

static int store_packed(struct writer *writer)
{
    z_stream *deflater = &writer->deflater;

    deflateReset(deflater);
    deflater->next_in = (uint8_t *)writer->text;
    deflater->avail_in = (unsigned)writer->size;
    deflater->next_out = writer->packed;
    deflater->avail_out = sizeof(writer->packed);
    if (deflate(deflater, Z_FINISH) != Z_STREAM_END)
        return -EIO;
    return store(writer, writer->packed, deflater->total_out);
}

static int report(const struct writer *writer, struct error *error)
{
    if (!writer->failure)
        return 0;
    return error_set(error, writer->failure, "cannot write to %s: %s", writer->path,
                     strerror(-writer->failure));
}

int writer_flush(struct writer *writer, struct error *error)
{
    if (!writer->failure && writer->size)
        writer->failure =
            writer->gzip ? store_packed(writer) : store(writer, writer->text, writer->size);
    writer->size = 0;
    return report(writer, error);
}

uint64_t writer_stored_bytes(const struct writer *writer)
{
    return writer->stored_bytes;
}

int writer_close(struct writer *writer, struct error *error)
{
    int result;

    if (writer_flush(writer, NULL) < 0 && writer->owns_file &&
        ftruncate(writer->fd, (off_t)writer->stored_bytes) < 0)
        writer->failure = -errno;
    if (writer->owns_file && fdatasync(writer->fd) < 0 && !writer->failure)
        writer->failure = -errno;
    if (close(writer->fd) < 0 && !writer->failure)
        writer->failure = -errno;
    result = report(writer, error);
    deflateEnd(&writer->deflater);
    free(writer->path);
    free(writer);
    return result;
}
