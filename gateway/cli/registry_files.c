#include "gateway/cli/registry_files.h"

#include <fcntl.h>
#include <libgen.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "bus/base/clock.h"
#include "bus/base/paths.h"
#include "gateway/cli/registry_client.h"
#include "proto/wire.h"

#define BACKUP_FORMAT "sensorhub registry backup"
#define BACKUP_VERSION 1
#define BACKUP_MAX_BYTES (128 << 20)
#define IMPORT_MAX_BYTES (4 << 20)
#define RESTORE_PART_ITEMS 256
#define RESTORE_FRAMING_BYTES 64

static bool dump(const json_t *root, FILE *file)
{
    return json_dumpf(root, file, JSON_INDENT(2)) == 0 && fputc('\n', file) != EOF &&
           fflush(file) == 0;
}

static void sync_folder_of(const char *path)
{
    char *copy = must_strdup(path);
    int fd = open(dirname(copy), O_RDONLY | O_DIRECTORY | O_CLOEXEC);

    if (fd >= 0) {
        fsync(fd);
        close(fd);
    }
    free(copy);
}

/* An earlier file of that name stays until the new one is whole and on disk. */
static int write_json(const json_t *root, const char *path)
{
    struct path target;
    char temporary[PATH_MAX + 32];
    struct stat status;
    bool exists = stat(path, &status) == 0, in_place = exists && !S_ISREG(status.st_mode), written;
    FILE *file;

    if (strcmp(path, "-") == 0)
        return dump(root, stdout) ? EXIT_SUCCESS
                                  : cli_fail(EXIT_FAILURE, "cannot write the output: %m");
    if (!realpath(path, target.text))
        text_copy(target.text, sizeof(target.text), path);
    snprintf(temporary, sizeof(temporary), "%s.%d.part", target.text, getpid());
    if (!(file = in_place ? fopen(path, "we") : fopen(temporary, "wxe")))
        return cli_fail(EXIT_FAILURE, "cannot write %s: %m", path);
    if (exists && !in_place)
        fchmod(fileno(file), status.st_mode & ACCESSPERMS);
    written = dump(root, file) &&
              (in_place || (fsync(fileno(file)) == 0 && rename(temporary, target.text) == 0));
    if (!written)
        cli_fail(EXIT_FAILURE, "cannot write %s: %m", path);
    fclose(file);
    if (!in_place && written)
        sync_folder_of(target.text);
    else if (!in_place)
        unlink(temporary);
    return written ? EXIT_SUCCESS : EXIT_FAILURE;
}

static json_t *see_config_of(const json_t *items)
{
    json_t *root = json_pack("{s{}}", "config"), *item;
    size_t index;

    json_array_foreach (items, index, item) {
        json_t *group = json_object_get(root, member_text(item, "group"));

        if (!group) {
            group = json_pack("{ss}", "owner", "sensorhub");
            json_object_set_new(root, member_text(item, "group"), group);
        }
        json_object_set_new(
            group, member_text(item, "item"),
            json_pack("{ss so ss}", "type", member_text(item, "type"), "ver",
                      json_sprintf("%" JSON_INTEGER_FORMAT,
                                   json_integer_value(json_object_get(item, "ver"))),
                      "data", member_text(item, "value")));
    }
    return root;
}

int registry_export(struct sensorhub *hub, const char *group, const char *path)
{
    struct registry_answer answer;
    int status = registry_read(hub, group, NULL, REGISTRY_VIEW(IN_FORCE), &answer);
    json_t *root = see_config_of(answer.items);

    if (status == EXIT_SUCCESS && *group && json_array_size(answer.items) == 0)
        status = cli_fail(EXIT_FAILURE, "the registry has no group '%s'", group);
    if (status == EXIT_SUCCESS && json_dumpb(root, NULL, 0, JSON_INDENT(2)) >= IMPORT_MAX_BYTES)
        status = cli_fail(EXIT_FAILURE,
                          "that is more than the %d MiB a config file may have: export one group "
                          "at a time, or make a backup",
                          IMPORT_MAX_BYTES >> 20);
    if (status == EXIT_SUCCESS)
        status = write_json(root, path);
    json_decref(root);
    registry_answer_clear(&answer);
    return status;
}

int registry_backup(struct sensorhub *hub, const char *path)
{
    struct registry_answer answer;
    int status = registry_read(hub, "", NULL, REGISTRY_VIEW(ALL_SOURCES), &answer);
    json_t *root = json_pack("{ss si sO}", "format", BACKUP_FORMAT, "version", BACKUP_VERSION,
                             "items", answer.items);

    if (status == EXIT_SUCCESS && (status = write_json(root, path)) == EXIT_SUCCESS)
        fprintf(stderr, "Backed up %zu values.\n", json_array_size(answer.items));
    json_decref(root);
    registry_answer_clear(&answer);
    return status;
}

