#include "services/runtime/service_record.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "bus/base/paths.h"

#define SUFFIX ".lock"

const char *service_state_name(enum service_state state)
{
    static const char *const names[] = {"starting", "running", "hung",
                                        "backoff",  "down",    "stopped"};

    return (size_t)state < ARRAY_SIZE(names) ? names[state] : "unknown";
}

static void read_from(int fd, struct service_record *record)
{
    if (pread(fd, record, sizeof(*record), 0) != (ssize_t)sizeof(*record))
        *record = (struct service_record){0};
    record->cause[sizeof(record->cause) - 1] = '\0';
}

int service_record_lock(const char *name, struct service_record *record, struct error *error)
{
    struct flock lock = {.l_type = F_WRLCK, .l_whence = SEEK_SET};
    struct path path;
    int fd, result = path_create_dir(HUB_DIR_BUS, error);

    if (result < 0 || (result = path_in(&path, HUB_DIR_BUS, name, SUFFIX, error)) < 0)
        return result;
    fd = open(path.text, O_RDWR | O_CREAT | O_CLOEXEC | O_NOFOLLOW, 0600);
    if (fd < 0)
        return error_set(error, -errno, "cannot open %s: %m", path.text);
    result = fcntl(fd, F_OFD_SETLK, &lock) < 0 ? -errno : 0;
    read_from(fd, record);
    if (result == 0)
        return fd;
    close(fd);
    if (result == -EAGAIN || result == -EACCES)
        return error_set(error, -EBUSY, "%s is already running as pid %d (it holds %s)", name,
                         record->pid, path.text);
    return error_set(error, result, "cannot lock %s: %s", path.text, strerror(-result));
}

int service_record_write(int fd, const struct service_record *record)
{
    return pwrite(fd, record, sizeof(*record), 0) < 0 ? -errno : 0;
}

int service_record_read(const char *name, struct service_record *record)
{
    struct flock lock = {.l_type = F_WRLCK, .l_whence = SEEK_SET};
    struct path path;
    bool alive;
    int fd, result = path_in(&path, HUB_DIR_BUS, name, SUFFIX, NULL);

    if (result < 0)
        return result;
    fd = open(path.text, O_RDONLY | O_CLOEXEC | O_NOFOLLOW);
    if (fd < 0)
        return -errno;
    read_from(fd, record);
    alive = fcntl(fd, F_OFD_GETLK, &lock) == 0 && lock.l_type != F_UNLCK;
    close(fd);

    if (!alive)
        record->pid = 0;
    if (record->state == SERVICE_RUNNING && !alive)
        record->state = SERVICE_DOWN;
    if (record->state == SERVICE_RUNNING &&
        clock_read_ns(CLOCK_MONOTONIC) - record->heartbeat_ns > SERVICE_HUNG_AFTER_NS)
        record->state = SERVICE_HUNG;
    return 0;
}

static int compare_names(const void *a, const void *b)
{
    return strcmp(a, b);
}

void service_record_list(struct service_names *names)
{
    struct path path;
    struct dirent *entry;
    DIR *dir = path_in(&path, HUB_DIR_BUS, NULL, NULL, NULL) == 0 ? opendir(path.text) : NULL;

    names->count = 0;
    if (!dir)
        return;
    while (names->count < SERVICE_MAX_COUNT && (entry = readdir(dir))) {
        const char *dot = strrchr(entry->d_name, '.');

        if (dot && strcmp(dot, SUFFIX) == 0 && dot - entry->d_name < SERVICE_NAME_SIZE &&
            strcmp(entry->d_name, SERVICE_SUPERVISOR SUFFIX) != 0)
            text_copy(names->names[names->count++], (size_t)(dot - entry->d_name) + 1,
                      entry->d_name);
    }
    closedir(dir);
    qsort(names->names, names->count, SERVICE_NAME_SIZE, compare_names);
}

void service_record_remove(const char *name)
{
    struct path path;

    if (path_in(&path, HUB_DIR_BUS, name, SUFFIX, NULL) == 0)
        unlink(path.text);
}
