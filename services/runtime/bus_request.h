/* How driver-finder asks its supervisor for a bus's driver: a queued signal that carries the bus.
 */
#pragma once

#include <signal.h>
#include <stdio.h>

#include "services/runtime/service_record.h"

#define BUS_REQUEST_SIGNAL SIGRTMIN

static inline int bus_request(bool is_spi, unsigned number)
{
    return (int)(number << 1 | is_spi);
}

static inline bool bus_request_is_spi(int request)
{
    return request & 1;
}

static inline void bus_request_service_name(int request, char name[SERVICE_NAME_SIZE])
{
    snprintf(name, SERVICE_NAME_SIZE, "driver-%s-%u", bus_request_is_spi(request) ? "spi" : "i2c",
             (unsigned)request >> 1);
}
