// links: hub_algo_fusion hub_base
/*
 * orientation_runner TYPE REPEATS < rows > results
 *
 * Runs the shipped algorithm over samples in memory, for orientation.py. A row is ten doubles: t,
 * accel, gyro, mag. The output is floats: the least CPU time of a run, in seconds, then the
 * result for each row (x, y, z, w, heading accuracy).
 */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "algo-svc/lib/algorithm.h"
#include "bus/base/clock.h"
#include "bus/base/util.h"

#define ROW_VALUES 10
#define RESULT_VALUES 5
#define MAX_ROWS 1000000

static struct algo_sample samples[MAX_ROWS * ALGO_INPUT_COUNT];
static float results[MAX_ROWS][RESULT_VALUES];

struct capture {
    unsigned output;
    size_t count;
};

static void capture_result(void *context, unsigned output, int64_t t_ns, const float *values,
                           enum algo_accuracy accuracy)
{
    struct capture *capture = context;

    (void)t_ns;
    (void)accuracy;
    if (output == capture->output)
        memcpy(results[capture->count++], values, sizeof(results[0]));
}

static size_t read_samples(unsigned inputs)
{
    static const int columns[] = {[ALGO_ACCEL] = 1, [ALGO_GYRO] = 4, [ALGO_MAG] = 7};
    double row[ROW_VALUES];
    size_t count = 0;

    for (size_t n = 0; n < MAX_ROWS && fread(row, sizeof(row), 1, stdin) == 1; n++) {
        for (int input = 0; input < ALGO_INPUT_COUNT; input++) {
            const double *v = row + columns[input];

            if (inputs & ALGO_BIT(input))
                samples[count++] =
                    (struct algo_sample){.t_ns = llround(row[0] * 1e9),
                                         .input = input,
                                         .values = {(float)v[0], (float)v[1], (float)v[2]},
                                         .accuracy = ALGO_HIGH};
        }
    }
    return count;
}

/* Returns the CPU time, in seconds. */
static float run(const struct algorithm *algorithm, const struct algo_setup *setup, size_t count,
                 struct capture *capture)
{
    struct algo_sink sink = {.emit = capture_result, .context = capture};
    void *state = must_calloc(1, algorithm->state_bytes);
    int64_t start_ns = clock_read_ns(CLOCK_THREAD_CPUTIME_ID), used_ns;

    capture->count = 0;
    algorithm->start(state, setup);
    for (size_t i = 0; i < count; i++)
        algorithm->update(state, setup, &samples[i], &sink);
    used_ns = clock_read_ns(CLOCK_THREAD_CPUTIME_ID) - start_ns;
    free(state);
    return (float)used_ns * 1e-9f;
}

int main(int argc, char **argv)
{
    struct capture capture = {0};
    const struct algorithm *algorithm = argc == 3 ? algorithm_find(argv[1], &capture.output) : NULL;
    struct algo_setup setup;
    float least_s = INFINITY;
    int64_t repeats;
    size_t count;

    if (!algorithm || !strstr("game_rv rotv geomag_rv", argv[1]) ||
        !parse_int64(argv[2], 1, 1000, &repeats)) {
        fputs("usage: orientation_runner game_rv|rotv|geomag_rv REPEATS < rows > results\n",
              stderr);
        return EXIT_USAGE;
    }
    setup = algorithm_default_setup(algorithm, ALGO_BIT(capture.output));
    count = read_samples(setup.inputs);
    if (getchar() != EOF) {
        fprintf(stderr, "orientation_runner: more than %d rows\n", MAX_ROWS);
        return EXIT_USAGE;
    }
    for (int64_t i = 0; i < repeats; i++)
        least_s = fminf(least_s, run(algorithm, &setup, count, &capture));
    fwrite(&least_s, sizeof(least_s), 1, stdout);
    fwrite(results, sizeof(results[0]), capture.count, stdout);
    return fflush(stdout) == 0 ? EXIT_SUCCESS : EXIT_FAILURE;
}
