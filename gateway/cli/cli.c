#include "gateway/cli/cli.h"

#include <errno.h>
#include <poll.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "gateway/cli/suggest.h"
#include "proto/data_types.h"

#define CONNECT_TRIES 40
#define CONNECT_PAUSE_MS 25
/* Long enough for a service to restart. */
#define FIND_WAIT_MS 1500

volatile sig_atomic_t cli_interrupted;

static void complain(const char *format, va_list arguments, const char *ending)
    __attribute__((format(printf, 1, 0)));

static void complain(const char *format, va_list arguments, const char *ending)
{
    fputs("sensorhub: ", stderr);
    vfprintf(stderr, format, arguments);
    fputs(ending, stderr);
}

int cli_fail(int status, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    complain(format, arguments, "\n");
    va_end(arguments);
    return status;
}

int cli_fail_from_library(void)
{
    bool bad_input = errno == EINVAL || errno == ENOTSUP || errno == EMSGSIZE;

    return cli_fail(bad_input ? EXIT_USAGE : EXIT_FAILURE, "%s", sensorhub_last_error());
}

void cli_usage_error(const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    complain(format, arguments, " (see --help)\n");
    va_end(arguments);
    exit(EXIT_USAGE);
}

int cli_next_option(int argc, char **argv, const char *short_options, const struct option *options,
                    const char *usage)
{
    char letters[32];
    int option;

    snprintf(letters, sizeof(letters), ":%s", short_options);
    option = getopt_long(argc, argv, letters, options, NULL);
    if (option == '?' && (strcmp(argv[optind - 1], "--help") == 0 || optopt == 'h')) {
        fputs(usage, stdout);
        exit(EXIT_SUCCESS);
    }
    if (option == '?')
        cli_usage_error("%s has no option '%s'", argv[0], argv[optind - 1]);
    if (option == ':')
        cli_usage_error("%s needs a value", argv[optind - 1]);
    return option;
}

void cli_expect_operands(int argc, char **argv, int min, int max, const char *what)
{
    if (argc - optind < min)
        cli_usage_error("%s needs %s", argv[0], what);
    if (argc - optind > max)
        cli_usage_error("unexpected argument '%s'", argv[optind + max]);
}

double cli_option_number(const char *option, double min, double max, const char *unit)
{
    double value = 0;

    if (!parse_double(optarg, min, max, &value))
        cli_usage_error("%s must be from %g to %g %s, not '%s'", option, min, max, unit, optarg);
    return value;
}

struct sensorhub *cli_connect(void)
{
    struct sensorhub *hub;

    for (int tries = 1; !(hub = sensorhub_open(NULL)); tries++) {
        if ((errno != ENOENT && errno != ECONNREFUSED) || tries == CONNECT_TRIES) {
            cli_fail_from_library();
            return NULL;
        }
        poll(NULL, 0, CONNECT_PAUSE_MS);
    }
    return hub;
}

static int explain_absence(const char *which)
{
    struct suggestion suggestion = {.typed = which};

    if (data_type_find(which))
        return cli_fail(EXIT_FAILURE, "this hub has no %s sensor; see 'sensorhub list'", which);
    for (size_t i = 0; i < data_type_count; i++)
        suggestion_consider(&suggestion, data_types[i].type);
    if (suggestion.best)
        return cli_fail(EXIT_USAGE, "unknown sensor '%s'; did you mean '%s'?", which,
                        suggestion.best);
    return cli_fail(EXIT_USAGE, "unknown sensor '%s'; see 'sensorhub list'", which);
}

struct sensorhub_sensor *cli_find(struct sensorhub *hub, const char *which, bool must_be_available,
                                  int *status)
{
    struct sensorhub_sensor *sensor = sensorhub_find(hub, which, 0);

    if (sensor ? must_be_available && !sensor->available
               : errno == ENODEV && data_type_find(which)) {
        sensorhub_sensor_free(sensor);
        sensor = sensorhub_find(hub, which, FIND_WAIT_MS);
    }
    if (!sensor) {
        *status = errno == ENODEV ? explain_absence(which) : cli_fail_from_library();
    } else if (must_be_available && !sensor->available) {
        *status = cli_fail(EXIT_FAILURE, "%s is not available (%s): %s", which, sensor->state,
                           sensor->cause);
        sensorhub_sensor_free(sensor);
        sensor = NULL;
    }
    return sensor;
}

static void note_interrupt(int signal_number)
{
    (void)signal_number;
    cli_interrupted = 1;
}

/* A second signal ends the process, in case the first came just before it began to wait. */
void cli_catch_interrupts(void)
{
    struct sigaction action = {.sa_handler = note_interrupt, .sa_flags = (int)SA_RESETHAND};

    sigaction(SIGINT, &action, NULL);
    sigaction(SIGTERM, &action, NULL);
}
