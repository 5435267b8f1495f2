/* The doctor's look at this machine. The hub may run as another user, so nothing here is fatal. */
#include <glob.h>
#include <grp.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "gateway/cli/findings.h"

static size_t count_paths(const char *pattern)
{
    glob_t found = {0};
    size_t count = glob(pattern, GLOB_NOSORT, NULL, &found) == 0 ? found.gl_pathc : 0;

    globfree(&found);
    return count;
}

static void explain_refusal(struct findings *findings, const char *subject, const char *path)
{
    struct stat status;
    const struct group *group =
        stat(path, &status) == 0 && status.st_gid != 0 && (status.st_mode & S_IWGRP)
            ? getgrgid(status.st_gid)
            : NULL;

    if (group)
        findings_add(findings, VERDICT_WARNING, subject,
                     "this user may not use %s; to run the hub as this user: "
                     "sudo usermod -aG %s $USER, then log in again",
                     path, group->gr_name);
    else
        findings_add(findings, VERDICT_WARNING, subject,
                     "only root may use %s; add a udev rule that gives it mode 0660 and a group "
                     "of the hub's user",
                     path);
}

static size_t check_nodes(struct findings *findings, const char *subject, const char *pattern)
{
    glob_t found = {0};
    size_t count = glob(pattern, 0, NULL, &found) == 0 ? found.gl_pathc : 0, usable = 0;

    while (usable < count && access(found.gl_pathv[usable], R_OK | W_OK) == 0)
        usable++;
    if (usable < count)
        explain_refusal(findings, subject, found.gl_pathv[usable]);
    else if (count)
        findings_add(findings, VERDICT_OK, subject, "%zu usable: %s", count, pattern);
    globfree(&found);
    return count;
}

void doctor_check_machine(struct findings *findings)
{
    static const struct {
        const char *subject, *nodes, *hardware, *advice;
    } kinds[] = {
        {"i2c", "/dev/i2c-*", "/sys/bus/i2c/devices/i2c-*", "sudo modprobe i2c-dev"},
        {"spi", "/dev/spidev*", "/sys/class/spi_master/*",
         "sudo modprobe spidev, and bind it to a chip select in the device tree"},
        {"gpio", "/dev/gpiochip*", "/sys/bus/gpio/devices/*", "use a kernel with CONFIG_GPIO_CDEV"},
        {"iio", "/dev/iio:device*", NULL, NULL},
    };
    size_t node_count = count_paths("/sys/bus/iio/devices/iio:device*");

    for (size_t i = 0; i < ARRAY_SIZE(kinds); i++) {
        size_t count = check_nodes(findings, kinds[i].subject, kinds[i].nodes);

        if (!count && kinds[i].hardware && count_paths(kinds[i].hardware))
            findings_add(findings, VERDICT_NOTE, kinds[i].subject,
                         "the kernel has this hardware, but there is no %s; to use it: %s (in a "
                         "container, pass the node with --device)",
                         kinds[i].nodes, kinds[i].advice);
        node_count += count;
    }
    if (!node_count)
        findings_add(findings, VERDICT_NOTE, "machine",
                     "it has no I2C, SPI or IIO devices; on a Raspberry Pi: sudo raspi-config "
                     "nonint do_i2c 0. 'sensorhub up --demo' needs none");
}
