#include <errno.h>
#include <stdio.h>
#include <stdlib.h>

#include "bus/curve.h"
#include "gateway/cli/cli.h"

static const char usage[] =
    "Usage: sensorhub keygen FILE [--show]\n"
    "Makes a key pair for remote access: writes the secret to FILE and prints the public key.\n"
    "The gateway and each client need one. A client then sets\n"
    "SENSORHUB_URI='tcp://HOST:PORT?server=PUBLIC_KEY_OF_GATEWAY&key=FILE'.\n"
    "\n"
    "  --show  only print the public key of an existing FILE\n";

static int command_keygen(int argc, char **argv)
{
    static const struct option options[] = {{"show", no_argument, NULL, 's'}, {0}};
    char text[CURVE_KEY_TEXT_SIZE];
    struct curve_pair pair;
    struct error error;
    bool show = false;
    int result;

    while (cli_next_option(argc, argv, "", options, usage) != -1)
        show = true;
    cli_expect_operands(argc, argv, 1, 1, "a file for the secret key");
    result = (show ? curve_pair_load : curve_pair_create)(argv[optind], &pair, &error);
    if (result < 0)
        return cli_fail(result == -EINVAL || result == -EEXIST ? EXIT_USAGE : EXIT_FAILURE, "%s",
                        error.text);
    curve_key_format(&pair.public, text);
    puts(text);
    return EXIT_SUCCESS;
}

CLI_COMMAND("keygen", command_keygen, "make a key for remote access")
