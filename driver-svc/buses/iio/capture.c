#include "driver-svc/buses/iio/capture.h"

#include <iio.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "driver-svc/buses/iio/sysfs.h"

#define MAX_WATERMARK 4096

const struct iio_device *capture_own_trigger(const struct capture *capture)
{
    const struct iio_context *context = iio_device_get_context(capture->device);
    const char *name = iio_device_get_name(capture->device);
    const char *number = iio_device_get_id(capture->device) + strlen(SYSFS_DEVICE_PREFIX);
    /* The forms that the kernel's drivers use for a data-ready trigger. */
    static const char *const infixes[] = {"-dev", "-drdy-dev", "-", "-trigger"};

    for (size_t i = 0; name && i < ARRAY_SIZE(infixes); i++) {
        const struct iio_device *trigger;
        char wanted[128];

        snprintf(wanted, sizeof(wanted), "%s%s%s", name, infixes[i],
                 i + 1 < ARRAY_SIZE(infixes) ? number : "");
        trigger = iio_context_find_device(context, wanted);
        if (trigger && iio_device_is_trigger(trigger))
            return trigger;
    }
    return NULL;
}

unsigned capture_watermark(const struct capture *capture, int64_t span_ns)
{
    return (unsigned)fmin(fmax(capture->rate_hz * (double)span_ns / 1e9, 1), MAX_WATERMARK);
}
