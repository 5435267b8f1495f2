#include "driver-svc/buses/iio/sysfs.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

int sysfs_read(int folder, const char *file, char *text, size_t capacity)
{
    int fd = openat(folder, file, O_RDONLY | O_CLOEXEC), status;
    ssize_t length = fd < 0 ? -1 : read(fd, text, capacity - 1);

    status = length < 0 ? -errno : 0;
    text[length < 0 ? 0 : length] = '\0';
    text[strcspn(text, "\n")] = '\0';
    if (fd >= 0)
        close(fd);
    return status;
}

int sysfs_write(int folder, const char *file, const char *text)
{
    int fd = openat(folder, file, O_WRONLY | O_CLOEXEC);
    int status = fd < 0 || write(fd, text, strlen(text)) < 0 ? -errno : 0;

    if (fd >= 0)
        close(fd);
    return status;
}

int sysfs_write_number(int folder, const char *file, unsigned number)
{
    char text[16];

    snprintf(text, sizeof(text), "%u", number);
    return sysfs_write(folder, file, text);
}

uint64_t sysfs_plug_id(const char *id)
{
    char path[PATH_MAX];
    struct stat status;

    snprintf(path, sizeof(path), SYSFS_DEVICES "/%s", id);
    return stat(path, &status) == 0 ? status.st_ino : 0;
}

uint64_t sysfs_fingerprint(void)
{
    DIR *folder = opendir(SYSFS_DEVICES);
    uint64_t sum = 0;

    if (!folder)
        return 0;
    for (const struct dirent *entry; (entry = readdir(folder));)
        if (strncmp(entry->d_name, SYSFS_DEVICE_PREFIX, strlen(SYSFS_DEVICE_PREFIX)) == 0)
            sum += (entry->d_ino * UINT64_C(0x9E3779B97F4A7C15)) >> 8;
    closedir(folder);
    return sum;
}
