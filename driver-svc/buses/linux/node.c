#include "driver-svc/buses/linux/node.h"

#include <fcntl.h>
#include <grp.h>
#include <string.h>
#include <sys/stat.h>

static void explain_refusal(const char *path, struct device_fault *fault)
{
    const struct group *group = NULL;
    struct stat status;

    if (stat(path, &status) == 0 && status.st_gid != 0 && (status.st_mode & S_IWGRP))
        group = getgrgid(status.st_gid);
    if (group)
        device_fault_set(fault, "no_permission",
                         "no permission to use %s: run 'sudo usermod -aG %s USER' for the hub's "
                         "user, and log in again",
                         path, group->gr_name);
    else
        device_fault_set(fault, "no_permission",
                         "no permission to use %s: add a udev rule that gives it mode 0660 and a "
                         "group of the hub's user; in a container, pass it with --device",
                         path);
}

int node_open(const char *path, const char *advice, struct device_fault *fault)
{
    int fd = open(path, O_RDWR | O_CLOEXEC);

    if (fd >= 0)
        return fd;
    if (errno == ENOENT || errno == ENODEV || errno == ENXIO)
        device_fault_set(fault, "no_device", "there is no %s: %s", path, advice);
    else if (errno == EACCES || errno == EPERM)
        explain_refusal(path, fault);
    else
        device_fault_set(fault, "no_device", "cannot open %s: %s", path, strerror(errno));
    return -1;
}
