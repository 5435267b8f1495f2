/*
 * What an algorithm is: a table, and functions over a block of plain data. It does no I/O,
 * allocates nothing and reads no clock, so it runs alike in a service and over a recording.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define ALGO_MAX_OUTPUTS 12
#define ALGO_MAX_SETTINGS 16

/* Samples of equal time come in this order. */
enum algo_input {
    ALGO_MAG,
    ALGO_ACCEL,
    ALGO_GYRO,
    ALGO_INPUT_COUNT
};

#define ALGO_BIT(index) (1U << (index))

enum algo_accuracy {
    ALGO_UNRELIABLE,
    ALGO_LOW,
    ALGO_MEDIUM,
    ALGO_HIGH
};

/*
 * In device axes, with factory calibration but not the learned one. Samples come in order of time,
 * except that an input which fell silent may come back behind the others. Expect any values (NaN
 * too), repeated times and gaps.
 */
struct algo_sample {
    int64_t t_ns; /* may be 0 */
    enum algo_input input;
    float values[3];
    enum algo_accuracy accuracy;
    bool after_sleep; /* the device lay still during the gap before this sample */
};

/* learned = matrix * (sample - bias). The matrix goes by rows. */
struct algo_calibration {
    float bias[3], matrix[9];
};

#define ALGO_NO_CALIBRATION ((struct algo_calibration){.matrix = {1, 0, 0, 0, 1, 0, 0, 0, 1}})

struct algo_setup {
    unsigned wanted;                   /* ALGO_BIT of each output that someone wants */
    unsigned inputs;                   /* ALGO_BIT of each input that is being fed */
    float ranges[ALGO_INPUT_COUNT];    /* where an axis saturates; 0 if unknown */
    float settings[ALGO_MAX_SETTINGS]; /* in the order of the algorithm's table */
    uint32_t state_id; /* 1 to 2^24 - 1; differs each time the state begins from zeros */
};

/* Where results go. Use algo_emit() and algo_learned(). */
struct algo_sink {
    void (*emit)(void *context, unsigned output, int64_t t_ns, const float *values,
                 enum algo_accuracy accuracy);
    void (*learned)(void *context, enum algo_input input, const struct algo_calibration *learned);
    void *context;
};

/*
 * `values` is laid out as proto/data_types.c says, and an output's times must not fall. Unwanted
 * outputs are dropped. An on-change output needs emitting only when it changes: the host keeps the
 * newest value since start(), wanted or not, for whoever comes later.
 */
static inline void algo_emit(const struct algo_sink *sink, unsigned output, int64_t t_ns,
                             const float *values, enum algo_accuracy accuracy)
{
    sink->emit(sink->context, output, t_ns, values, accuracy);
}

/* Has the calibration stored as the input's .dyn_cal. Call it freely: the host spaces the writes.
 */
static inline void algo_learned(const struct algo_sink *sink, enum algo_input input,
                                const struct algo_calibration *learned)
{
    if (sink->learned)
        sink->learned(sink->context, input, learned);
}

struct algo_output {
    const char *type;  /* one of data_types[] */
    const char *name;  /* for people */
    const char *group; /* the registry group that holds its `enabled`, such as "sns_tilt" */
    unsigned needs;    /* ALGO_BIT of each input without which it is unavailable */
    unsigned uses;     /* ALGO_BIT of each further input that is fed if it is there */
    /* A continuous output has one result for each sample of this input, and has its rates. */
    enum algo_input pace;
    unsigned resets; /* ALGO_BIT of each input whose learned calibration SNS_CAL_RESET forgets */
    float range_min, range_max, resolution; /* all 0: those of the `pace` input */
};

/* A number in the registry. One outside its limits is replaced by the fallback, with a warning. */
struct algo_setting {
    const char *group, *name;
    float fallback, min, max;
};

/* An input is asked for the clients' rate, kept within these. It may well run faster. */
struct algo_rates {
    float min_hz, max_hz; /* a max_hz of 0 is no limit */
};

struct algorithm {
    const char *name;
    const struct algo_output *outputs;
    size_t output_count;
    const struct algo_setting *settings;
    size_t setting_count;
    struct algo_rates rates[ALGO_INPUT_COUNT];
    int64_t slack_ns; /* inputs may always be batched this long, which saves wake-ups */
    unsigned learns;  /* ALGO_BIT of each input whose calibration it loads and stores */

    /* The state holds no pointers: it is saved and restored as bytes when a service restarts. */
    size_t state_bytes;

    /*
     * A run begins: a first output is wanted, an input is now another sensor, or a one-shot has
     * fired. The state is all zeros the first time in a boot, and later as the last run left it.
     */
    void (*start)(void *state, const struct algo_setup *setup);
    /* `setup` may differ from one call to the next. */
    void (*update)(void *state, const struct algo_setup *setup, const struct algo_sample *sample,
                   const struct algo_sink *sink);

    /* The rest may be NULL. */

    /*
     * Gives the stored calibration of an input in `learns`: after start() if there is one, and when
     * someone else changes it. NULL says to forget all that was learned about the input.
     */
    void (*calibrate)(void *state, enum algo_input input, const struct algo_calibration *stored);
    /* True while nothing can happen until the device moves, so that accel may be switched off. */
    bool (*can_sleep)(const void *state);
    /* The recording has ended: emit what was being held back. */
    void (*finish)(void *state, const struct algo_setup *setup, const struct algo_sink *sink);
};

/* Makes a `static const struct algorithm` part of each program that its file is linked into. */
#define ALGORITHM_REGISTER(algorithm)                                                              \
    __attribute__((constructor)) static void register_##algorithm(void)                            \
    {                                                                                              \
        algorithm_register(&(algorithm));                                                          \
    }

void algorithm_register(const struct algorithm *algorithm);
size_t algorithm_count(void);
const struct algorithm *algorithm_at(size_t index);
/* The algorithm that has an output of this type, and that output's index. NULL if none has. */
const struct algorithm *algorithm_find(const char *type, unsigned *output);

/* "mag", "accel" or "gyro". */
const char *algo_input_type(enum algo_input input);
/* A setup with default settings, and with all inputs that the wanted outputs need or use. */
struct algo_setup algorithm_default_setup(const struct algorithm *algorithm, unsigned wanted);
