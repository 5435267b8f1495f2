#include "services/supervisor/plan.h"

#include <stdlib.h>
#include <string.h>

#include "bus/base/log.h"
#include "bus/base/paths.h"
#include "services/runtime/service.h"
#include "services/supervisor/buses.h"

static const char usage[] =
    "Usage: sensorhub up [--config DIR] [--hw-platform P] [--soc-id N] [--filter KEY=VALUE]...\n"
    "       sensorhub up --demo [--motion walk|still|turn]\n"
    "       sensorhub up --replay FILE [--speed N] [--loop] [--columns LIST] [--units LIST]\n"
    "Runs and supervises the hub until Ctrl-C. With no option, on this machine's IIO sensors.\n"
    "\n"
    "  --config DIR        SEE config files: chips on I2C and SPI, mountings, settings\n"
    "  --hw-platform P, --soc-id N, --filter KEY=VALUE\n"
    "                      which of those files apply\n"
    "  --iio-uri URI       also the sensors of a remote iiod, such as ip:192.0.2.7\n"
    "  --demo              simulated chips, carried by a walker who sets off after 2 s\n"
    "  --motion still      leave them face up on a table instead; turn: turn them about\n"
    "  --replay FILE       a recording, which starts at its first subscriber\n"
    "  --speed N           play it N times as fast; timestamps keep their spacing\n"
    "  --loop              start it again at its end\n"
    "  --columns LIST, --units LIST\n"
    "                      how to read it, where its header does not say\n"
    "  --socket-group GROUP, --socket-mode MODE, --admin-group GROUP\n"
    "                      who may read sensors, and who may also change things\n"
    "  --listen HOST:PORT, --server-key FILE, --client-keys FILE\n"
    "                      also serve remote clients; see 'sensorhub keygen'\n"
    "  --check SERVICE     start nothing; exit with 0 if that service is running and answering\n";

enum recipient {
    TO_NOBODY,
    TO_REGISTRY,
    TO_GATEWAY,
    TO_SIM,
    TO_REPLAY,
    TO_IIO,
    RECIPIENT_COUNT
};

/* Each option is checked by the service it is passed to. */
static const struct {
    const char *flag;
    int has_value;
    enum recipient recipient;
} known_options[] = {
    {"--check", required_argument, TO_NOBODY},
    {"--demo", no_argument, TO_NOBODY},
    {"--config", required_argument, TO_REGISTRY},
    {"--hw-platform", required_argument, TO_REGISTRY},
    {"--soc-id", required_argument, TO_REGISTRY},
    {"--filter", required_argument, TO_REGISTRY},
    {"--socket-group", required_argument, TO_GATEWAY},
    {"--socket-mode", required_argument, TO_GATEWAY},
    {"--admin-group", required_argument, TO_GATEWAY},
    {"--listen", required_argument, TO_GATEWAY},
    {"--server-key", required_argument, TO_GATEWAY},
    {"--client-keys", required_argument, TO_GATEWAY},
    {"--iio-uri", required_argument, TO_IIO},
    {"--motion", required_argument, TO_SIM},
    {"--replay", required_argument, TO_REPLAY},
    {"--speed", required_argument, TO_REPLAY},
    {"--loop", no_argument, TO_REPLAY},
    {"--columns", required_argument, TO_REPLAY},
    {"--units", required_argument, TO_REPLAY},
};

struct child *plan_add(struct plan *plan, const char *name, const char *program)
{
    struct child *child = &plan->children[plan->count];
    struct error error = {"there are too many services"};
    struct path path;

    /* A build may leave out a service whose library it lacks. */
    if (plan->count == ARRAY_SIZE(plan->children) || path_of_program(&path, program, &error) < 0) {
        log_warning("going on without %s: %s", name, error.text);
        return NULL;
    }
    plan->count++;
    text_copy(child->name, sizeof(child->name), name);
    child_add_argument(child, program, NULL);
    return child;
}

static void add_with_options(struct plan *plan, const char *name, const char *program,
                             const struct child *options)
{
    struct child *child = plan_add(plan, name, program);

    for (size_t i = 0; child && i < options->argc; i++)
        child_add_argument(child, options->argv[i], NULL);
}

/* What is learned or calibrated on a simulated chip must not reach the real one of its name. */
static void keep_demo_state_apart(void)
{
    const char *chosen = getenv("SENSORHUB_STATE_DIR");
    struct path path;

    if ((!chosen || !*chosen) && path_in(&path, HUB_DIR_STATE, "demo", "", NULL) == 0)
        setenv("SENSORHUB_STATE_DIR", path.text, 1);
}

void plan_from_arguments(struct plan *plan, int argc, char **argv)
{
    static struct child passed[RECIPIENT_COUNT];
    struct option options[ARRAY_SIZE(known_options) + 1] = {0};
    bool demo = false, replay = false, configured = false;

    for (size_t i = 0; i < ARRAY_SIZE(known_options); i++)
        options[i] = (struct option){known_options[i].flag + 2, known_options[i].has_value, NULL,
                                     0x100 + (int)i};
    for (int option; (option = service_next_option(argc, argv, options, usage)) != -1;) {
        const char *flag = known_options[option - 0x100].flag;

        demo |= strcmp(flag, "--demo") == 0;
        replay |= strcmp(flag, "--replay") == 0;
        configured |= strcmp(flag, "--config") == 0;
        if (strcmp(flag, "--check") == 0)
            plan->health_check = optarg;
        child_add_argument(&passed[known_options[option - 0x100].recipient], flag, optarg);
    }
    if (plan->health_check)
        return;
    if (demo && replay)
        service_usage_error("choose either --demo or --replay");
    if ((demo || replay) && passed[TO_IIO].argc)
        service_usage_error("--iio-uri does not go with --demo or --replay");
    if (!demo && passed[TO_SIM].argc)
        service_usage_error("%s goes with --demo", passed[TO_SIM].argv[0]);
    if (!replay && passed[TO_REPLAY].argc)
        service_usage_error("%s goes with --replay", passed[TO_REPLAY].argv[0]);

    if (demo)
        keep_demo_state_apart();
    plan_add(plan, "suid", "sensorhub-suid");
    add_with_options(plan, "gateway", "sensorhub-gateway", &passed[TO_GATEWAY]);
    add_with_options(plan, "registry", "sensorhub-registry", &passed[TO_REGISTRY]);
    if (replay)
        add_with_options(plan, "driver-replay", "sensorhub-driver-replay", &passed[TO_REPLAY]);
    else if (demo)
        add_with_options(plan, "driver-sim", "sensorhub-driver-sim", &passed[TO_SIM]);
    else
        add_with_options(plan, "driver-iio", "sensorhub-driver-iio", &passed[TO_IIO]);
    if (configured && !demo && !replay)
        buses_plan_finder(plan);
    plan_add(plan, "algo-step", "sensorhub-algo-step");
    plan_add(plan, "algo-smd", "sensorhub-algo-smd");
    plan_add(plan, "algo-fusion", "sensorhub-algo-fusion");
}
