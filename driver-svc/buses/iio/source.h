/* Where devices come from: this machine, or one iiod. It keeps them in step with what is there. */
#pragma once

#include "driver-svc/buses/iio/device.h"

struct source;

/* `uri` is "" for this machine. `progress` is scheduled whenever the source may have settled. */
struct source *source_new(const struct host *host, const char *uri, struct loop_task *progress);
void source_free(struct source *source);

const char *source_uri(const struct source *source);
/* True while it is being searched, or a device that was found has no sensors yet. */
bool source_is_settling(const struct source *source);
