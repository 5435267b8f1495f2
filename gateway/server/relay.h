/* A client's request that providers answer: their replies are passed back under its id. */
#pragma once

#include "gateway/server/client.h"

void relay_request(struct client *client, struct address address,
                   const struct wire_request *request);
/* Asks every running provider; one that does not answer soon is left out. */
void relay_to_all_providers(struct client *client, const struct wire_route *route, uint32_t msg_id);
void relay_cancel_all(struct client *client);

/* Counts one more open request, or refuses it and returns false. */
bool relay_admit(struct client *client, const struct wire_route *route);
