/*
 * Docker makes a missing host folder for root, and /run is empty again after each boot. This hands
 * the socket folder to the hub's user, becomes that user, and stays, so that Docker runs it again
 * whenever it starts the other containers.
 */
#include <dirent.h>
#include <grp.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "bus/base/log.h"
#include "bus/base/paths.h"

#define HUB_ID 10001 /* the user and group in the Dockerfile */

/* A hub that ran without Docker leaves its empty bus folder behind. */
static bool is_unused(DIR *dir)
{
    for (struct dirent *entry; (entry = readdir(dir));)
        if (strcmp(entry->d_name, ".") != 0 && strcmp(entry->d_name, "..") != 0 &&
            strcmp(entry->d_name, "bus") != 0)
            return false;
    return true;
}

static bool claim(void)
{
    struct stat status;
    bool claimed;
    DIR *dir;

    if (stat(PATH_SYSTEM_RUN_DIR, &status) == 0 && status.st_uid == HUB_ID)
        return true;
    if (!(dir = opendir(PATH_SYSTEM_RUN_DIR))) {
        log_error("cannot look into SENSORHUB_SOCKET_DIR: %m; give it mode 755");
        return false;
    }
    if (!(claimed = is_unused(dir)))
        log_error("SENSORHUB_SOCKET_DIR is in use; stop the hub there, or name an empty folder");
    else if (!(claimed = fchown(dirfd(dir), HUB_ID, HUB_ID) == 0))
        log_error("cannot give SENSORHUB_SOCKET_DIR to user %d: %m", HUB_ID);
    closedir(dir);
    return claimed;
}

int main(void)
{
    sigset_t ending;

    log_init("socket-dir");
    sigemptyset(&ending);
    sigaddset(&ending, SIGINT);
    sigaddset(&ending, SIGTERM);
    sigprocmask(SIG_BLOCK, &ending, NULL);
    if (!claim())
        return EXIT_FAILURE;
    if (setgroups(0, NULL) < 0 || setgid(HUB_ID) < 0 || setuid(HUB_ID) < 0) {
        log_error("cannot become user %d: %m", HUB_ID);
        return EXIT_FAILURE;
    }
    sigwait(&ending, &(int){0});
    return EXIT_SUCCESS;
}
