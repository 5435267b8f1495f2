#include "driver-svc/buses/linux/gpio.h"

#include <fcntl.h>
#include <glob.h>
#include <linux/gpio.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "bus/base/clock.h"
#include "driver-svc/buses/linux/node.h"

#define ADVICE "'gpiodetect' lists the GPIO chips; set gpio_chip to a number or label from there"

struct gpio_rail {
    struct list node;
    struct board_line line;
    int fd;
    unsigned user_count, vote_count;
};

static struct list rails = {&rails, &rails};

static int open_by_label(const char *label, struct device_fault *fault)
{
    glob_t found = {0};
    int fd = -1;

    device_fault_set(fault, "no_device", "no GPIO chip has the label '%s': " ADVICE, label);
    glob("/dev/gpiochip*", 0, NULL, &found);
    for (size_t i = 0; i < found.gl_pathc && fd < 0; i++) {
        struct gpiochip_info info;

        if ((fd = node_open(found.gl_pathv[i], ADVICE, fault)) >= 0 &&
            (ioctl(fd, GPIO_GET_CHIPINFO_IOCTL, &info) < 0 ||
             strncmp(info.label, label, sizeof(info.label)) != 0)) {
            close(fd);
            fd = -1;
        }
    }
    globfree(&found);
    return fd;
}

static int open_chip(const char *name, struct device_fault *fault)
{
    const char *number = strncmp(name, "gpiochip", 8) == 0 ? name + 8 : name;
    char path[32];
    int64_t index;

    if (*name == '/')
        return node_open(name, ADVICE, fault);
    if (!parse_int64(number, 0, INT16_MAX, &index))
        return open_by_label(name, fault);
    snprintf(path, sizeof(path), "/dev/gpiochip%d", (int)index);
    return node_open(path, ADVICE, fault);
}

static int request_line(const struct board_line *line, uint64_t flags, struct device_fault *fault)
{
    struct gpio_v2_line_request request = {
        .offsets = {(uint32_t)line->offset},
        .consumer = "sensorhub",
        .config.flags = flags,
        .num_lines = 1,
    };
    int chip = open_chip(line->gpio_chip, fault);

    if (chip < 0)
        return -1;
    if (ioctl(chip, GPIO_V2_GET_LINE_IOCTL, &request) < 0) {
        device_fault_set(fault, errno == EBUSY ? "in_use" : "no_device",
                         "cannot have line %d of GPIO chip %s (%s): 'gpioinfo' shows the lines and "
                         "who holds them",
                         line->offset, line->gpio_chip, strerror(errno));
        request.fd = -1;
    }
    close(chip);
    return request.fd;
}

int gpio_open_interrupt(const struct board_line *line, bool active_low, struct device_fault *fault)
{
    uint64_t flags = GPIO_V2_LINE_FLAG_INPUT | GPIO_V2_LINE_FLAG_EDGE_RISING;
    int fd;

    /* Pins that pull low are open drain. The others get no pull-up: it puts an LSM6DSO into I3C. */
    if (active_low)
        flags |= GPIO_V2_LINE_FLAG_ACTIVE_LOW | GPIO_V2_LINE_FLAG_BIAS_PULL_UP;
    if ((fd = request_line(line, flags, fault)) >= 0)
        fcntl(fd, F_SETFL, O_NONBLOCK);
    return fd;
}

int64_t gpio_read_edges(int fd)
{
    struct gpio_v2_line_event events[16]; /* all that the kernel keeps */
    ssize_t size = read(fd, events, sizeof(events));
    int64_t age_ns;

    if (size < (ssize_t)sizeof(*events))
        return size < 0 && (errno == EAGAIN || errno == EINTR) ? 0 : -1;
    /* Events are on the monotonic clock, which falls behind ours with each suspend. */
    age_ns = clock_read_ns(CLOCK_MONOTONIC) -
             (int64_t)events[(size_t)size / sizeof(*events) - 1].timestamp_ns;
    return clock_now_ns() - age_ns;
}

bool gpio_is_active(int fd)
{
    struct gpio_v2_line_values values = {.mask = 1};

    return ioctl(fd, GPIO_V2_LINE_GET_VALUES_IOCTL, &values) == 0 && (values.bits & 1);
}

struct gpio_rail *gpio_rail_join(const struct board_line *line, bool active_low,
                                 struct device_fault *fault)
{
    struct gpio_rail *joined;
    int fd;

    list_for_each (struct gpio_rail, rail, &rails, node) {
        if (rail->line.offset == line->offset &&
            strcmp(rail->line.gpio_chip, line->gpio_chip) == 0) {
            rail->user_count++;
            return rail;
        }
    }
    fd = request_line(
        line, GPIO_V2_LINE_FLAG_OUTPUT | (active_low ? GPIO_V2_LINE_FLAG_ACTIVE_LOW : 0), fault);
    if (fd < 0)
        return NULL;
    joined = must_calloc(1, sizeof(*joined));
    *joined = (struct gpio_rail){.line = *line, .fd = fd, .user_count = 1};
    list_append(&rails, &joined->node);
    return joined;
}

void gpio_rail_leave(struct gpio_rail *rail)
{
    if (!rail || --rail->user_count)
        return;
    list_remove(&rail->node);
    close(rail->fd);
    free(rail);
}

bool gpio_rail_vote(struct gpio_rail *rail, bool on, struct device_fault *fault)
{
    struct gpio_v2_line_values values = {.bits = on || rail->vote_count > 1, .mask = 1};
    bool done = ioctl(rail->fd, GPIO_V2_LINE_SET_VALUES_IOCTL, &values) == 0;

    rail->vote_count += on ? done : -1;
    return done || device_fault_set(fault, "no_device", "cannot set line %d of GPIO chip %s: %s",
                                    rail->line.offset, rail->line.gpio_chip, strerror(errno));
}
