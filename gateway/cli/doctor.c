#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "bus/base/paths.h"
#include "gateway/cli/findings.h"
#include "gateway/cli/output.h"
#include "gateway/cli/registry_client.h"

#define BOARD_SUFFIX "_platform"
#define MAX_NAMED_GROUPS 12

static const char usage[] =
    "Usage: sensorhub doctor [--json]\n"
    "       sensorhub doctor --scan BUS | --chips\n"
    "Checks the way from device node to client, and says what is wrong and what to type.\n"
    "It switches each physical sensor on for a second or two. Exits with 1 if it finds a problem.\n"
    "\n"
    "  --scan BUS  read identity registers on i2c-N or spi-N, and print a config for those chips\n"
    "  --chips     list the chips that have a driver\n";

static int become(const char *program, const char *option, const char *bus_number)
{
    struct error error;
    struct path path;

    if (path_of_program(&path, program, &error) < 0)
        return cli_fail(EXIT_FAILURE, "%s", error.text);
    execl(path.text, path.text, option, bus_number ? "--bus" : NULL, bus_number, (char *)NULL);
    return cli_fail(EXIT_FAILURE, "cannot run %s: %m", path.text);
}

static int scan(const char *bus)
{
    static const char *const prefixes[] = {"i2c-", "i2c", "spidev", "spi-", "spi", ""};
    const char *name = strncmp(bus, "/dev/", 5) == 0 ? bus + 5 : bus;
    char number[16];
    int64_t parsed;
    size_t i = 0;

    while (strncmp(name, prefixes[i], strlen(prefixes[i])) != 0)
        i++;
    text_copy(number, sizeof(number), name + strlen(prefixes[i]));
    if (*name == 's') /* every chip select is tried */
        number[strcspn(number, ".")] = '\0';
    if (!parse_int64(number, 0, INT16_MAX, &parsed))
        cli_usage_error("--scan takes a bus such as i2c-1 or spi-0, not '%s'", bus);
    return become(*name == 's' ? "sensorhub-driver-spi" : "sensorhub-driver-i2c", "--scan", number);
}

/* Returns whether the registry can be asked. */
static bool check_services(struct findings *findings, const struct sensorhub_status *status)
{
    bool has_registry = false, all_run = true;

    for (size_t i = 0; i < status->service_count; i++) {
        const struct sensorhub_service_status *service = status->services[i];
        bool runs = strcmp(service->state, "running") == 0;

        has_registry |= runs && strcmp(service->name, "registry") == 0;
        all_run &= runs;
        if (!runs)
            findings_add(findings, VERDICT_PROBLEM, service->name,
                         "is %s%s%s; the log of 'sensorhub up' (or 'journalctl -u \"sensorhub*\"') "
                         "says why",
                         service->state, *service->cause ? ": " : "", service->cause);
        else if (service->restarts)
            findings_add(findings, VERDICT_WARNING, service->name, "was restarted %u times%s%s",
                         service->restarts, *service->cause ? ", last: " : "", service->cause);
    }
    if (all_run)
        findings_add(findings, VERDICT_OK, "hub", "%zu services are running",
                     status->service_count);
    return has_registry;
}

static bool is_top_of(const char *top, size_t length, const char *group, const char *suffix)
{
    return strcspn(group, ".") == length + strlen(suffix) && strncmp(group, top, length) == 0 &&
           strncmp(group + length, suffix, strlen(suffix)) == 0;
}

static bool is_read(const struct sensorhub_status *status, const char *top, size_t length)
{
    if (is_top_of(top, length, "default_sensors", "") || is_top_of(top, length, "sim", ""))
        return true;
    for (size_t i = 0; i < status->sensor_count; i++) {
        const struct sensorhub_sensor *sensor = status->sensors[i]->sensor;

        if (is_top_of(top, length, sensor->board_group, "") ||
            is_top_of(top, length, sensor->board_group, BOARD_SUFFIX) ||
            is_top_of(top, length, sensor->settings_group, ""))
            return true;
    }
    return false;
}

