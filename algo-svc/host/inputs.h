/* An algorithm's feeds, as one sequence of samples in order of time. */
#pragma once

#include "algo-svc/host/merge.h"
#include "services/runtime/consumer.h"

struct inputs;

struct inputs_ops {
    void (*sample)(void *context, const struct merged_sample *sample);
    /* After each run of samples, and when an input's stream has begun, changed or ended. */
    void (*settled)(void *context);
    /* All that was measured before the last inputs_flush() has been given. */
    void (*flushed)(void *context);
};

struct input_wish {
    const ShSensorInfo *sensor; /* NULL for none */
    float rate_hz;
    int64_t latency_ns;
    int64_t resume_after_ns; /* for a feed that is not open yet; 0 is from now */
};

struct inputs *inputs_new(struct consumer *consumer, const struct inputs_ops *ops, void *context);
void inputs_free(struct inputs *inputs);

/* Opens, changes or closes the feed. It does nothing if nothing has changed. */
void inputs_wish(struct inputs *inputs, enum algo_input kind, const struct input_wish *wish);
/* One at a time. The callback never runs from within. */
void inputs_flush(struct inputs *inputs);
/*
 * While the algorithm `can_sleep`, accel is switched off until its chip feels motion. Without such
 * a chip, or with other inputs, this does nothing.
 */
void inputs_allow_sleep(struct inputs *inputs, bool can_sleep);

/* How the input really runs; 0 until known. */
float inputs_rate_hz(const struct inputs *inputs, enum algo_input input);
/* Where a new feed would resume; 0 until known, and while samples are waiting to be given. */
int64_t inputs_position_ns(const struct inputs *inputs, enum algo_input input);
/* True once a source has ended for good and all its samples have been given. */
bool inputs_have_ended(const struct inputs *inputs, enum algo_input input);
