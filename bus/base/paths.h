/* Where the suite keeps things. Functions return 0, or a negative errno and fill `error`. */
#pragma once

#include <limits.h>

#include "bus/base/util.h"

struct path {
    char text[PATH_MAX];
};

enum hub_dir {
    HUB_DIR_RUN,   /* SENSORHUB_RUN_DIR: gateway.sock */
    HUB_DIR_BUS,   /* SENSORHUB_BUS_DIR, else bus/ in the above: for services only */
    HUB_DIR_STATE, /* SENSORHUB_STATE_DIR: the registry's database */
};

#define PATH_SYSTEM_RUN_DIR "/run/sensorhub"
#define PATH_GATEWAY_SOCKET "gateway.sock"
#define PATH_SOCKET_MAX_BYTES 107

/* The folder itself if `name` is NULL; else the file `name` + `suffix` in it. */
int path_in(struct path *path, enum hub_dir dir, const char *name, const char *suffix,
            struct error *error);
/* As path_in(), refusing a path too long for a Unix socket. */
int path_of_socket(struct path *path, enum hub_dir dir, const char *name, const char *suffix,
                   struct error *error);
int path_create_dir(enum hub_dir dir, struct error *error);
/* A program of the suite, which stands beside the running one. */
int path_of_program(struct path *path, const char *program, struct error *error);
