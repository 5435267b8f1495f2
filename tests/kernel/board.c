/*
 * board GPIO_FOLDER: puts chip models on simbus's buses, and their interrupt pins on the lines of
 * a gpio-sim chip. It answers each line of standard input with one line of JSON about that chip:
 *   BUS ADDRESS PART LINE      add a chip; LINE is -1 if its pin is not wired
 *   BUS ADDRESS PROPERTY VALUE set what it senses, or a fault
 *   BUS ADDRESS status 0       change nothing
 */
#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "bus/base/clock.h"
#include "driver-svc/sim/model.h"
#include "tests/kernel/module/simbus.h"

#define MAX_CHIPS 32

struct chip {
    int bus, address;
    struct model *model;
    int line; /* the descriptor of its `pull` file, or -1 */
    bool line_is_high;
    uint64_t edge_count;
    unsigned spi_mode, speed_hz, longest_read;
};

static struct chip chips[MAX_CHIPS];
static size_t chip_count;
static const char *gpio_folder;

static struct chip *find_chip(int bus, int address)
{
    for (size_t i = 0; i < chip_count; i++)
        if (chips[i].bus == bus && chips[i].address == address)
            return &chips[i];
    return NULL;
}

static void drive_line(struct chip *chip, bool high)
{
    const char *pull = high ? "pull-up" : "pull-down";

    if (pwrite(chip->line, pull, strlen(pull), 0) < 0)
        err(1, "cannot drive a GPIO line");
    chip->line_is_high = high;
}

static void update_line(struct chip *chip)
{
    bool high = model_pin_is_high(chip->model);

    if (chip->line < 0)
        return;
    /* A pulse came and went since the last look. */
    if (chip->edge_count != chip->model->edge_count && high == chip->line_is_high)
        drive_line(chip, !high);
    if (high != chip->line_is_high)
        drive_line(chip, high);
    chip->edge_count = chip->model->edge_count;
}

static int transact(struct chip *chip, struct simbus_transaction *transaction)
{
    int64_t now_ns = clock_now_ns();
    int status = 0;

    chip->longest_read = MAX(chip->longest_read, transaction->read_count);
    if (transaction->bus == SIMBUS_SPI) {
        chip->spi_mode = transaction->spi_mode;
        chip->speed_hz = transaction->speed_hz;
        status = model_spi_transfer(chip->model, now_ns, transaction->data, transaction->read_count,
                                    true);
        model_spi_end(chip->model);
        return status;
    }
    if (transaction->write_count || !transaction->read_count)
        status = model_i2c_write(chip->model, now_ns, transaction->data, transaction->write_count);
    if (status == 0 && transaction->read_count)
        status = model_i2c_read(chip->model, now_ns, transaction->data, transaction->read_count);
    return status;
}

static void serve_bus(int simbus)
{
    static struct simbus_transaction transaction;
    struct chip *chip;

    if (read(simbus, &transaction, sizeof(transaction)) < 0)
        return;
    if ((chip = find_chip(transaction.bus, transaction.address))) {
        transaction.status = transact(chip, &transaction);
        update_line(chip);
    } else if (transaction.bus == SIMBUS_SPI) {
        memset(transaction.data, 0xFF, transaction.read_count);
    } else {
        transaction.status = -ENXIO;
    }
    if (write(simbus, &transaction, SIMBUS_HEADER_BYTES + transaction.read_count) < 0)
        warn("cannot answer");
}

static struct chip *add_chip(int bus, int address, const char *part, int line)
{
    struct chip *chip = &chips[chip_count];
    char path[256];

    if (chip_count++ == MAX_CHIPS)
        errx(1, "too many chips");
    *chip = (struct chip){bus, address, model_new(part, clock_now_ns()), .line = -1};
    if (!chip->model)
        errx(1, "there is no model of %s", part);
    if (line >= 0) {
        snprintf(path, sizeof(path), "%s/sim_gpio%d/pull", gpio_folder, line);
        if ((chip->line = open(path, O_WRONLY)) < 0)
            err(1, "%s", path);
        drive_line(chip, model_pin_is_high(chip->model));
    }
    return chip;
}

