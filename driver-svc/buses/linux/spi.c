/* Registers over /dev/spidevBUS.SELECT. */
#include <linux/spi/spidev.h>
#include <stdio.h>
#include <string.h>
#include <sys/ioctl.h>

#include "driver-svc/buses/linux/adapter.h"
#include "driver-svc/buses/linux/node.h"

#define READ_BIT 0x80
#define MAX_BURST_BYTES 2048     /* well within spidev's buffer, whatever its alignment */
#define DEFAULT_SPEED_HZ 1000000 /* for jumper wires */

static int exchange(struct regs *regs, uint8_t *bytes, size_t size)
{
    const struct adapter_link *link = CONTAINER_OF(regs, struct adapter_link, regs);
    struct spi_ioc_transfer transfer = {
        .tx_buf = (uintptr_t)bytes,
        .rx_buf = (uintptr_t)bytes,
        .len = (uint32_t)size,
        .speed_hz = link->speed_hz,
        .bits_per_word = 8,
    };

    return ioctl(link->fd, SPI_IOC_MESSAGE(1), &transfer) < 0 ? -errno : 0;
}

static int read_registers(struct regs *regs, uint8_t reg, uint8_t *data, size_t size)
{
    uint8_t bytes[1 + MAX_BURST_BYTES];
    int result;

    bytes[0] = reg | READ_BIT;
    memset(bytes + 1, 0, size);
    result = exchange(regs, bytes, 1 + size);
    memcpy(data, bytes + 1, size);
    return result;
}

static int write_register(struct regs *regs, uint8_t reg, uint8_t value)
{
    return exchange(regs, (uint8_t[]){reg & ~READ_BIT, value}, 2);
}

/* Any part of the family may turn out to be there, so the slowest of them sets the limit. */
static unsigned top_speed_hz(const struct chip_family *family)
{
    unsigned top_hz = 0;

    for (size_t i = 0; i < family->part_count; i++)
        if (family->parts[i].spi_max_hz && (!top_hz || family->parts[i].spi_max_hz < top_hz))
            top_hz = family->parts[i].spi_max_hz;
    return top_hz;
}

static bool set_mode(const struct adapter_link *link, uint8_t chip_mode)
{
    uint8_t mode;

    /* The board's own bits, such as the polarity of the select, stay. */
    if (ioctl(link->fd, SPI_IOC_RD_MODE, &mode) < 0)
        return false;
    mode = (mode & ~(SPI_CPOL | SPI_CPHA | SPI_LSB_FIRST)) | chip_mode;
    return ioctl(link->fd, SPI_IOC_WR_MODE, &mode) == 0;
}

static bool open_link(struct adapter_link *link, unsigned bus_number, const struct board_chip *chip,
                      struct device_fault *fault)
{
    static const struct regs_ops ops = {read_registers, write_register, NULL, NULL};
    unsigned top_hz = top_speed_hz(chip->kind.family);
    char path[40];

    if (!top_hz)
        return device_fault_set(fault, "no_device", "the %s has no SPI: set bus_type to 0 in %s",
                                chip->kind.part->name, chip->group);
    snprintf(path, sizeof(path), "/dev/spidev%u.%u", bus_number, chip->address);
    link->fd = node_open(path,
                         "run 'sudo modprobe spidev', enable the bus (on a Raspberry Pi, 'sudo "
                         "raspi-config nonint do_spi 0'), and compare bus_instance and "
                         "slave_config with 'ls /dev/spidev*'",
                         fault);
    if (link->fd < 0)
        return false;
    if (!set_mode(link, chip->kind.family->spi_mode)) {
        device_fault_set(fault, "no_device", "%s refuses SPI mode %u: %s", path,
                         chip->kind.family->spi_mode, strerror(errno));
        adapter_close(link);
        return false;
    }
    link->regs = (struct regs){
        .ops = &ops,
        .is_spi = true,
        .max_burst_bytes =
            chip->max_burst_bytes ? MIN(chip->max_burst_bytes, MAX_BURST_BYTES) : MAX_BURST_BYTES,
    };
    link->speed_hz = MIN(chip->speed_hz ? chip->speed_hz : DEFAULT_SPEED_HZ, top_hz);
    link->bytes_per_s = link->speed_hz / 8;
    return true;
}

const struct adapter spi_adapter = {BUS_SPI, open_link};
