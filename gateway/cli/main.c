#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "bus/base/paths.h"
#include "gateway/cli/cli.h"
#include "gateway/cli/suggest.h"

#define MAX_COMMANDS 32

static const struct command programs[] = {
    {"up", "run the hub in the foreground", NULL, "sensorhub-supervisor"},
    {"process", "run an algorithm over a recording, with no hub", NULL, "sensorhub-process"},
    {"config", "check a folder of config files, with no hub", NULL, "sensorhub-config"},
    {"web", "serve the live page and metrics", NULL, "sensorhub-web"},
    {"mqtt", "publish sensors to an MQTT broker", NULL, "sensorhub-mqtt"},
};

static struct command commands[MAX_COMMANDS]; /* in order of name */
static size_t command_count;

void cli_register(const struct command *command)
{
    size_t place = command_count++;

    if (place == MAX_COMMANDS)
        abort();
    for (; place > 0 && strcmp(commands[place - 1].name, command->name) > 0; place--)
        commands[place] = commands[place - 1];
    commands[place] = *command;
}

static void print_usage(FILE *to)
{
    fputs("Usage: sensorhub COMMAND [ARGUMENT]...\n\n", to);
    for (size_t i = 0; i < command_count; i++)
        fprintf(to, "  %-10s %s\n", commands[i].name, commands[i].summary);
    fputs("\n'sensorhub COMMAND --help' says more. Try 'sensorhub up --demo', and in another\n"
          "terminal 'sensorhub stream accel'.\n",
          to);
}

static int run(const struct command *command, int argc, char **argv)
{
    struct error error;
    struct path path;
    int status;

    if (!command->run) {
        if (path_of_program(&path, command->program, &error) < 0)
            return cli_fail(EXIT_FAILURE, "%s", error.text);
        argv[0] = path.text;
        execv(path.text, argv);
        return cli_fail(EXIT_FAILURE, "cannot run %s: %m", path.text);
    }
    status = command->run(argc, argv);
    if (fflush(stdout) != 0 && status == EXIT_SUCCESS)
        return cli_fail(EXIT_FAILURE, "cannot write the output: %m");
    return status;
}

/* The reader has had enough, as `head` does: that is no failure. */
static void end_quietly(int signal_number)
{
    (void)signal_number;
    _exit(EXIT_SUCCESS);
}

int main(int argc, char **argv)
{
    struct suggestion suggestion = {0};

    signal(SIGPIPE, end_quietly);
    for (size_t i = 0; i < ARRAY_SIZE(programs); i++)
        cli_register(&programs[i]);
    if (argc < 2) {
        print_usage(stderr);
        return EXIT_USAGE;
    }
    if (strcmp(argv[1], "--help") == 0 || strcmp(argv[1], "-h") == 0 ||
        strcmp(argv[1], "help") == 0) {
        print_usage(stdout);
        return EXIT_SUCCESS;
    }
    if (strcmp(argv[1], "--version") == 0) {
        printf("sensorhub %s\n", sensorhub_version());
        return EXIT_SUCCESS;
    }
    suggestion.typed = argv[1];
    for (size_t i = 0; i < command_count; i++) {
        if (strcmp(argv[1], commands[i].name) == 0)
            return run(&commands[i], argc - 1, argv + 1);
        suggestion_consider(&suggestion, commands[i].name);
    }
    if (suggestion.best)
        cli_usage_error("unknown command '%s'; did you mean '%s'?", argv[1], suggestion.best);
    cli_usage_error("unknown command '%s'", argv[1]);
}
