/* Registers over /dev/i2c-N: by I2C_RDWR, or by SMBus calls on adapters that have only those. */
#include <linux/i2c-dev.h>
#include <linux/i2c.h>
#include <stdio.h>
#include <string.h>
#include <sys/ioctl.h>

#include "driver-svc/buses/linux/adapter.h"
#include "driver-svc/buses/linux/node.h"

#define DEFAULT_BURST_BYTES 255 /* some adapters can do no more, and cannot be asked */
#define DEFAULT_SPEED_HZ 400000
#define CLOCKS_PER_BYTE 9
#define ARBITRATION_TRIES 3

static struct adapter_link *link_of(struct regs *regs)
{
    return CONTAINER_OF(regs, struct adapter_link, regs);
}

/* Lost arbitration is the one failure after which nothing has been consumed. */
static int call(const struct adapter_link *link, unsigned long request, void *argument, int success)
{
    int result = -1;

    for (int i = 0; i < ARBITRATION_TRIES; i++)
        if ((result = ioctl(link->fd, request, argument)) >= 0 || errno != EAGAIN)
            break;
    return result < 0 ? -errno : result == success ? 0 : -EIO;
}

static int smbus(const struct adapter_link *link, uint8_t direction, uint8_t reg, uint32_t kind,
                 union i2c_smbus_data *data)
{
    return call(link, I2C_SMBUS, &(struct i2c_smbus_ioctl_data){direction, reg, kind, data}, 0);
}

static int smbus_read(struct regs *regs, uint8_t reg, uint8_t *data, size_t size)
{
    union i2c_smbus_data block = {.block = {(uint8_t)size}};
    int result = smbus(link_of(regs), I2C_SMBUS_READ, reg,
                       size == 1 ? I2C_SMBUS_BYTE_DATA : I2C_SMBUS_I2C_BLOCK_DATA, &block);

    memcpy(data, size == 1 ? &block.byte : &block.block[1], size);
    return result == 0 && size > 1 && block.block[0] != size ? -EPROTO : result;
}

static int smbus_write(struct regs *regs, uint8_t reg, uint8_t value)
{
    return smbus(link_of(regs), I2C_SMBUS_WRITE, reg, I2C_SMBUS_BYTE_DATA,
                 &(union i2c_smbus_data){.byte = value});
}

static int plain_read(struct regs *regs, uint8_t reg, uint8_t *data, size_t size)
{
    const struct adapter_link *link = link_of(regs);
    struct i2c_msg messages[] = {{(uint16_t)link->address, 0, 1, &reg},
                                 {(uint16_t)link->address, I2C_M_RD, (uint16_t)size, data}};

    return call(link, I2C_RDWR, &(struct i2c_rdwr_ioctl_data){messages, 2}, 2);
}

static int plain_write(struct regs *regs, uint8_t reg, uint8_t value)
{
    const struct adapter_link *link = link_of(regs);
    struct i2c_msg message = {(uint16_t)link->address, 0, 2, (uint8_t[]){reg, value}};

    return call(link, I2C_RDWR, &(struct i2c_rdwr_ioctl_data){&message, 1}, 1);
}

/* User space cannot set the speed, but a device tree tells it. */
static unsigned speed_hz(unsigned bus_number, const struct board_chip *chip)
{
    uint8_t bytes[4];
    char path[80];
    unsigned told_hz = 0;
    FILE *file;

    snprintf(path, sizeof(path), "/sys/bus/i2c/devices/i2c-%u/of_node/clock-frequency", bus_number);
    if ((file = fopen(path, "re"))) {
        if (fread(bytes, sizeof(bytes), 1, file) == 1)
            told_hz = (unsigned)be16(bytes) << 16 | be16(bytes + 2);
        fclose(file);
    }
    return told_hz ? told_hz : chip->speed_hz ? MIN(chip->speed_hz, 1000000) : DEFAULT_SPEED_HZ;
}

static bool claim_address(struct adapter_link *link, unsigned bus_number,
                          struct device_fault *fault)
{
    const unsigned long smbus_needs = I2C_FUNC_SMBUS_BYTE_DATA | I2C_FUNC_SMBUS_READ_I2C_BLOCK;

    if (ioctl(link->fd, I2C_FUNCS, &link->i2c_functions) < 0)
        return device_fault_set(fault, "no_device", "/dev/i2c-%u is not an I2C adapter: %s",
                                bus_number, strerror(errno));
    if (!(link->i2c_functions & I2C_FUNC_I2C) && (link->i2c_functions & smbus_needs) != smbus_needs)
        return device_fault_set(fault, "no_device",
                                "the adapter of i2c-%u cannot read several bytes at once, so a "
                                "sample could be torn: use another bus",
                                bus_number);
    /* I2C_RDWR would not notice that a kernel driver has the chip. */
    if (ioctl(link->fd, I2C_SLAVE, (unsigned long)link->address) == 0)
        return true;
    if (errno != EBUSY)
        return device_fault_set(fault, "no_device", "cannot address 0x%02x on i2c-%u: %s",
                                link->address, bus_number, strerror(errno));
    return device_fault_set(fault, "in_use",
                            "a kernel driver owns address 0x%02x on i2c-%u: take the chip out of "
                            "the config to read it through IIO, or run 'echo %u-%04x | sudo tee "
                            "/sys/bus/i2c/devices/%u-%04x/driver/unbind'",
                            link->address, bus_number, bus_number, link->address, bus_number,
                            link->address);
}

static bool open_link(struct adapter_link *link, unsigned bus_number, const struct board_chip *chip,
                      struct device_fault *fault)
{
    static const struct regs_ops plain_ops = {plain_read, plain_write, NULL, NULL};
    static const struct regs_ops smbus_ops = {smbus_read, smbus_write, NULL, NULL};
    size_t burst_bytes = chip->max_burst_bytes ? chip->max_burst_bytes : DEFAULT_BURST_BYTES;
    char path[32];

    snprintf(path, sizeof(path), "/dev/i2c-%u", bus_number);
    link->address = chip->address;
    link->fd = node_open(path,
                         "run 'sudo modprobe i2c-dev', enable the bus (on a Raspberry Pi, 'sudo "
                         "raspi-config nonint do_i2c 0'), and compare bus_instance with 'ls "
                         "/dev/i2c-*'",
                         fault);
    if (link->fd < 0 || !claim_address(link, bus_number, fault)) {
        adapter_close(link);
        return false;
    }
    if (link->i2c_functions & I2C_FUNC_I2C)
        link->regs = (struct regs){.ops = &plain_ops, .max_burst_bytes = burst_bytes};
    else
        link->regs = (struct regs){.ops = &smbus_ops,
                                   .max_burst_bytes = MIN(burst_bytes, I2C_SMBUS_BLOCK_MAX)};
    link->bytes_per_s = speed_hz(bus_number, chip) / CLOCKS_PER_BYTE;
    return true;
}

const struct adapter i2c_adapter = {BUS_I2C, open_link};
