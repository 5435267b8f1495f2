/* Publishes a recording's rows when they are due. */
#pragma once

#include "services/recording/recording.h"
#include "services/runtime/provider.h"

struct player_options {
    const char *path;
    struct recording_options reading;
    double speed;
    bool loop;
};

struct player;

/* Reads the whole file once, so that a bad one is refused at the start. Logs why. */
struct player *player_new(struct service *service, struct provider *provider,
                          const struct player_options *options);
void player_free(struct player *player);
