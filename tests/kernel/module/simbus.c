// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* For test guests: I2C adapters and an SPI controller whose chips are a program on /dev/simbus. */
#include <linux/i2c.h>
#include <linux/miscdevice.h>
#include <linux/module.h>
#include <linux/platform_device.h>
#include <linux/poll.h>
#include <linux/spi/spi.h>
#include <linux/uaccess.h>

#include "simbus.h"

#define ANSWER_TIMEOUT (2 * HZ)

static DEFINE_MUTEX(bus_lock);   /* one transaction at a time; guards `pending` while IDLE */
static DEFINE_MUTEX(state_lock); /* guards `state`, and `pending` otherwise */
static DECLARE_WAIT_QUEUE_HEAD(changed);
static struct simbus_transaction pending;
static enum {
    IDLE,
    POSTED,
    TAKEN,
    ANSWERED
} state;

static int ask_model(int bus, int address, size_t write_count, size_t read_count)
{
    int status;

    mutex_lock(&state_lock);
    pending.sequence++;
    pending.status = 0;
    pending.bus = bus;
    pending.address = address;
    pending.write_count = write_count;
    pending.read_count = read_count;
    state = POSTED;
    mutex_unlock(&state_lock);
    wake_up_all(&changed);
    wait_event_timeout(changed, READ_ONCE(state) == ANSWERED, ANSWER_TIMEOUT);
    mutex_lock(&state_lock);
    status = state == ANSWERED ? pending.status : -ETIMEDOUT;
    state = IDLE;
    mutex_unlock(&state_lock);
    return status;
}

static __poll_t model_poll(struct file *file, poll_table *table)
{
    poll_wait(file, &changed, table);
    return READ_ONCE(state) == POSTED ? EPOLLIN : 0;
}

static ssize_t model_read(struct file *file, char __user *to, size_t size, loff_t *position)
{
    ssize_t result = -EAGAIN;

    if (size < sizeof(pending))
        return -EINVAL;
    mutex_lock(&state_lock);
    if (state == POSTED) {
        size = SIMBUS_HEADER_BYTES + pending.write_count;
        result = copy_to_user(to, &pending, size) ? -EFAULT : size;
        state = TAKEN;
    }
    mutex_unlock(&state_lock);
    return result;
}

static ssize_t model_write(struct file *file, const char __user *from, size_t size,
                           loff_t *position)
{
    struct simbus_transaction *answer;
    ssize_t result = -ESTALE; /* it has timed out already */

    if (size < SIMBUS_HEADER_BYTES || size > sizeof(pending))
        return -EINVAL;
    answer = memdup_user(from, size);
    if (IS_ERR(answer))
        return PTR_ERR(answer);
    mutex_lock(&state_lock);
    if (state == TAKEN && answer->sequence == pending.sequence) {
        pending.status = min(answer->status, 0);
        memcpy(pending.data, answer->data, size - SIMBUS_HEADER_BYTES);
        state = ANSWERED;
        result = size;
    }
    mutex_unlock(&state_lock);
    wake_up_all(&changed);
    kfree(answer);
    return result;
}

static int write_then_read(struct i2c_adapter *adapter, int address, const u8 *out,
                           size_t write_count, u8 *in, size_t read_count)
{
    int status;

    if (write_count > SIMBUS_MAX_BYTES || read_count > SIMBUS_MAX_BYTES)
        return -EOPNOTSUPP;
    mutex_lock(&bus_lock);
    memcpy(pending.data, out, write_count);
    status = ask_model(adapter->nr, address, write_count, read_count);
    if (!status)
        memcpy(in, pending.data, read_count);
    mutex_unlock(&bus_lock);
    return status;
}

static int i2c_transfer_messages(struct i2c_adapter *adapter, struct i2c_msg *messages, int count)
{
    static const struct i2c_msg none;
    int i = 0, status = 0;

    while (i < count && !status) {
        const struct i2c_msg *out = &none, *in = &none;
        int address = messages[i].addr;

        if (!(messages[i].flags & I2C_M_RD))
            out = &messages[i++];
        if (i < count && (messages[i].flags & I2C_M_RD) && messages[i].addr == address)
            in = &messages[i++];
        status = write_then_read(adapter, address, out->buf, out->len, in->buf, in->len);
    }
    return status ? status : count;
}

