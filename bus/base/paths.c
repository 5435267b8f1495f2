#include "bus/base/paths.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static const char *const variable_of[] = {
    [HUB_DIR_RUN] = "SENSORHUB_RUN_DIR",
    [HUB_DIR_BUS] = "SENSORHUB_BUS_DIR",
    [HUB_DIR_STATE] = "SENSORHUB_STATE_DIR",
};

static const char *setting(const char *variable)
{
    const char *value = getenv(variable);

    return value && *value ? value : NULL;
}

static bool append(struct path *path, const char *text)
{
    size_t used = strlen(path->text), size = strlen(text) + 1;

    if (size > sizeof(path->text) - used)
        return false;
    memcpy(path->text + used, text, size);
    return true;
}

static bool run_dir_is_in_tmp(void)
{
    return !setting(variable_of[HUB_DIR_RUN]) && geteuid() != 0 && !setting("XDG_RUNTIME_DIR");
}

static bool append_run_dir(struct path *path)
{
    char in_tmp[32];

    if (setting(variable_of[HUB_DIR_RUN]))
        return append(path, setting(variable_of[HUB_DIR_RUN]));
    if (geteuid() == 0)
        return append(path, PATH_SYSTEM_RUN_DIR);
    if (!run_dir_is_in_tmp())
        return append(path, setting("XDG_RUNTIME_DIR")) && append(path, "/sensorhub");
    snprintf(in_tmp, sizeof(in_tmp), "/tmp/sensorhub-%u", (unsigned)geteuid());
    return append(path, in_tmp);
}

static bool append_dir(struct path *path, enum hub_dir dir)
{
    if (setting(variable_of[dir]))
        return append(path, setting(variable_of[dir]));
    if (dir != HUB_DIR_STATE)
        return append_run_dir(path) && (dir == HUB_DIR_RUN || append(path, "/bus"));
    if (geteuid() != 0 && setting("XDG_STATE_HOME"))
        return append(path, setting("XDG_STATE_HOME")) && append(path, "/sensorhub");
    if (geteuid() != 0 && setting("HOME"))
        return append(path, setting("HOME")) && append(path, "/.local/state/sensorhub");
    return append(path, "/var/lib/sensorhub");
}

int path_in(struct path *path, enum hub_dir dir, const char *name, const char *suffix,
            struct error *error)
{
    path->text[0] = '\0';
    if (append_dir(path, dir) &&
        (!name || (append(path, "/") && append(path, name) && append(path, suffix))))
        return 0;
    return error_set(error, -ENAMETOOLONG, "%s is too long", variable_of[dir]);
}

int path_of_socket(struct path *path, enum hub_dir dir, const char *name, const char *suffix,
                   struct error *error)
{
    int result = path_in(path, dir, name, suffix, error);

    if (result == 0 && strlen(path->text) > PATH_SOCKET_MAX_BYTES)
        return error_set(error, -ENAMETOOLONG,
                         "a socket path may have %d bytes; choose a shorter %s than in %s",
                         PATH_SOCKET_MAX_BYTES,
                         variable_of[setting(variable_of[dir]) ? dir : HUB_DIR_RUN], path->text);
    return result;
}

/* Anyone can make a folder in /tmp, and its owner could then stand in for the hub. */
static int check_tmp_owner(struct error *error)
{
    struct path path;
    struct stat status;

    if (!run_dir_is_in_tmp() || path_in(&path, HUB_DIR_RUN, NULL, NULL, NULL) < 0 ||
        lstat(path.text, &status) < 0 || (S_ISDIR(status.st_mode) && status.st_uid == geteuid()))
        return 0;
    return error_set(error, -EPERM, "%s is not your folder; set SENSORHUB_RUN_DIR", path.text);
}

int path_create_dir(enum hub_dir dir, struct error *error)
{
    struct path path;
    int result = path_in(&path, dir, NULL, NULL, error);

    if (result < 0)
        return result;
    for (char *slash = strchr(path.text + 1, '/'); slash; slash = strchr(slash + 1, '/')) {
        *slash = '\0';
        mkdir(path.text, 0755); /* a failure shows at the last step */
        *slash = '/';
    }
    if (mkdir(path.text, dir == HUB_DIR_RUN ? 0755 : 0700) < 0 && errno != EEXIST)
        return error_set(error, -errno, "cannot create %s: %m; set %s to a folder you may write",
                         path.text, variable_of[dir == HUB_DIR_BUS ? HUB_DIR_RUN : dir]);
    return dir == HUB_DIR_STATE ? 0 : check_tmp_owner(error);
}

int path_of_program(struct path *path, const char *program, struct error *error)
{
    ssize_t length = readlink("/proc/self/exe", path->text, sizeof(path->text) - 1);

    if (length <= 0)
        return error_set(error, -errno, "cannot read /proc/self/exe: %m");
    path->text[length] = '\0';
    strrchr(path->text, '/')[1] = '\0';
    if (!append(path, program))
        return error_set(error, -ENAMETOOLONG, "the path of %s is too long", program);
    if (access(path->text, X_OK) < 0)
        return error_set(error, -errno, "cannot run %s: %m", path->text);
    return 0;
}