struct backup_reader {
    FILE *file;
    size_t bytes_read;
};

static size_t read_some(void *buffer, size_t capacity, void *context)
{
    struct backup_reader *reader = context;
    size_t size = fread(buffer, 1, capacity, reader->file);

    /* An editor may have put a byte order mark in front. */
    if (reader->bytes_read == 0 && size >= 3 && memcmp(buffer, "\xEF\xBB\xBF", 3) == 0)
        memset(buffer, ' ', 3);
    reader->bytes_read += size;
    return reader->bytes_read > BACKUP_MAX_BYTES ? (size_t)-1 : size;
}

/* NULL after printing the cause. */
static json_t *load_backup(const char *path)
{
    struct backup_reader reader = {.file = strcmp(path, "-") == 0 ? stdin : fopen(path, "re")};
    const char *format = "";
    json_t *root, *items = NULL, *accepted = NULL;
    json_error_t failure;
    int version = 0;

    if (!reader.file) {
        cli_fail(EXIT_USAGE, "cannot read %s: %m", path);
        return NULL;
    }
    root = json_load_callback(read_some, &reader, JSON_REJECT_DUPLICATES, &failure);
    json_unpack(root, "{ss si so}", "format", &format, "version", &version, "items", &items);
    if (ferror(reader.file))
        cli_fail(EXIT_USAGE, "cannot read %s: %m", path);
    else if (reader.bytes_read > BACKUP_MAX_BYTES)
        cli_fail(EXIT_USAGE, "%s: a backup may have %d MiB", path, BACKUP_MAX_BYTES >> 20);
    else if (!root)
        cli_fail(EXIT_USAGE, "%s:%d: not a whole backup in UTF-8: %s", path, failure.line,
                 failure.text);
    else if (strcmp(format, BACKUP_FORMAT) == 0 && version > BACKUP_VERSION)
        cli_fail(EXIT_USAGE, "%s is a backup of version %d, from a newer sensorhub", path, version);
    else if (strcmp(format, BACKUP_FORMAT) != 0 || !json_is_array(items))
        cli_fail(EXIT_USAGE,
                 "%s lacks the format, version or items of a backup; config files go in the folder "
                 "of 'sensorhub up --config'",
                 path);
    else
        accepted = json_incref(items);
    if (reader.file != stdin)
        fclose(reader.file);
    json_decref(root);
    return accepted;
}

static int unpack_item(json_t *item, ShRegistryItem *message, json_error_t *failure)
{
    json_int_t ver = 0;
    int result;

    sh_registry_item__init(message);
    result = json_unpack_ex(item, failure, 0, "{ss ss ss ss sI ss}", "group", &message->group,
                            "item", &message->name, "type", &message->type, "value",
                            &message->value, "ver", &ver, "source", &message->source);
    message->has_ver = true;
    message->ver = ver;
    return result;
}

static int send_parts(struct sensorhub *hub, const json_t *items, const char *path)
{
    ShRegistryItem messages[RESTORE_PART_ITEMS], *pointers[RESTORE_PART_ITEMS];
    ShRegistryRestoreReq request = SH_REGISTRY_RESTORE_REQ__INIT;
    int status = EXIT_SUCCESS;

    request.restore_id = (uint64_t)clock_read_ns(CLOCK_REALTIME) ^ (uint64_t)getpid() << 40;
    request.items = pointers;
    for (size_t next = 0; status == EXIT_SUCCESS && !request.is_last; request.part++) {
        size_t bytes = 0;

        for (request.n_items = 0;
             next < json_array_size(items) && request.n_items < RESTORE_PART_ITEMS; next++) {
            ShRegistryItem *message = pointers[request.n_items] = &messages[request.n_items];
            json_error_t failure;

            if (unpack_item(json_array_get(items, next), message, &failure) < 0)
                return cli_fail(EXIT_USAGE, "%s: item %zu: %s; nothing was restored", path,
                                next + 1, failure.text);
            bytes += sh_registry_item__get_packed_size(message) + RESTORE_FRAMING_BYTES;
            if (bytes > WIRE_MAX_PAYLOAD_BYTES && request.n_items)
                break;
            request.n_items++;
        }
        request.is_last = next == json_array_size(items);
        status = registry_ask(hub, REGISTRY_MSG(RESTORE_REQ), &request, NULL);
    }
    return status;
}

int registry_restore(struct sensorhub *hub, const char *path)
{
    json_t *items = load_backup(path);
    int status = items ? send_parts(hub, items, path) : EXIT_USAGE;

    if (status == EXIT_SUCCESS)
        fprintf(stderr, "Restored %zu values.\n", json_array_size(items));
    json_decref(items);
    return status;
}
