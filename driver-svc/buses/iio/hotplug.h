/* Tells when an IIO device may have come or gone. It listens to the kernel, so udev is not needed.
 */
#pragma once

#include "bus/base/loop.h"

struct hotplug {
    struct loop_watch uevents;
    struct loop_timer timer;
    bool must_look; /* where the kernel's events do not reach */
    void (*changed)(void *context);
    void *context;
};

void hotplug_start(struct hotplug *hotplug, struct loop *loop, void (*changed)(void *context),
                   void *context);
void hotplug_stop(struct hotplug *hotplug);
