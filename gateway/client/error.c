#include <errno.h>
#include <stdarg.h>
#include <stdio.h>

#include "gateway/client/hub.h"

static _Thread_local struct error last_error;

const char *sensorhub_last_error(void)
{
    return last_error.text;
}

int hub_fail(int error_number, const char *format, ...)
{
    struct error cause; /* an argument may be the old text */
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(cause.text, sizeof(cause.text), format, arguments);
    va_end(arguments);
    last_error = cause;
    errno = error_number;
    return -1;
}

int hub_fail_for_memory(void)
{
    return hub_fail(ENOMEM, "out of memory");
}

int hub_errno_of(SnsStdError error)
{
    static const int numbers[] = {
        [STD_ERROR(NO_ERROR)] = 0,
        [STD_ERROR(FAILED)] = EIO,
        [STD_ERROR(NOT_SUPPORTED)] = ENOTSUP,
        [STD_ERROR(INVALID_TYPE)] = ENODEV,
        [STD_ERROR(INVALID_STATE)] = EBADFD,
        [STD_ERROR(INVALID_VALUE)] = EINVAL,
        [STD_ERROR(NOT_AVAILABLE)] = EBUSY,
        [STD_ERROR(POLICY)] = EPERM,
    };

    return (size_t)error < ARRAY_SIZE(numbers) ? numbers[error] : EIO;
}
