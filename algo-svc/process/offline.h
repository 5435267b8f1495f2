/* Runs the algorithm behind one data type over samples that are all at hand, with no hub. */
#pragma once

#include "algo-svc/lib/algorithm.h"
#include "proto/data_types.h"

struct offline {
    const struct algorithm *algorithm;
    const struct data_type *type;
    unsigned output;
    struct algo_setup setup; /* the defaults; it may be changed before the first sample */
    void *state;
    bool started, has_value;
    float value[DATA_TYPE_MAX_VALUES];
    void (*result)(void *context, int64_t t_ns, const float *values);
    void *context;
};

/*
 * False if no algorithm gives that type. As for a live client, an on-change value is reported only
 * when it has changed. A one-shot is armed again each time it fires.
 */
bool offline_open(struct offline *run, const char *type,
                  void (*result)(void *context, int64_t t_ns, const float *values), void *context);
/* Samples of inputs that are not in the setup are ignored. */
void offline_feed(struct offline *run, const struct algo_sample *sample);
/* Reports what was held back, and frees the run. */
void offline_close(struct offline *run);
