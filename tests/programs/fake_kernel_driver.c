// links: hub_kernel_buses hub_sim -Wl,--wrap=open64 -Wl,--wrap=ioctl
/*
 * The I2C or SPI driver program, with chip models in place of the kernel.
 *   FAKE_BUS=i2c|smbus|spi|denied   FAKE_CHIPS="0x6a=lsm6dso 0x68=kernel"
 * Each model's accel x is its address / 100. GPIO line 5 is an output that prints its changes.
 */
#include <fcntl.h>
#include <linux/gpio.h>
#include <linux/i2c-dev.h>
#include <linux/i2c.h>
#include <linux/spi/spidev.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "bus/base/clock.h"
#include "driver-svc/buses/linux/adapter.h"
#include "driver-svc/sim/model_bus.h"

#define ADDRESSES 128
#define MAX_FDS 1024
#define ENABLE_LINE 5

int __real_open64(const char *path, int flags, mode_t mode);
int __wrap_open64(const char *path, int flags, mode_t mode);
int __real_ioctl(int fd, unsigned long request, void *argument);
int __wrap_ioctl(int fd, unsigned long request, void *argument);

static const char *bus_kind;
static struct model *models[ADDRESSES];
static bool owned_by_kernel[ADDRESSES];
static unsigned address_of_fd[MAX_FDS];

static int result_of(int result)
{
    errno = result < 0 ? -result : errno;
    return MAX(result, -1);
}

int __wrap_open64(const char *path, int flags, mode_t mode)
{
    int fd;

    if (strncmp(path, "/dev/i2c-", 9) != 0 && strncmp(path, "/dev/spidev", 11) != 0 &&
        strncmp(path, "/dev/gpiochip", 13) != 0)
        return __real_open64(path, flags, mode);
    if (strcmp(bus_kind, "denied") == 0)
        return result_of(-EACCES);
    fd = __real_open64("/dev/null", O_RDWR, 0);
    if (fd >= 0 && strchr(path, '.'))
        address_of_fd[fd] = (unsigned)strtoul(strchr(path, '.') + 1, NULL, 10) % ADDRESSES;
    return fd;
}

static int i2c_messages(const struct i2c_msg *messages, unsigned count)
{
    int result = 0;

    for (const struct i2c_msg *each = messages; each < messages + count && result == 0; each++) {
        if (!models[each->addr])
            result = -EREMOTEIO;
        else if (each->flags & I2C_M_RD)
            result = model_i2c_read(models[each->addr], clock_now_ns(), each->buf, each->len);
        else
            result = model_i2c_write(models[each->addr], clock_now_ns(), each->buf, each->len);
    }
    return result;
}

static int i2c_transfer(const struct i2c_rdwr_ioctl_data *data)
{
    int result = strcmp(bus_kind, "smbus") ? i2c_messages(data->msgs, data->nmsgs) : -EOPNOTSUPP;

    return result < 0 ? result : (int)data->nmsgs;
}

static int smbus_transfer(uint16_t address, const struct i2c_smbus_ioctl_data *call)
{
    bool block = call->size == I2C_SMBUS_I2C_BLOCK_DATA, reading = call->read_write;
    uint8_t sent[] = {call->command, call->data->byte};
    struct i2c_msg messages[] = {
        {address, 0, reading ? 1 : 2, sent},
        {address, I2C_M_RD, block ? call->data->block[0] : 1, call->data->block + block},
    };

    return messages[1].len > I2C_SMBUS_BLOCK_MAX ? -EINVAL : i2c_messages(messages, 1 + reading);
}

static int spi_transfer(struct model *model, const struct spi_ioc_transfer *transfer)
{
    uint8_t *bytes = (uint8_t *)(uintptr_t)transfer->rx_buf; // NOLINT(performance-no-int-to-ptr)

    if (!model) {
        memset(bytes, 0xFF, transfer->len);
        return (int)transfer->len;
    }
    model_spi_transfer(model, clock_now_ns(), bytes, transfer->len, true);
    model_spi_end(model);
    return (int)transfer->len;
}

static int request_line(struct gpio_v2_line_request *request)
{
    if (request->offsets[0] != ENABLE_LINE)
        return -EINVAL;
    request->fd = __real_open64("/dev/null", O_RDWR, 0);
    return 0;
}

static int set_line(bool on)
{
    static bool was_on;

    if (on != was_on)
        puts(on ? "on" : "off");
    fflush(stdout);
    was_on = on;
    for (size_t i = 0; i < ADDRESSES; i++) {
        if (models[i]) {
            models[i]->faults.absent = !on;
            model_advance(models[i], clock_now_ns());
        }
    }
    return 0;
}

int __wrap_ioctl(int fd, unsigned long request, void *argument)
{
    switch (request) {
    case I2C_FUNCS:
        *(unsigned long *)argument = strcmp(bus_kind, "smbus") == 0
                                         ? I2C_FUNC_SMBUS_BYTE_DATA | I2C_FUNC_SMBUS_I2C_BLOCK
                                         : I2C_FUNC_I2C;
        return 0;
    case I2C_SLAVE:
        address_of_fd[fd] = (unsigned)(uintptr_t)argument;
        return result_of(owned_by_kernel[address_of_fd[fd]] ? -EBUSY : 0);
    case I2C_RDWR:
        return result_of(i2c_transfer(argument));
    case I2C_SMBUS:
        return result_of(smbus_transfer((uint16_t)address_of_fd[fd], argument));
    case SPI_IOC_RD_MODE:
        *(uint8_t *)argument = 0;
        return 0;
    case SPI_IOC_WR_MODE:
        return 0;
    case SPI_IOC_MESSAGE(1):
        return spi_transfer(models[address_of_fd[fd]], argument);
    case GPIO_V2_GET_LINE_IOCTL:
        return result_of(request_line(argument));
    case GPIO_V2_LINE_SET_VALUES_IOCTL:
        return set_line(((struct gpio_v2_line_values *)argument)->bits & 1);
    default:
        return __real_ioctl(fd, request, argument);
    }
}

int main(int argc, char **argv)
{
    char *chips = getenv("FAKE_CHIPS"), *name;

    if (!(bus_kind = getenv("FAKE_BUS")) || !chips)
        return EXIT_USAGE;
    for (char *entry = strtok(chips, " "); entry; entry = strtok(NULL, " ")) {
        unsigned address = (unsigned)strtoul(entry, &name, 0) % ADDRESSES;

        owned_by_kernel[address] = strcmp(name, "=kernel") == 0;
        if ((models[address] = model_new(name + 1, clock_now_ns())))
            models[address]->physical.accel[0] = address / 100.0;
    }
    return adapter_main(strcmp(bus_kind, "spi") == 0 ? &spi_adapter : &i2c_adapter, argc, argv);
}
