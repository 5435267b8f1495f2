/* A device's buffer while it is on: through sysfs and the device node, or through iiod. */
#pragma once

#include "bus/base/util.h"
#include "driver-svc/buses/iio/formats/scan.h"
#include "driver-svc/buses/iio/formats/timeline.h"
#include "driver-svc/buses/iio/meter.h"

#define MAX_ELEMENTS (MAX_METERS * MAX_AXES + 1)
#define CAPTURE_MAX_RECORDS 128 /* of one read */

struct capture {
    const struct iio_device *device;
    int folder; /* in sysfs; -1 if remote */

    /* Set before starting. The timestamp, if there is one, is the last element. */
    struct iio_channel *channels[MAX_ELEMENTS];
    struct scan_element elements[MAX_ELEMENTS];
    size_t element_count, record_bytes;
    bool has_stamps;
    float timer_hz; /* for a device that has no pace of its own */
    int64_t latency_ns;

    /* The device's own rate, 0 if unknown; starting makes it the rate of the records. */
    float rate_hz;
    unsigned watermark;
    enum stamps stamps;
    int node; /* to wait on; -1 if reading itself waits */
    int64_t empty_ns;

    uint8_t *memory;
    struct iio_buffer *remote_buffer;
};

struct capture_ops {
    /*
     * Takes the buffer, unless another program has it (-EBUSY), and undoes what a crash left.
     * Whatever it returns, release() must follow. Functions return a negative errno on failure.
     */
    int (*claim)(struct capture *capture, struct error *error);
    int (*start)(struct capture *capture, struct error *error);
    /* Returns the number of records, which last until the next call, and may update empty_ns. */
    int (*read)(struct capture *capture, const uint8_t **records);
    void (*release)(struct capture *capture);
};

extern const struct capture_ops local_capture, remote_capture;

/* The trigger that the device's own interrupt fires, or NULL. */
const struct iio_device *capture_own_trigger(const struct capture *capture);
/* How many records may gather in that time. */
unsigned capture_watermark(const struct capture *capture, int64_t span_ns);