/* Items come in order of group. A driver's own defaults are nobody's mistake. */
static void check_unread_groups(struct findings *findings, const struct sensorhub_status *status,
                                const json_t *items)
{
    const char *last = "";
    size_t index, count = 0;
    json_t *item;

    json_array_foreach (items, index, item) {
        const char *group = member_text(item, "group"), *source = member_text(item, "source");
        size_t length = strcspn(group, ".");

        if (is_top_of(group, length, last, "") || (source && strcmp(source, "default") == 0) ||
            is_read(status, group, length))
            continue;
        last = group;
        if (count++ < MAX_NAMED_GROUPS)
            findings_add(findings, VERDICT_WARNING, "config",
                         "no sensor uses the group %.*s (from %s): check its name and bus_type; "
                         "'sensorhub config check DIR' goes through the files item by item",
                         (int)length, group, source ? source : "the registry");
    }
    if (count > MAX_NAMED_GROUPS)
        findings_add(findings, VERDICT_WARNING, "config", "no sensor uses %zu more groups",
                     count - MAX_NAMED_GROUPS);
}

static void check_registry(struct findings *findings, struct sensorhub *hub,
                           const struct sensorhub_status *status)
{
    struct registry_answer notes = {0}, contents = {0};
    size_t index;
    json_t *note;

    if (registry_read(hub, "", NULL, REGISTRY_VIEW(NOTES), &notes) != EXIT_SUCCESS ||
        registry_read(hub, "", NULL, REGISTRY_VIEW(IN_FORCE), &contents) != EXIT_SUCCESS)
        findings_add(findings, VERDICT_PROBLEM, "registry", "%s", sensorhub_last_error());
    json_array_foreach (notes.notes, index, note) {
        const char *severity = member_text(note, "severity");

        if (strcmp(severity, "info") != 0)
            findings_add(findings, strcmp(severity, "error") ? VERDICT_WARNING : VERDICT_PROBLEM,
                         "registry", "%s", member_text(note, "text"));
    }
    check_unread_groups(findings, status, contents.items);
    registry_answer_clear(&notes);
    registry_answer_clear(&contents);
}

static void check_hub(struct findings *findings)
{
    struct sensorhub *hub = sensorhub_open(NULL);
    struct sensorhub_status *status = NULL;

    if (hub) {
        sensorhub_sensor_list_free(sensorhub_list(hub)); /* waits for a hub that is starting */
        status = sensorhub_read_status(hub);
    }
    if (!status) {
        findings_add(findings, VERDICT_PROBLEM, "hub", "%s", sensorhub_last_error());
    } else {
        if (check_services(findings, status))
            check_registry(findings, hub, status);
        doctor_check_sensors(findings, hub, status);
    }
    sensorhub_status_free(status);
    sensorhub_close(hub);
}

static int command_doctor(int argc, char **argv)
{
    static const struct option options[] = {{"json", no_argument, NULL, 'j'},
                                            {"scan", required_argument, NULL, 's'},
                                            {"chips", no_argument, NULL, 'c'},
                                            {0}};
    struct findings findings = {0};
    const char *bus = NULL;
    bool as_json = false, chips = false;

    for (int option; (option = cli_next_option(argc, argv, "", options, usage)) != -1;) {
        as_json |= option == 'j';
        chips |= option == 'c';
        bus = option == 's' ? optarg : bus;
    }
    cli_expect_operands(argc, argv, 0, 0, "");
    if (bus)
        return scan(bus);
    if (chips)
        return become("sensorhub-driver-finder", "--chips", NULL);
    findings.list = as_json ? json_array() : NULL;
    doctor_check_machine(&findings);
    check_hub(&findings);
    if (as_json)
        json_print(findings.list);
    else
        printf("\nProblems: %u. Warnings: %u.\n", findings.counts[VERDICT_PROBLEM],
               findings.counts[VERDICT_WARNING]);
    return findings.counts[VERDICT_PROBLEM] ? EXIT_FAILURE : EXIT_SUCCESS;
}

CLI_COMMAND("doctor", command_doctor, "find what is wrong, and say what to type")
