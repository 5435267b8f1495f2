#include <errno.h>
#include <iio.h>

#include "bus/base/clock.h"
#include "driver-svc/buses/iio/capture.h"

/* Each read is a round trip, and nothing else can be done for the device until it ends. */
#define SHORTEST_READ_NS (20 * NS_PER_MS)
#define LONGEST_READ_NS (250 * NS_PER_MS)
/* The remote kernel queues this many reads' worth. */
#define QUEUED_READS 64
/* Slower, and iiod gives up waiting between two records. */
#define LOWEST_RATE_HZ 0.5F
#define LONGEST_DELAY_NS (2 * NS_PER_S)

/* iiod shares a buffer between its clients, and sees to what they leave. */
static int claim(struct capture *capture, struct error *error)
{
    (void)error;
    capture->node = -1;
    return 0;
}

static void attach_trigger(struct capture *capture)
{
    const struct iio_device *trigger = NULL;
    double rate_hz;

    if (iio_device_get_trigger(capture->device, &trigger) < 0 || !trigger) {
        trigger = capture_own_trigger(capture);
        if (!trigger || iio_device_set_trigger(capture->device, trigger) < 0)
            return;
    }
    if (iio_device_find_attr(trigger, "sampling_frequency") &&
        iio_device_attr_read_double(trigger, "sampling_frequency", &rate_hz) == 0 &&
        rate_hz >= 1e-3 && rate_hz <= 1e6)
        capture->rate_hz = (float)rate_hz;
}

static int start(struct capture *capture, struct error *error)
{
    const struct iio_device *device = capture->device;
    int64_t read_ns = MIN(MAX(capture->latency_ns, SHORTEST_READ_NS), LONGEST_READ_NS);

    attach_trigger(capture);
    if (capture->rate_hz <= 0)
        capture->rate_hz = capture->timer_hz;
    for (unsigned i = 0; i < iio_device_get_channels_count(device); i++)
        iio_channel_disable(iio_device_get_channel(device, i));
    for (size_t i = 0; i < capture->element_count; i++)
        iio_channel_enable(capture->channels[i]);
    if (iio_device_get_sample_size(device) != (ssize_t)capture->record_bytes ||
        capture->rate_hz < LOWEST_RATE_HZ)
        return error_set(error, -ENOTSUP, "iiod cannot carry these records at this rate");
    capture->stamps = capture->has_stamps ? STAMPS_OTHER_CLOCK : STAMPS_NONE;
    capture->watermark = MIN(capture_watermark(capture, read_ns), CAPTURE_MAX_RECORDS);
    capture->empty_ns = clock_now_ns();
    if (iio_device_set_kernel_buffers_count(device, QUEUED_READS) == -EPIPE ||
        !(capture->remote_buffer = iio_device_create_buffer(device, capture->watermark, false)))
        return error_set(error, errno ? -errno : -EIO, "iiod cannot start the buffer");
    return 0;
}

static int read_records(struct capture *capture, const uint8_t **records)
{
    ssize_t bytes = iio_buffer_refill(capture->remote_buffer);

    if (bytes < 0)
        return (int)bytes;
    /* Another client of iiod has added channels. */
    if (iio_buffer_step(capture->remote_buffer) != (ptrdiff_t)capture->record_bytes)
        return -EBUSY;
    capture->empty_ns = MAX(capture->empty_ns, clock_now_ns() - LONGEST_DELAY_NS);
    *records = iio_buffer_start(capture->remote_buffer);
    return (int)MIN((size_t)bytes / capture->record_bytes, CAPTURE_MAX_RECORDS);
}

static void release(struct capture *capture)
{
    if (capture->remote_buffer)
        iio_buffer_destroy(capture->remote_buffer);
    capture->remote_buffer = NULL;
}

const struct capture_ops remote_capture = {claim, start, read_records, release};
