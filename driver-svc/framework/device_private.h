#pragma once

#include "bus/base/clock.h"
#include "driver-svc/framework/device.h"
#include "driver-svc/framework/timeline.h"

#define DEVICE_MAX_OPTIONS 16

enum phase {
    PHASE_POWER_UP, /* also the wait after a fault */
    PHASE_PROBE,
    PHASE_RESET,
    PHASE_CONFIGURE,
    PHASE_RUNNING,
    PHASE_IDLE,
    PHASE_SELF_TEST,
};

/* One channel's stream of samples. */
struct track {
    struct device_demand demand;
    bool on_change;
    int64_t period_ns; /* on the chip's clock, unless it is polled */
    int64_t settled_ns;
    unsigned unsettled_samples;
    int64_t heard_ns; /* the last sample, even a dropped one; at first, when one is first due */
    unsigned empty_reads;

    struct timeline timeline; /* if the samples are counted rather than dated */
    double heard_drift;       /* its drift at the last sample, before any wait in vain */
    bool dated, has_position;
    bool uncounted;           /* an unknown number of samples lies before the next */
    int64_t position_ns;      /* the newest sample on the chip's clock, */
    int64_t position_host_ns; /* and on ours; 0 until it has been published */
    uint64_t sample_count;    /* since it was configured */

    int64_t published_ns; /* 0 if the stream has had no sample */
    bool has_hole;        /* samples were lost since then */
    int64_t poll_ns;
};

struct device {
    struct chip chip;
    const struct device_ops *ops;
    void *context;
    const char *place;
    struct chip_kind candidates[DEVICE_MAX_CANDIDATES];
    size_t candidate_count;
    const struct chip_family *family;
    struct device_wiring wiring;

    enum phase phase;
    int64_t now_ns, wake_ns, reset_ns;
    unsigned step, repeat_count;
    bool repeat_step, must_configure, options_changed, flush_wanted, powered, has_reported;
    struct device_fault fault, driver_fault;
    unsigned silent_channels; /* the one that caused the fault, a bit, until it speaks again */
    unsigned failure_count;
    int64_t failed_ns;

    enum device_job job;
    unsigned job_channel;
    bool job_passed;
    char job_text[200];

    struct {
        const char *subgroup, *name;
        double fallback, value;
    } options[DEVICE_MAX_OPTIONS];
    size_t option_count;
    struct {
        uint8_t reg, mask, value;
        int64_t checked_ns;
    } expected;

    struct track tracks[CHIP_MAX_CHANNELS];
    struct timeline clock; /* of the chip's counter */
    int64_t clock_ticks;   /* its last reading, unwrapped */

    /* Pacing. */
    int leader;             /* the fastest channel on the chip's clock, or -1 */
    unsigned burst_samples; /* of the leader, for each read */
    int64_t burst_ns, read_due_ns, last_read_ns, interrupt_ns;
    unsigned read_count, missed_interrupts, idle_interrupts;
    bool pin_is_noisy;  /* so its edges are ignored until the next configuration */
    unsigned measuring; /* the channels of a triggered measurement */
    int64_t triggered_ns, measured_ns;
};

static inline struct device *device_of(struct chip *chip)
{
    return CONTAINER_OF(chip, struct device, chip);
}

static inline const struct chip_channel *channel_of(const struct device *device, unsigned channel)
{
    return &device->chip.part->channels[channel];
}

/* The channels that are on and have that timing, a bit each. */
unsigned device_channels_on(const struct device *device, enum chip_timing timing);
/* Gives up on the chip until it has been reset. */
void device_fail(struct device *device, const struct device_fault *fault);
/* Fails the device if the driver's result or the bus says so. */
bool device_check(struct device *device, int result);
void device_report_healthy(struct device *device);

/* probe.c */
bool probe_find_chip(struct device *device, struct device_fault *fault);
void probe_describe_bus_error(const struct device *device, const struct regs *regs,
                              struct device_fault *fault);

/* pacing.c */
/* Works out chip.settings from the demands. False if the chip already runs like that. */
bool pacing_choose(struct device *device);
void pacing_begin(struct device *device);
void pacing_announce(struct device *device);
/* Reads what is due, or with `drain` also what is waiting, and sets wake_ns. */
void pacing_run(struct device *device, bool drain);

/* samples.c */
struct reading {
    unsigned polled;    /* the polled channels that were asked for */
    int64_t polled_ns;  /* when they were measured; 0 for now */
    bool interrupted;   /* the read follows an interrupt, */
    int64_t edge_ns;    /* which came then */
    unsigned delivered; /* set by samples_publish(): the channels that had a sample */
};

void samples_begin(void);
size_t samples_count(void);
/* For a driver that has not called chip_mark(). */
void samples_mark_whole_read(const struct device *device, int64_t began_ns);
void samples_publish(struct device *device, struct reading *reading);
const struct timeline *samples_timeline(const struct device *device, unsigned channel);
