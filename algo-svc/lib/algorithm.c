#include "algo-svc/lib/algorithm.h"

#include <stdlib.h>
#include <string.h>

#define MAX_ALGORITHMS 64

static const struct algorithm *algorithms[MAX_ALGORITHMS];
static size_t registered_count;

void algorithm_register(const struct algorithm *algorithm)
{
    /* Past a limit, the program fails at its first start, in the hands of whoever built it. */
    if (registered_count == MAX_ALGORITHMS || algorithm->output_count > ALGO_MAX_OUTPUTS ||
        algorithm->setting_count > ALGO_MAX_SETTINGS)
        abort();
    algorithms[registered_count++] = algorithm;
}

size_t algorithm_count(void)
{
    return registered_count;
}

const struct algorithm *algorithm_at(size_t index)
{
    return algorithms[index];
}

const struct algorithm *algorithm_find(const char *type, unsigned *output)
{
    for (size_t i = 0; i < registered_count; i++)
        for (*output = 0; *output < algorithms[i]->output_count; (*output)++)
            if (strcmp(algorithms[i]->outputs[*output].type, type) == 0)
                return algorithms[i];
    return NULL;
}

const char *algo_input_type(enum algo_input input)
{
    static const char *const types[ALGO_INPUT_COUNT] = {
        [ALGO_MAG] = "mag", [ALGO_ACCEL] = "accel", [ALGO_GYRO] = "gyro"};

    return types[input];
}

struct algo_setup algorithm_default_setup(const struct algorithm *algorithm, unsigned wanted)
{
    struct algo_setup setup = {.wanted = wanted, .state_id = 1};

    for (size_t i = 0; i < algorithm->output_count; i++)
        if (wanted & ALGO_BIT(i))
            setup.inputs |= algorithm->outputs[i].needs | algorithm->outputs[i].uses;
    for (size_t i = 0; i < algorithm->setting_count; i++)
        setup.settings[i] = algorithm->settings[i].fallback;
    return setup;
}
