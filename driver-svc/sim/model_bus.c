#include "driver-svc/sim/model_bus.h"

#include <string.h>

#include "bus/base/clock.h"

#define MAX_BURST_BYTES 4096
#define SPI_READ_BIT 0x80
#define I2C_BYTE_NS 22500 /* 400 kHz */
#define SPI_BYTE_NS 1000

static struct model_bus *bus_of(struct regs *regs)
{
    return CONTAINER_OF(regs, struct model_bus, regs);
}

static int64_t after_bytes(struct model_bus *bus, size_t count)
{
    return bus->virtual_ns ? *bus->virtual_ns += (int64_t)count * bus->byte_ns : clock_now_ns();
}

static int read_registers(struct regs *regs, uint8_t reg, uint8_t *data, size_t size)
{
    struct model_bus *bus = bus_of(regs);
    int64_t t_ns = after_bytes(bus, 3);
    int result;

    if (regs->is_spi) {
        reg |= SPI_READ_BIT;
        memset(data, 0, size);
        model_spi_transfer(bus->model, t_ns, &reg, 1, true);
        result = model_spi_transfer(bus->model, t_ns, data, size, false);
        model_spi_end(bus->model);
    } else if ((result = model_i2c_write(bus->model, t_ns, &reg, 1)) == 0) {
        result = model_i2c_read(bus->model, t_ns, data, size);
    }
    after_bytes(bus, size);
    return result;
}

static int write_register(struct regs *regs, uint8_t reg, uint8_t value)
{
    struct model_bus *bus = bus_of(regs);
    uint8_t bytes[] = {regs->is_spi ? reg & ~SPI_READ_BIT : reg, value};
    int result;

    if (!regs->is_spi)
        return model_i2c_write(bus->model, after_bytes(bus, 3), bytes, sizeof(bytes));
    result = model_spi_transfer(bus->model, after_bytes(bus, 3), bytes, sizeof(bytes), true);
    model_spi_end(bus->model);
    return result;
}

static int64_t virtual_now_ns(struct regs *regs)
{
    return *bus_of(regs)->virtual_ns;
}

static void virtual_delay_us(struct regs *regs, unsigned us)
{
    *bus_of(regs)->virtual_ns += us * NS_PER_US;
}

void model_bus_init(struct model_bus *bus, struct model *model, bool is_spi, int64_t *virtual_ns)
{
    static const struct regs_ops real_ops = {read_registers, write_register, NULL, NULL};
    static const struct regs_ops virtual_ops = {read_registers, write_register, virtual_now_ns,
                                                virtual_delay_us};

    *bus = (struct model_bus){
        .regs = {virtual_ns ? &virtual_ops : &real_ops, is_spi, MAX_BURST_BYTES, 0, 0, 0, 0},
        .model = model,
        .virtual_ns = virtual_ns,
        .byte_ns = is_spi ? SPI_BYTE_NS : I2C_BYTE_NS,
    };
}
