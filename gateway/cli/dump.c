#include <errno.h>
#include <stdio.h>
#include <stdlib.h>

#include "gateway/cli/on_sensor.h"
#include "gateway/cli/output.h"
#include "proto/ids.h"

#define REGISTER_COUNT 256
#define ROW_LENGTH 16

static const char usage[] =
    "Usage: sensorhub dump SENSOR [--json]\n"
    "Prints the registers of a sensor's chip. Those that a read would disturb are left out.\n";

struct dump {
    bool is_read[REGISTER_COUNT];
    uint8_t values[REGISTER_COUNT];
};

static void dump_came(void *context, uint32_t msg_id, const uint8_t *payload, size_t size)
{
    struct dump *dump = context;
    ShRegisterDumpEvent *event;

    if (msg_id != MSG(REGISTER_DUMP_EVENT) ||
        !(event = sh_register_dump_event__unpack(NULL, size, payload)))
        return;
    for (size_t i = 0; i < MIN(event->n_addresses, event->n_values); i++) {
        dump->is_read[event->addresses[i] % REGISTER_COUNT] = true;
        dump->values[event->addresses[i] % REGISTER_COUNT] = (uint8_t)event->values[i];
    }
    sh_register_dump_event__free_unpacked(event, NULL);
}

static void print_grid(const struct dump *dump)
{
    printf("   ");
    for (int column = 0; column < ROW_LENGTH; column++)
        printf("  %x", column);
    putchar('\n');
    for (int row = 0; row < REGISTER_COUNT; row += ROW_LENGTH) {
        bool any = false;

        for (int reg = row; reg < row + ROW_LENGTH; reg++)
            any |= dump->is_read[reg];
        if (!any)
            continue;
        printf("%02x:", row);
        for (int reg = row; reg < row + ROW_LENGTH; reg++)
            printf(dump->is_read[reg] ? " %02x" : " ..", dump->values[reg]);
        putchar('\n');
    }
}

static void print_json(const struct dump *dump)
{
    json_t *registers = json_array();

    for (int reg = 0; reg < REGISTER_COUNT; reg++)
        if (dump->is_read[reg])
            json_array_append_new(registers,
                                  json_pack("{si si}", "address", reg, "value", dump->values[reg]));
    json_print(registers);
}

static int dump_registers(struct sensorhub *hub, const struct sensorhub_sensor *sensor,
                          bool as_json)
{
    struct dump dump = {0};

    if (sensorhub_call(hub, sensor->suid, MSG(REGISTER_DUMP_REQ), NULL, 0, dump_came, &dump) >= 0) {
        (as_json ? print_json : print_grid)(&dump);
        return EXIT_SUCCESS;
    }
    if (errno == ENOTSUP || errno == EINVAL || errno == ENODEV)
        return cli_fail(EXIT_USAGE, "%s comes from %s, which has no registers to show",
                        sensor->type, sensor->service);
    return cli_fail_from_library();
}

static int command_dump(int argc, char **argv)
{
    return cli_run_on_sensor(argc, argv, usage, dump_registers);
}

CLI_COMMAND("dump", command_dump, "print a chip's registers")
