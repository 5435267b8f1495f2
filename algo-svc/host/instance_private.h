/* Shared by instance.c, which decides what runs, outputs.c and run.c. */
#pragma once

#include "algo-svc/host/checkpoint.h"
#include "algo-svc/host/inputs.h"
#include "algo-svc/host/instance.h"
#include "algo-svc/host/learned.h"
#include "algo-svc/host/tuning.h"

struct output {
    struct instance *instance;
    unsigned index;
    const struct algo_output *spec;
    const struct data_type *type;
    struct sensor *sensor;
    struct inherited {
        float rates_hz[SENSOR_MAX_RATES], range_min, range_max, resolution, time_scale;
        uint32_t rate_count, active_current_ua, rigid_body;
    } inherited; /* from the inputs */
    bool finished;
    uint64_t flush_ticket_waiting, flush_ticket_started; /* 0 for none */
};

/* The sensor chosen for an input. */
struct source {
    struct instance *instance;
    enum algo_input input;
    bool chosen;
    struct suid suid;
    bool spent;               /* its stream has ended, which the directory does not show yet */
    int64_t missing_since_ns; /* while it is kept although another is the default */
    struct learned *learned;  /* NULL unless the algorithm learns about it */
};

struct instance {
    const struct algorithm *algorithm;
    struct consumer *consumer;
    void (*settings_read)(void *context);
    void *context;
    struct output outputs[ALGO_MAX_OUTPUTS];
    struct source sources[ALGO_INPUT_COUNT];
    struct loop_timer choice_timer;
    struct inputs *inputs;
    struct tuning *tuning;
    struct checkpoint *checkpoint;
    struct progress *progress;
    bool begun, revived, flushing;
    bool has_continuous_output;
    bool has_had_sample, must_save, has_fired;
    int64_t input_latency_ns, saved_ns, saved_sample_ns;
};

/* instance.c */
void instance_update(struct instance *instance);
/* NULL if there is none. It lasts until the loop's next turn. */
const ShSensorInfo *instance_source(const struct instance *instance, enum algo_input input);

/* outputs.c */
void outputs_create(struct instance *instance, struct provider *provider);
/* Brings attributes and availability in line with the inputs and the settings. */
void outputs_describe(struct instance *instance);
/* Tells the runtime how the wanted outputs really run. */
void outputs_report_config(struct instance *instance);
/* The callback of inputs_flush(). */
void outputs_flushed(void *context);
void output_publish(const struct output *output, const struct result *result);

/* run.c: all calls of the algorithm, and its checkpoints */
void run_load(struct instance *instance);
void run_start(struct instance *instance);
void run_stop(struct instance *instance);
/* Publishes again the events that the last process published. */
void run_republish(struct instance *instance);
void run_sample(void *context, const struct merged_sample *next);
void run_finish(struct instance *instance);
void run_calibrate(struct instance *instance, enum algo_input input);
/* Before anything published can be sent. */
void run_save_if_due(struct instance *instance);
