/* Looks for known chips on a bus, by reading alone and only where they can be. */
#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "driver-svc/buses/linux/adapter.h"

#define SPI_SELECTS 8
#define I2C_ADDRESSES 0x78

struct scan {
    const struct adapter *adapter;
    unsigned bus_number;
    struct finding {
        const struct chip_part *part;
        unsigned address;
    } findings[BOARD_MAX_SLOTS];
    size_t count;
    bool reached_bus;
    struct device_fault first_fault;
};

static bool may_be_at(const struct scan *scan, const struct chip_family *family, unsigned address)
{
    if (scan->adapter->type == BUS_I2C)
        return address &&
               memchr(family->i2c_addresses, (int)address, sizeof(family->i2c_addresses));
    for (size_t i = 0; i < family->part_count; i++)
        if (family->parts[i].spi_max_hz)
            return true;
    return false;
}

static void scan_address(struct scan *scan, unsigned address)
{
    bool answers = false;

    for (const struct chip_family *const *family = chip_families; *family; family++) {
        struct board_chip chip = {.kind = {*family, (*family)->parts}, .address = address};
        struct adapter_link link = {.fd = -1};
        struct device_fault fault = {0};
        const struct chip_part *part;
        unsigned seen;

        if (!may_be_at(scan, *family, address))
            continue;
        if (!scan->adapter->open(&link, scan->bus_number, &chip, &fault)) {
            if (strcmp(fault.state, "in_use") == 0)
                fprintf(stderr, "0x%02x: %s\n", address, fault.cause);
            else if (!scan->first_fault.state)
                scan->first_fault = fault;
            return;
        }
        scan->reached_bus = true;
        part = chip_identify(&link.regs, chip.kind, &seen);
        answers |= !link.regs.error && (!link.regs.is_spi || (seen != 0 && seen != UINT8_MAX));
        adapter_close(&link);
        if (part && scan->count < ARRAY_SIZE(scan->findings)) {
            fprintf(stderr, "0x%02x: %s by %s\n", address, part->name, (*family)->vendor);
            scan->findings[scan->count++] = (struct finding){part, address};
            return;
        }
    }
    if (answers)
        fprintf(stderr, "0x%02x: something answers, but not as any supported chip\n", address);
}

static void print_item(const char *name, unsigned value, const char *end)
{
    printf("      \"%s\": {\"type\": \"int\", \"ver\": \"0\", \"data\": \"%u\"}%s\n", name, value,
           end);
}

static void print_group(const struct scan *scan, size_t index)
{
    const struct finding *finding = &scan->findings[index];
    /* Group names must differ, also between the files of several buses. */
    unsigned hw_id = 100 * scan->adapter->type + 10 * scan->bus_number;
    char name[32];

    for (size_t i = 0; i < index; i++)
        hw_id += scan->findings[i].part == finding->part;
    text_copy(name, sizeof(name), finding->part->name);
    for (char *letter = name; *letter; letter++)
        *letter = (char)tolower((unsigned char)*letter);
    printf(",\n  \"%s_%u_platform\": {\n    \"owner\": \"%s\",\n", name, hw_id, name);
    printf("    \".config\": {\n      \"owner\": \"%s\",\n", name);
    print_item("bus_type", scan->adapter->type, ",");
    print_item("bus_instance", scan->bus_number, ",");
    print_item("slave_config", finding->address, "");
    printf("    }\n  }");
}

int adapter_scan(const struct adapter *adapter, unsigned bus_number)
{
    struct scan scan = {.adapter = adapter, .bus_number = bus_number};

    for (unsigned address = 0; address < (adapter->type == BUS_SPI ? SPI_SELECTS : I2C_ADDRESSES);
         address++)
        scan_address(&scan, address);
    if (!scan.reached_bus && scan.first_fault.state) {
        fprintf(stderr, "sensorhub: %s\n", scan.first_fault.cause);
        return EXIT_FAILURE;
    }
    if (!scan.count) {
        fprintf(stderr,
                "sensorhub: no supported chip answers on %s-%u: check its power and wiring; "
                "'sensorhub doctor --chips' lists the chips and their addresses\n",
                bus_type_name(adapter->type), bus_number);
        return EXIT_FAILURE;
    }
    printf("{\n  \"config\": {}");
    for (size_t i = 0; i < scan.count; i++)
        print_group(&scan, i);
    printf("\n}\n");
    fputs("Save the output as DIR/board.json, and run 'sensorhub up --config DIR'.\n", stderr);
    return fflush(stdout) == 0 ? EXIT_SUCCESS : EXIT_FAILURE;
}
