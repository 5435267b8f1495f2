#include "driver-svc/framework/registers.h"

#include <errno.h>
#include <string.h>

#include "bus/base/clock.h"

static void note_result(struct regs *regs, uint8_t reg, int result)
{
    regs->error = result;
    regs->error_reg = reg;
}

void reg_read_burst(struct regs *regs, uint8_t reg, uint8_t *data, size_t size)
{
    if (!regs->error && size) {
        regs->began_ns = reg_now_ns(regs);
        note_result(regs, reg,
                    size > regs->max_burst_bytes ? -EMSGSIZE
                                                 : regs->ops->read(regs, reg, data, size));
        regs->ended_ns = reg_now_ns(regs);
    }
    if (regs->error)
        memset(data, 0, size);
}

uint8_t reg_read(struct regs *regs, uint8_t reg)
{
    uint8_t value = 0;

    reg_read_burst(regs, reg, &value, 1);
    return value;
}

void reg_read_fifo(struct regs *regs, uint8_t reg, uint8_t *data, size_t size, size_t word_bytes)
{
    size_t burst = MAX(regs->max_burst_bytes / word_bytes, 1) * word_bytes;

    for (size_t done = 0; done < size; done += burst)
        reg_read_burst(regs, reg, data + done, MIN(burst, size - done));
}

void reg_read_block(struct regs *regs, uint8_t reg, uint8_t *data, size_t size)
{
    for (size_t done = 0; done < size; done += regs->max_burst_bytes)
        reg_read_burst(regs, (uint8_t)(reg + done), data + done,
                       MIN(regs->max_burst_bytes, size - done));
}

void reg_write(struct regs *regs, uint8_t reg, uint8_t value)
{
    if (!regs->error)
        note_result(regs, reg, regs->ops->write(regs, reg, value));
}

void reg_delay_us(struct regs *regs, unsigned us)
{
    struct timespec left = timespec_from_ns(us * NS_PER_US);

    if (regs->error)
        return;
    if (regs->ops->delay_us)
        regs->ops->delay_us(regs, us);
    else
        while (nanosleep(&left, &left) < 0 && errno == EINTR)
            continue;
}

int64_t reg_now_ns(struct regs *regs)
{
    return regs->ops->now_ns ? regs->ops->now_ns(regs) : clock_now_ns();
}