static int smbus_transfer(struct i2c_adapter *adapter, u16 address, unsigned short flags,
                          char direction, u8 command, int protocol, union i2c_smbus_data *data)
{
    bool reading = direction == I2C_SMBUS_READ;
    u8 out[1 + I2C_SMBUS_BLOCK_MAX] = {command}, *bytes = (u8 *)data;
    size_t count;

    switch (protocol) {
    case I2C_SMBUS_QUICK:
        return write_then_read(adapter, address, out, 0, out, 0);
    case I2C_SMBUS_BYTE:
        return write_then_read(adapter, address, out, !reading, bytes, reading);
    case I2C_SMBUS_BYTE_DATA:
        count = 1;
        break;
    case I2C_SMBUS_WORD_DATA:
        count = 2;
        break;
    case I2C_SMBUS_I2C_BLOCK_DATA:
        count = *bytes++;
        break;
    default:
        return -EOPNOTSUPP;
    }
    if (count > I2C_SMBUS_BLOCK_MAX)
        return -EINVAL;
    if (reading)
        return write_then_read(adapter, address, out, 1, bytes, count);
    memcpy(out + 1, bytes, count);
    return write_then_read(adapter, address, out, 1 + count, out, 0);
}

static u32 i2c_abilities(struct i2c_adapter *adapter)
{
    return I2C_FUNC_I2C | I2C_FUNC_SMBUS_EMUL;
}

static u32 smbus_abilities(struct i2c_adapter *adapter)
{
    return I2C_FUNC_SMBUS_QUICK | I2C_FUNC_SMBUS_BYTE | I2C_FUNC_SMBUS_BYTE_DATA |
           I2C_FUNC_SMBUS_WORD_DATA | I2C_FUNC_SMBUS_I2C_BLOCK;
}

static int spi_exchange(struct spi_message *message)
{
    struct spi_transfer *transfer;
    size_t count = 0;
    int status;

    list_for_each_entry(transfer, &message->transfers, transfer_list)
    {
        if (transfer->cs_change || count + transfer->len > SIMBUS_MAX_BYTES)
            return -EINVAL;
        if (transfer->tx_buf)
            memcpy(pending.data + count, transfer->tx_buf, transfer->len);
        else
            memset(pending.data + count, 0, transfer->len);
        count += transfer->len;
        pending.speed_hz = transfer->speed_hz;
    }
    pending.spi_mode = message->spi->mode;
    status = ask_model(SIMBUS_SPI, message->spi->chip_select, count, count);
    if (status)
        return status;
    list_for_each_entry(transfer, &message->transfers, transfer_list)
    {
        if (transfer->rx_buf)
            memcpy(transfer->rx_buf, pending.data + message->actual_length, transfer->len);
        message->actual_length += transfer->len;
    }
    return 0;
}

static int spi_transfer_message(struct spi_controller *controller, struct spi_message *message)
{
    mutex_lock(&bus_lock);
    message->status = spi_exchange(message);
    mutex_unlock(&bus_lock);
    spi_finalize_current_message(controller);
    return 0;
}

static const struct file_operations model_operations = {
    .poll = model_poll,
    .read = model_read,
    .write = model_write,
};
static struct miscdevice model_device = {
    .minor = MISC_DYNAMIC_MINOR,
    .name = "simbus",
    .fops = &model_operations,
};
static const struct i2c_algorithm full = {
    .master_xfer = i2c_transfer_messages,
    .functionality = i2c_abilities,
};
static const struct i2c_algorithm smbus_only = {
    .smbus_xfer = smbus_transfer,
    .functionality = smbus_abilities,
};
static struct i2c_adapter adapters[] = {
    {.name = "simbus", .algo = &full, .nr = SIMBUS_I2C},
    {.name = "simbus, SMBus only", .algo = &smbus_only, .nr = SIMBUS_SMBUS_ONLY},
    {.name = "simbus, second", .algo = &full, .nr = SIMBUS_SECOND_I2C},
};

/* No unloading and no unwinding: the guest is thrown away. */
static int __init simbus_init(void)
{
    /* spidev binds only to the names in its own table. */
    struct spi_board_info chip = {.modalias = "dh2228fv", .max_speed_hz = 10000000};
    struct platform_device *parent = platform_device_register_simple("simbus", -1, NULL, 0);
    struct spi_controller *controller = IS_ERR(parent) ? NULL : spi_alloc_master(&parent->dev, 0);
    bool failed;
    int i;

    if (!controller)
        return -ENOMEM;
    controller->bus_num = SIMBUS_SPI;
    controller->num_chipselect = SIMBUS_CHIP_SELECTS;
    controller->mode_bits = SPI_CPOL | SPI_CPHA;
    controller->transfer_one_message = spi_transfer_message;
    failed = misc_register(&model_device) || spi_register_controller(controller);
    for (; !failed && chip.chip_select < SIMBUS_CHIP_SELECTS; chip.chip_select++)
        failed = !spi_new_device(controller, &chip);
    for (i = 0; !failed && i < ARRAY_SIZE(adapters); i++)
        failed = i2c_add_numbered_adapter(&adapters[i]);
    if (failed)
        panic("simbus: registration failed");
    return 0;
}
module_init(simbus_init);
MODULE_LICENSE("Dual MIT/GPL");
