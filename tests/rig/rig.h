/* A real driver and the framework on a model, in made-up time: seconds pass in milliseconds. */
#pragma once

#include "bus/base/clock.h"
#include "driver-svc/framework/device.h"
#include "driver-svc/sim/model_bus.h"

#define RIG_MAX_OPTIONS 8

struct rig_sample {
    int64_t t_ns, delivered_ns;
    uint64_t lost_before;
    float values[DEVICE_MAX_VALUES]; /* then the counts */
};

struct rig_stream {
    struct rig_sample *samples;
    size_t count, capacity;
    uint64_t lost_count;
    float rate_hz;
    int64_t burst_period_ns;
};

struct rig_options {
    const char *chip;  /* the driver's name for it */
    const char *model; /* NULL for the same */
    bool spi, interrupt, power_switch;
    double clock_error;
    int64_t jitter_ns; /* each interrupt and each timer is late by up to this */
};

struct rig {
    struct rig_options options;
    int64_t now_ns;
    struct model *model;
    struct model_bus bus;
    struct device *device;
    const struct chip_part *part; /* NULL until it is found */
    struct device_fault fault;
    unsigned fault_count, bus_error_count, flush_count, wake_count;
    struct rig_stream streams[CHIP_MAX_CHANNELS];
    struct {
        bool done, passed;
        char text[256];
        int16_t registers[256];
    } job;
    struct {
        const char *subgroup, *name;
        double value;
    } settings[RIG_MAX_OPTIONS];

    int64_t wake_ns, interrupt_ns;
    uint64_t edges_seen;
    unsigned seed;
};

/* Has run for half a second, so the chip is found and idle. NULL if there is no driver or model. */
struct rig *rig_new(const struct rig_options *options);
void rig_free(struct rig *rig);

/* The part's channel of that type, or -1. */
int rig_channel(const struct rig *rig, const char *type);
/* In its default range. A negative rate switches it off. */
struct rig_stream *rig_want(struct rig *rig, const char *type, float rate_hz, int64_t latency_ns);
void rig_set_option(struct rig *rig, const char *subgroup, const char *name, double value);
void rig_run(struct rig *rig, int64_t duration_ns);
/* Time passes for the chip, but the driver gets no turn. */
void rig_stall(struct rig *rig, int64_t duration_ns);
/* Runs until the job is done, and returns whether it passed. */
bool rig_do_job(struct rig *rig, enum device_job job, const char *type);
/* As after a kill: a new driver meets the chip as the old one left it. Demands are forgotten. */
void rig_restart_driver(struct rig *rig);
/* Forgets the samples so far. */
void rig_clear(struct rig *rig);
