// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * For test guests: two IIO devices with what Debian's drivers do not show without real hardware.
 * Both run at 100 Hz, can only be read through their buffers, and count their samples in x.
 *   odd_fifo  an accelerometer: no trigger, no timestamp, mixed scan types, padding at the end of
 *             the record, an offset and a mount matrix
 *   odd_drdy  a magnetometer with a data-ready trigger of its own
 */
#include <linux/hrtimer.h>
#include <linux/iio/buffer.h>
#include <linux/iio/iio.h>
#include <linux/iio/kfifo_buf.h>
#include <linux/iio/trigger.h>
#include <linux/iio/trigger_consumer.h>
#include <linux/iio/triggered_buffer.h>
#include <linux/module.h>
#include <linux/platform_device.h>

#define RATE_HZ 100

static bool interrupt_cut;
module_param(interrupt_cut, bool, 0644);
static bool hang;
module_param(hang, bool, 0644);

static struct platform_device *parent;
static struct iio_dev *fifo, *drdy;
static struct iio_trigger *data_ready;
static struct hrtimer clock;
static u32 sample_number;

static const struct iio_mount_matrix *mounting(const struct iio_dev *device,
                                               const struct iio_chan_spec *channel)
{
    static const struct iio_mount_matrix matrix = {{"1", "0", "0", "0", "0", "1", "0", "-1", "0"}};

    return &matrix;
}

static const struct iio_chan_spec_ext_info mounted[] = {
    IIO_MOUNT_MATRIX(IIO_SHARED_BY_DIR, mounting), {}};

// clang-format off
#define AXIS(kind, axis, index, signedness, bits, storage, right, order, extra) {                  \
    .type = kind, .modified = 1, .channel2 = IIO_MOD_##axis, .scan_index = index,                  \
    .info_mask_shared_by_type = BIT(IIO_CHAN_INFO_SCALE) | BIT(IIO_CHAN_INFO_OFFSET),              \
    .info_mask_shared_by_all = BIT(IIO_CHAN_INFO_SAMP_FREQ), .ext_info = extra,                    \
    .scan_type = {.sign = signedness, .realbits = bits, .storagebits = storage, .shift = right,    \
                  .endianness = order}}

static const struct iio_chan_spec fifo_channels[] = {
    AXIS(IIO_ACCEL, Z, 0, 'u', 8, 8, 0, IIO_LE, mounted),
    AXIS(IIO_ACCEL, X, 2, 'u', 24, 32, 8, IIO_BE, mounted),
    AXIS(IIO_ACCEL, Y, 5, 's', 12, 16, 2, IIO_LE, mounted),
};
static const struct iio_chan_spec drdy_channels[] = {
    AXIS(IIO_MAGN, X, 0, 's', 32, 32, 0, IIO_LE, NULL),
    AXIS(IIO_MAGN, Y, 1, 's', 32, 32, 0, IIO_LE, NULL),
    AXIS(IIO_MAGN, Z, 2, 's', 32, 32, 0, IIO_LE, NULL),
    IIO_CHAN_SOFT_TIMESTAMP(3),
};
// clang-format on

static int read_raw(struct iio_dev *device, const struct iio_chan_spec *channel, int *whole,
                    int *micro, long attribute)
{
    bool accel = channel->type == IIO_ACCEL;

    while (!accel && READ_ONCE(hang))
        schedule_timeout_uninterruptible(HZ / 10);
    *whole = attribute == IIO_CHAN_INFO_SAMP_FREQ ? RATE_HZ : 0;
    *micro = 0;
    if (attribute == IIO_CHAN_INFO_SCALE)
        *micro = accel ? 250000 : 10000;
    if (attribute == IIO_CHAN_INFO_OFFSET && accel) {
        *whole = -10;
        *micro = 500000;
    }
    return IIO_VAL_INT_PLUS_MICRO;
}

static irqreturn_t push_drdy(int irq, void *function)
{
    s32 record[6] __aligned(8) = {sample_number, -20, 45};

    iio_push_to_buffers_with_timestamp(drdy, record, ((struct iio_poll_func *)function)->timestamp);
    iio_trigger_notify_done(drdy->trig);
    return IRQ_HANDLED;
}

static enum hrtimer_restart tick(struct hrtimer *timer)
{
    /* The bits that are not the value's are set. */
    struct {
        u8 z;
        __be32 x;
        __le16 y;
    } record = {200, cpu_to_be32(++sample_number << 8 | 0xFF), cpu_to_le16(0xC003 | 0xFCE << 2)};

    if (iio_buffer_enabled(fifo))
        iio_push_to_buffers(fifo, &record);
    if (!READ_ONCE(interrupt_cut))
        iio_trigger_poll(data_ready);
    hrtimer_forward_now(timer, NSEC_PER_SEC / RATE_HZ);
    return HRTIMER_RESTART;
}

static struct iio_dev *new_device(const char *name, const struct iio_chan_spec *channels, int count)
{
    static const struct iio_info info = {.read_raw = read_raw};
    struct iio_dev *device = devm_iio_device_alloc(&parent->dev, 0);

    if (!device)
        panic("oddities: out of memory");
    device->name = name;
    device->info = &info;
    device->channels = channels;
    device->num_channels = count;
    return device;
}

static int probe(struct platform_device *device)
{
    struct device *owner = &device->dev;

    parent = device;
    fifo = new_device("odd_fifo", fifo_channels, ARRAY_SIZE(fifo_channels));
    drdy = new_device("odd_drdy", drdy_channels, ARRAY_SIZE(drdy_channels));
    data_ready = devm_iio_trigger_alloc(owner, "odd_drdy-dev%d", iio_device_id(drdy));
    if (!data_ready || devm_iio_trigger_register(owner, data_ready) ||
        devm_iio_kfifo_buffer_setup(owner, fifo, NULL) ||
        devm_iio_triggered_buffer_setup(owner, drdy, iio_pollfunc_store_time, push_drdy, NULL) ||
        devm_iio_device_register(owner, fifo) || devm_iio_device_register(owner, drdy))
        panic("oddities: registration failed");
    sample_number = 0;
    hrtimer_init(&clock, CLOCK_MONOTONIC, HRTIMER_MODE_REL_HARD);
    clock.function = tick;
    hrtimer_start(&clock, NSEC_PER_SEC / RATE_HZ, HRTIMER_MODE_REL_HARD);
    return 0;
}

static int remove(struct platform_device *device)
{
    hrtimer_cancel(&clock);
    return 0;
}

static struct platform_driver driver = {
    .probe = probe, .remove = remove, .driver.name = "oddities"};

/* Binding and unbinding the driver plugs and unplugs the devices. */
static int __init oddities_init(void)
{
    return platform_driver_register(&driver)
               ?: PTR_ERR_OR_ZERO(platform_device_register_simple("oddities", -1, NULL, 0));
}
module_init(oddities_init);
MODULE_LICENSE("Dual MIT/GPL");
