#include "driver-svc/buses/iio/hotplug.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/netlink.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "bus/base/clock.h"
#include "driver-svc/buses/iio/sysfs.h"

/* Time for a chip's other devices to appear, and for udev to set permissions. */
#define SETTLE_NS (200 * NS_PER_MS)
#define LOOK_EVERY_NS (2 * NS_PER_S)
#define KERNEL_GROUP 1

static void look_later(struct hotplug *hotplug)
{
    /* On a whole second, when the heartbeat wakes the process anyway. */
    if (hotplug->must_look)
        loop_timer_at(&hotplug->timer, (clock_now_ns() / LOOK_EVERY_NS + 1) * LOOK_EVERY_NS);
}

static void time_to_look(void *context)
{
    struct hotplug *hotplug = context;

    look_later(hotplug);
    hotplug->changed(hotplug->context);
}

/* An event is only a reason to look at sysfs, so who sent it does not matter. */
static void uevent_came(void *context, uint32_t epoll_events)
{
    static const char ours[] = "SUBSYSTEM=iio";
    struct hotplug *hotplug = context;
    char event[4096];
    ssize_t length = recv(hotplug->uevents.fd, event, sizeof(event), 0);

    (void)epoll_events;
    if (length < 0 ? errno == ENOBUFS : memmem(event, (size_t)length, ours, sizeof(ours)) != NULL)
        if (hotplug->must_look || !loop_timer_is_armed(&hotplug->timer))
            loop_timer_in(&hotplug->timer, SETTLE_NS);
}

/* The kernel sends no device events into the network of a rootless container. */
static bool is_in_user_namespace(void)
{
    char map[128];

    return sysfs_read(AT_FDCWD, "/proc/self/uid_map", map, sizeof(map)) == 0 &&
           !strstr(map, " 4294967295");
}

void hotplug_start(struct hotplug *hotplug, struct loop *loop, void (*changed)(void *context),
                   void *context)
{
    struct sockaddr_nl address = {.nl_family = AF_NETLINK, .nl_groups = KERNEL_GROUP};
    int fd = socket(AF_NETLINK, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, NETLINK_KOBJECT_UEVENT);

    *hotplug = (struct hotplug){.changed = changed, .context = context};
    loop_timer_init(&hotplug->timer, loop, time_to_look, hotplug);
    if (fd >= 0 &&
        (bind(fd, (struct sockaddr *)&address, sizeof(address)) < 0 ||
         loop_watch_start(&hotplug->uevents, loop, fd, EPOLLIN, uevent_came, hotplug) < 0))
        close(fd);
    hotplug->must_look = !hotplug->uevents.loop || is_in_user_namespace();
    look_later(hotplug);
}

void hotplug_stop(struct hotplug *hotplug)
{
    loop_timer_cancel(&hotplug->timer);
    if (!hotplug->uevents.loop)
        return;
    loop_watch_stop(&hotplug->uevents);
    close(hotplug->uevents.fd);
}
