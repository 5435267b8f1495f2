#include "registry-svc/config/folder.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static int is_config_name(const struct dirent *entry)
{
    const char *extension = strrchr(entry->d_name, '.');

    return entry->d_name[0] != '.' && extension && strcasecmp(extension, ".json") == 0;
}

static int compare_entries(const struct dirent **a, const struct dirent **b)
{
    return strcmp((*a)->d_name, (*b)->d_name);
}

/* The size, or a negative errno. The caller frees `*bytes` either way. */
static ssize_t read_open_file(int fd, const char *file, uint8_t **bytes, struct error *error)
{
    struct stat status;
    ssize_t size = 0, got = 1;

    if (fd < 0 || fstat(fd, &status) < 0)
        return error_set(error, -EIO, "%s: cannot open it: %m", file);
    if (!S_ISREG(status.st_mode))
        return error_set(error, -EINVAL, "%s: it is not a regular file", file);
    if (status.st_size > CONFIG_FILE_MAX_BYTES)
        return error_set(error, -E2BIG, "%s: a config file may have %d MiB, and this is larger",
                         file, CONFIG_FILE_MAX_BYTES >> 20);
    *bytes = must_realloc(NULL, (size_t)status.st_size, 1);
    while (size < status.st_size &&
           (got = read(fd, *bytes + size, (size_t)(status.st_size - size))) > 0)
        size += got;
    return got < 0 ? error_set(error, -EIO, "%s: cannot read it: %m", file) : size;
}

static void read_file(struct config *config, int folder_fd, const char *file,
                      const struct filter *filter, struct notes *notes)
{
    /* Not blocking, in case it is a pipe. */
    int fd = openat(folder_fd, file, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
    enum config_outcome outcome = CONFIG_REFUSED;
    struct items items = {0};
    uint8_t *bytes = NULL;
    struct error error;
    ssize_t size = read_open_file(fd, file, &bytes, &error);

    if (fd >= 0)
        close(fd);
    if (size >= 0)
        outcome = config_file_parse(file, bytes, (size_t)size, filter, &items, notes, &error);
    if (items_check_size(&config->items, &items, &error) < 0) {
        error_set(&error, -E2BIG, "%s: %s", file, error.text);
        outcome = CONFIG_REFUSED;
    }
    if (outcome == CONFIG_LOADED) {
        items_add_all(&config->items, &items);
    } else if (outcome == CONFIG_FOREIGN) {
        notes_add(notes, SEVERITY_INFO, "%s: skipped: it is JSON, but not a SEE config file", file);
    } else if (outcome == CONFIG_REFUSED) {
        notes_add(notes, SEVERITY_ERROR, "%s (file refused)", error.text);
        config->refused_files[config->count_of[outcome]] = must_strdup(file);
    }
    config->count_of[outcome]++;
    items_clear(&items);
    free(bytes);
}

static void note_summary(const struct config *config, const char *folder, int file_count,
                         struct notes *notes)
{
    const size_t *count_of = config->count_of;

    if (file_count == 0)
        notes_add(notes, SEVERITY_WARNING, "%s has no *.json file; subfolders are not read",
                  folder);
    else
        notes_add(notes, count_of[CONFIG_LOADED] ? SEVERITY_INFO : SEVERITY_WARNING,
                  "%s: %zu of %d files loaded, %zu for other boards, %zu skipped, %zu refused",
                  folder, count_of[CONFIG_LOADED], file_count, count_of[CONFIG_FILTERED_OUT],
                  count_of[CONFIG_FOREIGN], count_of[CONFIG_REFUSED]);
}

int config_read(struct config *config, const struct config_source *source, struct notes *notes,
                struct error *error)
{
    struct dirent **entries = NULL;
    int folder_fd, count = -1, result = 0;

    if (!source->folder)
        return 0;
    folder_fd = open(source->folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (folder_fd >= 0)
        count = scandirat(folder_fd, ".", &entries, is_config_name, compare_entries);
    if (count < 0)
        result = error_set(error, -ENOENT, "cannot read the config folder %s: %m", source->folder);
    else if (count > CONFIG_FOLDER_MAX_FILES)
        result = error_set(error, -E2BIG, "a config folder may have %d files, and %s has %d",
                           CONFIG_FOLDER_MAX_FILES, source->folder, count);
    else
        config->refused_files = must_calloc((size_t)count, sizeof(*config->refused_files));
    for (int i = 0; i < count; i++) {
        if (result == 0)
            read_file(config, folder_fd, entries[i]->d_name, &source->filter, notes);
        if (source->progress)
            source->progress(source->context);
        free(entries[i]);
    }
    free(entries);
    if (folder_fd >= 0)
        close(folder_fd);
    if (result == 0) {
        items_sort(&config->items);
        note_summary(config, source->folder, count, notes);
    }
    return result;
}

static int compare_with_name(const void *file, const void *entry)
{
    return strcmp(file, *(char *const *)entry);
}

bool config_refused(const struct config *config, const char *file)
{
    return config->count_of[CONFIG_REFUSED] &&
           bsearch(file, config->refused_files, config->count_of[CONFIG_REFUSED],
                   sizeof(*config->refused_files), compare_with_name);
}

void config_clear(struct config *config)
{
    for (size_t i = 0; i < config->count_of[CONFIG_REFUSED]; i++)
        free(config->refused_files[i]);
    free(config->refused_files);
    items_clear(&config->items);
    *config = (struct config){0};
}
