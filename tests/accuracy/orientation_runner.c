/*
 * orientation_runner TYPE REPEATS < rows > results
 *
 * Runs the shipped algorithm over samples in memory, for orientation.py. A row is ten doubles: t,
 * accel, gyro, mag. The output is doubles too: the least CPU time of a run, in seconds, then the
 * newest result at each row (x, y, z, w, heading accuracy).
 */
#include <stdio.h>
#include <stdlib.h>

#include "algo-svc/lib/algorithm.h"
#include "bus/base/clock.h"
#include "bus/base/util.h"

#define ROW_VALUES 10
#define RESULT_VALUES 5
#define MAX_ROWS 1000000

struct capture {
    unsigned output;
    float values[RESULT_VALUES];
};

static void capture_result(void *context, unsigned output, int64_t t_ns, const float *values,
                           enum algo_accuracy accuracy)
{
    struct capture *capture = context;

    (void)t_ns;
    (void)accuracy;
    if (output == capture->output)
        for (int i = 0; i < RESULT_VALUES; i++)
            capture->values[i] = values[i];
}

static double run(const struct algorithm *algorithm, unsigned output, const double *rows,
                  size_t count, double *results)
{
    static const int columns[] = {[ALGO_ACCEL] = 1, [ALGO_GYRO] = 4, [ALGO_MAG] = 7};
    struct algo_setup setup = algorithm_default_setup(algorithm, ALGO_BIT(output));
    struct capture capture = {.output = output};
    struct algo_sink sink = {.emit = capture_result, .context = &capture};
    void *state = must_calloc(1, algorithm->state_bytes);
    int64_t start_ns = clock_read_ns(CLOCK_THREAD_CPUTIME_ID), used_ns;

    algorithm->start(state, &setup);
    for (size_t n = 0; n < count; n++, rows += ROW_VALUES) {
        for (int input = 0; input < ALGO_INPUT_COUNT; input++) {
            const double *v = rows + columns[input];
            struct algo_sample sample = {.t_ns = (int64_t)(rows[0] * 1e9 + 0.5),
                                         .input = input,
                                         .values = {(float)v[0], (float)v[1], (float)v[2]},
                                         .accuracy = ALGO_HIGH};

            if (setup.inputs & ALGO_BIT(input))
                algorithm->update(state, &setup, &sample, &sink);
        }
        for (int i = 0; i < RESULT_VALUES; i++)
            *results++ = capture.values[i];
    }
    used_ns = clock_read_ns(CLOCK_THREAD_CPUTIME_ID) - start_ns;
    free(state);
    return (double)used_ns * 1e-9;
}

int main(int argc, char **argv)
{
    static double rows[MAX_ROWS * ROW_VALUES], results[1 + MAX_ROWS * RESULT_VALUES];
    const struct algorithm *algorithm;
    unsigned output;
    int64_t repeats;
    size_t count;

    if (argc != 3 || !(algorithm = algorithm_find(argv[1], &output)) ||
        !parse_int64(argv[2], 1, 1000, &repeats)) {
        fputs("usage: orientation_runner game_rv|rotv|geomag_rv REPEATS < rows > results\n", stderr);
        return EXIT_USAGE;
    }
    count = fread(rows, sizeof(double) * ROW_VALUES, MAX_ROWS, stdin);
    if (getchar() != EOF) {
        fprintf(stderr, "orientation_runner: more than %d rows\n", MAX_ROWS);
        return EXIT_USAGE;
    }
    for (int64_t i = 0; i < repeats; i++) {
        double used_s = run(algorithm, output, rows, count, results + 1);

        results[0] = i == 0 ? used_s : MIN(results[0], used_s);
    }
    fwrite(results, sizeof(double), 1 + count * RESULT_VALUES, stdout);
    return fflush(stdout) == 0 ? EXIT_SUCCESS : EXIT_FAILURE;
}