static void set_property(struct model *model, const char *name, double value)
{
    struct physical *sensed = &model->physical;
    const struct {
        const char *name;
        double *number;
    } numbers[] = {
        {"ax", &sensed->accel[0]},
        {"ay", &sensed->accel[1]},
        {"az", &sensed->accel[2]},
        {"gx", &sensed->gyro[0]},
        {"gy", &sensed->gyro[1]},
        {"gz", &sensed->gyro[2]},
        {"mx", &sensed->mag[0]},
        {"my", &sensed->mag[1]},
        {"mz", &sensed->mag[2]},
        {"pressure_hpa", &sensed->pressure_hpa},
        {"temperature_c", &sensed->temperature_c},
        {"humidity_percent", &sensed->humidity_percent},
        {"light_lux", &sensed->light_lux},
        {"distance_cm", &sensed->distance_cm},
    };

    model_advance(model, clock_now_ns());
    for (size_t i = 0; i < ARRAY_SIZE(numbers); i++) {
        if (strcmp(name, numbers[i].name) == 0) {
            *numbers[i].number = value;
            return;
        }
    }
    if (strcmp(name, "absent") == 0)
        model->faults.absent = value != 0;
    else if (strcmp(name, "nack") == 0)
        model->faults.nack = value != 0;
    else if (strcmp(name, "clock_error") == 0)
        model_set_clock_error(model, clock_now_ns(), value);
    else if (strcmp(name, "status") != 0)
        errx(1, "there is no property %s", name);
}

static void obey(char *line)
{
    char *words[4], *rest = line;
    struct chip *chip;
    int bus, address;

    for (size_t i = 0; i < ARRAY_SIZE(words); i++)
        if (!(words[i] = strsep(&rest, " ")))
            errx(1, "a command has four words");
    bus = (int)strtol(words[0], NULL, 0);
    address = (int)strtol(words[1], NULL, 0);
    if ((chip = find_chip(bus, address)))
        set_property(chip->model, words[2], strtod(words[3], NULL));
    else
        chip = add_chip(bus, address, words[2], (int)strtol(words[3], NULL, 0));
    printf("{\"asleep\": %d, \"transfers\": %llu, \"edges\": %llu, \"spi_mode\": %u, "
           "\"speed_hz\": %u, \"longest_read\": %u, \"violation\": \"%s\"}\n",
           model_is_asleep(chip->model), (unsigned long long)chip->model->transfer_count,
           (unsigned long long)chip->model->edge_count, chip->spi_mode, chip->speed_hz,
           chip->longest_read, chip->model->violation);
    fflush(stdout);
}

/* Returns when to do it again. */
static int64_t update_wired_chips(void)
{
    int64_t now_ns = clock_now_ns(), wake_ns = now_ns + NS_PER_S;

    for (struct chip *chip = chips; chip < chips + chip_count; chip++) {
        if (chip->line < 0)
            continue;
        model_advance(chip->model, now_ns);
        update_line(chip);
        wake_ns = MIN(wake_ns, model_next_wake_ns(chip->model));
    }
    return wake_ns;
}

int main(int argc, char **argv)
{
    struct pollfd waits[] = {{open("/dev/simbus", O_RDWR), POLLIN, 0}, {STDIN_FILENO, POLLIN, 0}};
    char line[128];

    if (argc != 2 || waits[0].fd < 0)
        errx(2, "usage: board GPIO_FOLDER, with the simbus module loaded");
    gpio_folder = argv[1];
    for (;;) {
        int64_t delay_ns = update_wired_chips() - clock_now_ns();
        struct timespec timeout = timespec_from_ns(MAX(delay_ns, 0));

        ppoll(waits, ARRAY_SIZE(waits), &timeout, NULL);
        if (waits[0].revents)
            serve_bus(waits[0].fd);
        if (waits[1].revents) {
            if (!fgets(line, sizeof(line), stdin))
                return 0;
            obey(line);
        }
    }
}
