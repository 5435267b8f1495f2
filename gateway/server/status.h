/* The answer to SH_STATUS_REQ: services, sensors, subscribers, then each sensor's counts. */
#pragma once

#include "gateway/server/client.h"

void status_report(struct client *client, const struct wire_route *route);
