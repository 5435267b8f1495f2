/* Finding sensors: SEE's lookup by data type, and the full list. */
#pragma once

#include "gateway/server/client.h"

void lookup_by_type(struct client *client, const struct wire_request *request);
void lookup_list(struct client *client, const struct wire_request *request);
void lookup_disable(struct client *client, const struct wire_route *route);
/* The directory has changed: sends the updates this client registered for. */
void lookup_notify(struct client *client);
void lookup_forget_all(struct client *client);
