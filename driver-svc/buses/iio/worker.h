/*
 * The thread that owns one device. It is sent orders and sends reports, one a packet. Closing its
 * socket has it switch the device off and end.
 */
#pragma once

#include "driver-svc/buses/iio/capture.h"
#include "driver-svc/buses/iio/snapshot.h"

/* All that is wanted of the device; it replaces the order before. */
struct order {
    struct {
        float rate_hz; /* 0 for off */
        int64_t latency_ns;
        uint64_t flush_ticket; /* a new one asks for a flush */
    } meters[MAX_METERS];
};

enum report_kind {
    REPORT_METER, /* one for each, first of all */
    REPORT_READY, /* that was all of them */
    REPORT_PACE,  /* how a meter now runs */
    REPORT_READINGS,
    REPORT_FLUSHED,
    REPORT_BUS_ERROR,
    REPORT_FAULT,   /* until its next reading; the worker keeps trying while it is wanted */
    REPORT_WARNING, /* for the log */
    REPORT_GONE,    /* the device, or the way to it */
};

struct report {
    enum report_kind kind;
    unsigned meter, reading_count;
    union {
        struct meter_traits traits;
        struct {
            float rate_hz;
            int64_t burst_period_ns;
            bool buffered;
            bool restarted; /* samples may be missing that no reading will count */
        } pace;
        struct reading readings[CAPTURE_MAX_RECORDS];
        uint64_t flush_ticket;
        struct {
            const char *state; /* static */
            char cause[256];
        } fault;
    };
};

/* Returns the socket, or a negative errno. */
int worker_start(struct snapshot *snapshot, const struct snapshot_entry *entry);
