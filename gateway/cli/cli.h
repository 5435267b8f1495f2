/* What the subcommands share. Each returns the exit status, and has its own name in argv[0]. */
#pragma once

#include <getopt.h>
#include <jansson.h>
#include <signal.h>

#include "bus/base/util.h"
#include "gateway/client/sensorhub.h"

/* Prints "sensorhub: ..." on standard error and returns `status`. */
int cli_fail(int status, const char *format, ...) PRINTF_LIKE(2);
/* The same for the library's last error; bad input gives EXIT_USAGE. */
int cli_fail_from_library(void);
_Noreturn void cli_usage_error(const char *format, ...) PRINTF_LIKE(1);

/* getopt_long() that answers --help and exits on bad usage. Operands are left from optind on. */
int cli_next_option(int argc, char **argv, const char *short_options, const struct option *options,
                    const char *usage);
/* Exits unless from `min` to `max` operands are left. `what` names a missing one. */
void cli_expect_operands(int argc, char **argv, int min, int max, const char *what);
/* The current option's value; exits if it is not a number in that range. */
double cli_option_number(const char *option, double min, double max, const char *unit);

/* Waits a second for a hub that is just starting. NULL after printing the cause. */
struct sensorhub *cli_connect(void);
/* NULL after printing the cause and perhaps a suggestion; the exit status is then in `status`. */
struct sensorhub_sensor *cli_find(struct sensorhub *hub, const char *which, bool must_be_available,
                                  int *status);

/* From now on SIGINT and SIGTERM set this instead of ending the process. */
extern volatile sig_atomic_t cli_interrupted;
void cli_catch_interrupts(void);

struct command {
    const char *name, *summary;
    int (*run)(int argc, char **argv);
    const char *program; /* run in place of this process, if there is no function */
};

void cli_register(const struct command *command);

/* Makes `function` the subcommand `name`, so that a subcommand is one file. */
#define CLI_COMMAND(name, function, summary)                                                       \
    __attribute__((constructor)) static void register_##function(void)                             \
    {                                                                                              \
        cli_register(&(struct command){name, summary, function, NULL});                            \
    }
