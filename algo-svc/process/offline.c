#include "algo-svc/process/offline.h"

#include <stdlib.h>
#include <string.h>

#include "bus/base/util.h"
#include "proto/ids.h"

static void emit(void *context, unsigned output, int64_t t_ns, const float *values,
                 enum algo_accuracy accuracy)
{
    struct offline *run = context;
    size_t size = run->type->value_count * sizeof(float);

    (void)accuracy;
    if (output != run->output || (run->type->mode == MODE(ON_CHANGE) && run->has_value &&
                                  memcmp(run->value, values, size) == 0))
        return;
    memcpy(run->value, values, size);
    run->has_value = true;
    if (run->type->mode == MODE(ONE_SHOT))
        run->started = false;
    run->result(run->context, t_ns, values);
}

bool offline_open(struct offline *run, const char *type,
                  void (*result)(void *context, int64_t t_ns, const float *values), void *context)
{
    *run = (struct offline){.type = data_type_find(type), .result = result, .context = context};
    run->algorithm = algorithm_find(type, &run->output);
    if (!run->algorithm)
        return false;
    run->setup = algorithm_default_setup(run->algorithm, ALGO_BIT(run->output));
    run->state = must_calloc(1, run->algorithm->state_bytes);
    return true;
}

void offline_feed(struct offline *run, const struct algo_sample *sample)
{
    if (!(run->setup.inputs & ALGO_BIT(sample->input)))
        return;
    if (!run->started)
        run->algorithm->start(run->state, &run->setup);
    run->started = true;
    run->algorithm->update(run->state, &run->setup, sample,
                           &(struct algo_sink){.emit = emit, .context = run});
}

void offline_close(struct offline *run)
{
    if (run->started && run->algorithm->finish)
        run->algorithm->finish(run->state, &run->setup,
                               &(struct algo_sink){.emit = emit, .context = run});
    free(run->state);
    run->state = NULL;
}
