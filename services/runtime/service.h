/* What every service process has: one copy only, a loop, a heartbeat, a watchdog, a clean end. */
#pragma once

#include <getopt.h>

#include "bus/base/loop.h"

struct service;

/* Logs the cause and returns NULL if the service cannot start or is running already. */
struct service *service_new(const char *name);
void service_free(struct service *service);

const char *service_name(const struct service *service);
struct loop *service_loop(const struct service *service);
/* True if the last run died, false if there was none or it was stopped on purpose. */
bool service_is_restart(const struct service *service);

/* Runs until SIGINT, SIGTERM or loop_stop(), and returns the exit status. */
int service_run(struct service *service);

/* Work that blocks the loop for more than a second must call this as it goes. */
void service_heartbeat(struct service *service);

/*
 * getopt_long() that itself answers --help and --version and exits on bad usage. `options` ends
 * with a zeroed entry and may be NULL. Returns an option's value, or -1 after the last.
 */
int service_next_option(int argc, char **argv, const struct option *options, const char *usage);

/* Prints the complaint and exits with EXIT_USAGE. */
_Noreturn void service_usage_error(const char *format, ...) PRINTF_LIKE(1);
