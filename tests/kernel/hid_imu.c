/*
 * A HID accelerometer, gyroscope and magnetometer, plugged in through /dev/uhid while this runs.
 * Sensor n (1 to 3) reports x = a counter, y = -100 n and z = 981, at the interval it is given.
 */
#include <err.h>
#include <fcntl.h>
#include <linux/uhid.h>
#include <poll.h>
#include <stdbool.h>
#include <string.h>
#include <sys/timerfd.h>
#include <unistd.h>

#include "bus/base/clock.h"

#define SENSOR_COUNT 3

#define USAGE(usage) 0x0a, (usage)&0xff, (usage) >> 8
#define FEATURE(usage) USAGE(usage), 0x15, 0, 0x26, 0xff, 0x7f, 0x75, 32, 0x95, 1, 0x55, 0, 0xb1, 2
/* 16 bits, signed, in hundredths of the default unit. */
#define AXIS(usage)                                                                                \
    USAGE(usage), 0x16, 1, 0x80, 0x26, 0xff, 0x7f, 0x75, 16, 0x95, 1, 0x55, 0x0e, 0x81, 2
#define SENSOR(id, type, data, x)                                                                  \
    0x85, id, 0x09, type, 0xa1, 0, FEATURE(0x0316), FEATURE(0x0319), FEATURE(0x030e),              \
        FEATURE(0x1000 | (data)), AXIS(x), AXIS((x) + 1), AXIS((x) + 2), 0xc0

// clang-format off
static const uint8_t descriptor[] = {
    0x05, 0x20, 0x09, 0x01, 0xa1, 1,
    SENSOR(1, 0x73, 0x0452, 0x0453),
    SENSOR(2, 0x76, 0x0456, 0x0457),
    SENSOR(3, 0x83, 0x0484, 0x0485),
    0xc0,
};
// clang-format on

static struct sensor {
    struct __attribute__((packed)) {
        uint8_t id;
        uint32_t reporting_state, power_state, interval_ms, sensitivity;
    } features;
    struct __attribute__((packed)) {
        uint8_t id;
        int16_t x, y, z;
    } input;
    int timer;
} sensors[SENSOR_COUNT];

static int uhid;

static void put(const struct uhid_event *event)
{
    if (write(uhid, event, sizeof(*event)) < 0)
        err(1, "/dev/uhid");
}

static void set_interval(struct sensor *sensor)
{
    struct timespec period = timespec_from_ns(sensor->features.interval_ms * NS_PER_MS);

    timerfd_settime(sensor->timer, 0, &(struct itimerspec){period, period}, NULL);
}

static struct sensor *sensor_of(unsigned report_id)
{
    return &sensors[(report_id - 1) % SENSOR_COUNT];
}

static void answer(const struct uhid_event *request)
{
    struct uhid_event reply = {0};

    if (request->type == UHID_GET_REPORT) {
        const struct sensor *sensor = sensor_of(request->u.get_report.rnum);
        bool input = request->u.get_report.rtype == UHID_INPUT_REPORT;

        reply.type = UHID_GET_REPORT_REPLY;
        reply.u.get_report_reply.id = request->u.get_report.id;
        reply.u.get_report_reply.size = input ? sizeof(sensor->input) : sizeof(sensor->features);
        memcpy(reply.u.get_report_reply.data,
               input ? (const void *)&sensor->input : (const void *)&sensor->features,
               reply.u.get_report_reply.size);
        put(&reply);
    } else if (request->type == UHID_SET_REPORT) {
        struct sensor *sensor = sensor_of(request->u.set_report.rnum);

        memcpy(&sensor->features, request->u.set_report.data, sizeof(sensor->features));
        set_interval(sensor);
        reply.type = UHID_SET_REPORT_REPLY;
        reply.u.set_report_reply.id = request->u.set_report.id;
        put(&reply);
    }
}

static void report(struct sensor *sensor)
{
    struct uhid_event event = {.type = UHID_INPUT2, .u.input2.size = sizeof(sensor->input)};

    sensor->input.x++;
    memcpy(event.u.input2.data, &sensor->input, sizeof(sensor->input));
    put(&event);
}

int main(void)
{
    struct uhid_event event = {
        .type = UHID_CREATE2,
        .u.create2 = {.name = "hid_imu", .bus = BUS_VIRTUAL, .rd_size = sizeof(descriptor)},
    };
    struct pollfd waits[SENSOR_COUNT + 1];
    uint64_t ticks;

    if ((uhid = open("/dev/uhid", O_RDWR)) < 0)
        err(1, "/dev/uhid");
    memcpy(event.u.create2.rd_data, descriptor, sizeof(descriptor));
    put(&event);
    for (int i = 0; i < SENSOR_COUNT; i++) {
        sensors[i] = (struct sensor){.features = {.id = i + 1, .interval_ms = 200},
                                     .input = {.id = i + 1, .y = -100 * (i + 1), .z = 981},
                                     .timer = timerfd_create(CLOCK_MONOTONIC, TFD_NONBLOCK)};
        set_interval(&sensors[i]);
        waits[i] = (struct pollfd){sensors[i].timer, POLLIN, 0};
    }
    waits[SENSOR_COUNT] = (struct pollfd){uhid, POLLIN, 0};
    while (poll(waits, SENSOR_COUNT + 1, -1) > 0) {
        if (waits[SENSOR_COUNT].revents && read(uhid, &event, sizeof(event)) > 0)
            answer(&event);
        for (int i = 0; i < SENSOR_COUNT; i++)
            if (waits[i].revents && read(waits[i].fd, &ticks, sizeof(ticks)) > 0)
                report(&sensors[i]);
    }
    err(1, "poll");
}
