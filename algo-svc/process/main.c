#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "algo-svc/process/offline.h"
#include "algo-svc/process/table.h"
#include "bus/base/log.h"
#include "proto/ids.h"
#include "services/runtime/service.h"

static const char usage[] =
    "Usage: sensorhub process FILE --sensor TYPE [OPTION]...\n"
    "Runs the hub's own algorithm code over a recording, at full speed, and prints CSV.\n"
    "\n"
    "  --sensor TYPE   what to compute, such as pedometer or game_rv; or a sensor in the file\n"
    "  --columns LIST  which column is which: t=Clock,ax=2,... or, in order, t,-,ax,ay,az\n"
    "  --units LIST    the units of columns whose heading has none: t=ms,accel=g,gyro=deg/s\n";

struct job {
    const char *path, *type;
    struct recording_options reading;
    struct recording *recording;
    struct table table;
};

static void parse_options(struct job *job, int argc, char **argv)
{
    static const struct option options[] = {
        {"sensor", required_argument, NULL, 's'}, {"columns", required_argument, NULL, 'c'},
        {"units", required_argument, NULL, 'u'},  {"help", no_argument, NULL, 'h'},
        {"version", no_argument, NULL, 'V'},      {0},
    };

    opterr = 0;
    for (int option; (option = getopt_long(argc, argv, ":h", options, NULL)) != -1;) {
        if (option == 's') {
            job->type = optarg;
        } else if (option == 'c') {
            job->reading.columns = optarg;
        } else if (option == 'u') {
            job->reading.units = optarg;
        } else if (option == 'h' || option == 'V') {
            fputs(option == 'h' ? usage : "sensorhub " SENSORHUB_VERSION "\n", stdout);
            exit(EXIT_SUCCESS);
        } else {
            service_usage_error(option == ':' ? "%s needs a value" : "unknown option %s",
                                argv[optind - 1]);
        }
    }
    if (optind == argc)
        service_usage_error("FILE is missing");
    if (optind + 1 < argc)
        service_usage_error("unexpected argument '%s'", argv[optind + 1]);
    if (!job->type)
        service_usage_error("--sensor TYPE is missing");
    job->path = argv[optind];
}

/* -1 if the recording has no such columns. */
static int find_channel(const struct recording *recording, const char *type)
{
    for (size_t i = 0; i < recording_channel_count(recording); i++)
        if (strcmp(recording_channel_type(recording, i)->type, type) == 0)
            return (int)i;
    return -1;
}

static int refuse_type(const struct job *job)
{
    if (data_type_find(job->type))
        fprintf(stderr, "sensorhub process: %s has no %s, and no algorithm computes it.", job->path,
                job->type);
    else
        fprintf(stderr, "sensorhub process: unknown sensor type '%s'.", job->type);
    fputs(" Choose from:", stderr);
    for (size_t i = 0; i < data_type_count; i++) {
        unsigned output;

        if (algorithm_find(data_types[i].type, &output) ||
            find_channel(job->recording, data_types[i].type) >= 0)
            fprintf(stderr, " %s", data_types[i].type);
    }
    fputc('\n', stderr);
    return EXIT_USAGE;
}

/* False at the end, and on an error, which is reported and sets `status`. */
static bool next_row(struct job *job, const struct recording_row **row, int *status)
{
    struct error error;
    int result = ferror(stdout) ? 0 : recording_next(job->recording, row, &error);

    if (result < 0) {
        fprintf(stderr, "sensorhub process: %s\n", error.text);
        *status = EXIT_USAGE;
    }
    if (result > 0)
        table_set_row(&job->table, *row);
    return result > 0;
}

static int copy_channel(struct job *job, int channel)
{
    const struct recording_row *row;
    int status = EXIT_SUCCESS;

    table_begin(&job->table, data_type_find(job->type));
    while (next_row(job, &row, &status))
        if (row->cells[channel].present)
            table_print(&job->table, row->t_ns, row->cells[channel].values);
    return status;
}

static void result_came(void *context, int64_t t_ns, const float *values)
{
    struct table *table = context;

    if (table->type->mode != MODE(CONTINUOUS))
        table_print(table, t_ns, values);
}

static int refuse_input(const struct job *job, enum algo_input input)
{
    const char *type = algo_input_type(input);

    fprintf(stderr, "sensorhub process: %s needs %s (columns %cx, %cy, %cz), and %s has none\n",
            job->type, type, *type, *type, *type, job->path);
    return EXIT_USAGE;
}

static int compute(struct job *job, struct offline *run)
{
    unsigned needs = run->algorithm->outputs[run->output].needs, seen = 0;
    int channels[ALGO_INPUT_COUNT], status = EXIT_SUCCESS;
    const struct recording_row *row;

    for (int i = 0; i < ALGO_INPUT_COUNT; i++) {
        channels[i] = find_channel(job->recording, algo_input_type(i));
        if (channels[i] < 0 && (needs & ALGO_BIT(i)))
            return refuse_input(job, i);
        if (channels[i] < 0)
            run->setup.inputs &= ~ALGO_BIT(i);
    }
    table_begin(&job->table, run->type);
    /* For rows before the first result: no rotation. */
    run->value[3] = run->type->interpolation == INTERPOLATE_QUATERNION ? 1 : 0;
    while (next_row(job, &row, &status)) {
        for (int i = 0; i < ALGO_INPUT_COUNT; i++) {
            struct algo_sample sample = {.t_ns = row->t_ns, .input = i, .accuracy = ALGO_HIGH};

            if (channels[i] < 0 || !row->cells[channels[i]].present)
                continue;
            memcpy(sample.values, row->cells[channels[i]].values, sizeof(sample.values));
            offline_feed(run, &sample);
            seen |= ALGO_BIT(i);
        }
        if (run->type->mode == MODE(CONTINUOUS))
            table_print(&job->table, row->t_ns, run->value);
    }
    for (int i = 0; i < ALGO_INPUT_COUNT && status == EXIT_SUCCESS && !ferror(stdout); i++)
        if (needs & ~seen & ALGO_BIT(i))
            status = refuse_input(job, i);
    return status;
}

int main(int argc, char **argv)
{
    struct job job = {.reading.show_progress = !isatty(STDOUT_FILENO)};
    struct offline run;
    struct error error;
    int status, channel;

    log_init("sensorhub process");
    parse_options(&job, argc, argv);
    if (!(job.recording = recording_open(job.path, &job.reading, &error))) {
        fprintf(stderr, "sensorhub process: %s\n", error.text);
        return EXIT_USAGE;
    }
    if (offline_open(&run, job.type, result_came, &job.table)) {
        status = compute(&job, &run);
        offline_close(&run);
    } else if ((channel = find_channel(job.recording, job.type)) >= 0) {
        status = copy_channel(&job, channel);
    } else {
        status = refuse_type(&job);
    }
    recording_close(job.recording);
    if (fflush(stdout) != 0 || ferror(stdout)) {
        fprintf(stderr, "sensorhub process: cannot write the results: %s\n", strerror(errno));
        return EXIT_FAILURE;
    }
    return status;
}
