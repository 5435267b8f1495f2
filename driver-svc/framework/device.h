/*
 * Runs the chip in one slot: finds it, configures it, reads it on time, and brings it back after a
 * fault. It has no loop, clock or I/O of its own, so tests run it in made-up time.
 */
#pragma once

#include "driver-svc/framework/identity.h"

#define DEVICE_MAX_CANDIDATES 8
#define DEVICE_MAX_VALUES 6 /* of a sample: its values, then its counts */
#define DEVICE_NEVER INT64_MAX

struct device;

struct device_fault {
    const char *state; /* one word; NULL if all is well */
    char cause[256];
};

/* Fills it in and returns false. */
bool device_fault_set(struct device_fault *fault, const char *state, const char *format, ...)
    PRINTF_LIKE(3);

/* How the chip that was found is wired. */
struct device_wiring {
    bool has_interrupt;
    unsigned bytes_per_s; /* what the bus carries; 0 if that is no limit */
};

/* They may call device_want(), and nothing else of the device. */
struct device_ops {
    /* Makes the candidate reachable until the next call. NULL, with the fault set, if it cannot. */
    struct regs *(*connect)(void *context, size_t candidate, struct device_fault *fault);
    /* The chip has answered as that part. Fills in its wiring. */
    void (*found)(void *context, size_t candidate, const struct chip_part *part,
                  struct device_wiring *wiring);
    /* NULL where the supply cannot be switched. False, with the fault set, if that failed. */
    bool (*power)(void *context, bool on, struct device_fault *fault);
    bool (*pin_is_asserted)(void *context);
    double (*option)(void *context, const char *subgroup, const char *name, double fallback);

    /* On each change, and once after the first attempt to start. */
    void (*state)(void *context, const struct device_fault *fault);
    void (*bus_error)(void *context);
    void (*rate)(void *context, unsigned channel, float rate_hz, int64_t burst_period_ns);
    void (*sample)(void *context, unsigned channel, int64_t t_ns, const float *values,
                   uint64_t lost_before);
    void (*flushed)(void *context);
    /* The end of a job. For a dump, `registers` has 256 values, of which those unread are -1. */
    void (*job_done)(void *context, bool passed, const char *text, const int16_t *registers);
};

/* The candidates are tried in order, and are copied. `place`, for messages, must last. */
struct device *device_new(const struct chip_kind *candidates, size_t candidate_count,
                          const char *place, const struct device_ops *ops, void *context);
/* Leaves the chip powered down, if it answers. May block for its driver's waits. */
void device_free(struct device *device);

/*
 * Does what is due, and returns when to call it next. Call it also after any of the functions
 * below, which only take note.
 */
int64_t device_run(struct device *device, int64_t now_ns);

struct device_demand {
    bool active;
    float rate_hz;
    int64_t latency_ns;
    unsigned range_index;
};

/* Channels are those of the part last found. */
void device_want(struct device *device, unsigned channel, const struct device_demand *demand);
/* Configures the chip again if an option that its driver has read now has another value. */
void device_check_options(struct device *device);
void device_interrupt(struct device *device, int64_t t_ns);
void device_flush(struct device *device);

enum device_job {
    DEVICE_JOB_NONE,
    DEVICE_JOB_BUS_TEST,
    DEVICE_JOB_CHIP_TEST,
    DEVICE_JOB_DUMP,
};

/* False if another job is not done yet. */
bool device_start_job(struct device *device, enum device_job job, unsigned channel);

unsigned chip_channel_value_count(const struct chip_channel *channel);
unsigned chip_channel_raw_count(const struct chip_channel *channel);
