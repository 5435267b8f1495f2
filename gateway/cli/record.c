#include <errno.h>
#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "bus/base/clock.h"
#include "gateway/cli/cli.h"
#include "proto/wire.h"
#include "services/recording/merger.h"
#include "services/recording/progress.h"
#include "services/recording/writer.h"

#define SAVE_INTERVAL_NS (500 * NS_PER_MS)
#define FINAL_FLUSH_NS (2 * NS_PER_S)

static const char usage[] =
    "Usage: sensorhub record SENSOR[@HZ]... -o FILE [OPTION]...\n"
    "Records physical sensors until Ctrl-C, for 'sensorhub up --replay' and 'sensorhub process'.\n"
    "Each runs at its own rate, or at HZ: sensorhub record accel@100 gyro@100 mag -o walk.csv\n"
    "\n"
    "  -o, --output FILE  CSV, compressed if FILE ends in .gz; - is standard output\n"
    "  --duration S       stop after S seconds\n"
    "  --rate HZ          for each continuous sensor that has no @HZ\n"
    "  --factory          leave the learned bias in\n"
    "  --force            overwrite FILE if it exists\n";

struct source {
    struct sensorhub_sensor *sensor;
    struct sensorhub_stream *stream;
    double rate_hz;
    bool finished;
};

struct recorder {
    const char *path;
    bool overwrite;
    int64_t duration_ns;
    double rate_hz;
    enum sensorhub_calibration calibration;

    struct sensorhub *hub;
    struct source sources[RECORDING_MAX_CHANNELS];
    const struct data_type *types[RECORDING_MAX_CHANNELS];
    struct merger merger; /* it has a track for each source */
    struct writer *writer;
    struct progress progress;
    int64_t start_ns;
    bool failed, cannot_write;
};

static void parse_options(struct recorder *recorder, int argc, char **argv)
{
    static const struct option options[] = {
        {"output", required_argument, NULL, 'o'}, {"duration", required_argument, NULL, 'd'},
        {"rate", required_argument, NULL, 'r'},   {"factory", no_argument, NULL, 'c'},
        {"force", no_argument, NULL, 'f'},        {0},
    };

    for (int option; (option = cli_next_option(argc, argv, "o:", options, usage)) != -1;) {
        if (option == 'o')
            recorder->path = optarg;
        else if (option == 'd')
            recorder->duration_ns = llround(cli_option_number("--duration", 0.001, 1e9, "s") * 1e9);
        else if (option == 'r')
            recorder->rate_hz =
                cli_option_number("--rate", WIRE_MIN_RATE_HZ, WIRE_MAX_RATE_HZ, "Hz");
        else if (option == 'c')
            recorder->calibration = SENSORHUB_CALIBRATION_FACTORY;
        else
            recorder->overwrite = true;
    }
    cli_expect_operands(argc, argv, 1, RECORDING_MAX_CHANNELS, "a sensor, such as accel");
    if (!recorder->path)
        cli_usage_error("record needs -o FILE");
}

/* Returns an exit status. */
static int add_source(struct recorder *recorder, char *operand)
{
    size_t index = recorder->merger.track_count;
    struct source *source = &recorder->sources[index];
    char *rate = strrchr(operand, '@');
    const char *type;
    int status;

    if (rate && !parse_double(rate + 1, WIRE_MIN_RATE_HZ, WIRE_MAX_RATE_HZ, &source->rate_hz))
        return cli_fail(EXIT_USAGE, "the rate in '%s' must be from %g to %g Hz", operand,
                        (double)WIRE_MIN_RATE_HZ, (double)WIRE_MAX_RATE_HZ);
    if (rate)
        *rate = '\0';
    if (data_type_find(operand) && !writer_can_store(operand))
        type = operand;
    else if ((source->sensor = cli_find(recorder->hub, operand, true, &status)))
        type = source->sensor->type;
    else
        return status;
    if (!source->sensor || !writer_can_store(type))
        return cli_fail(EXIT_USAGE,
                        "%s is not a measurement that a recording holds; record the sensors it "
                        "comes from, such as accel, gyro and mag, and replay those",
                        type);
    for (size_t i = 0; i < index; i++)
        if (strcmp(recorder->types[i]->type, type) == 0)
            return cli_fail(EXIT_USAGE, "a recording holds one %s; use a file for each", type);
    recorder->types[index] = data_type_find(type);
    recorder->merger.tracks[index].steady = source->sensor->mode == SENSORHUB_MODE_CONTINUOUS;
    if (!rate && source->sensor->mode == SENSORHUB_MODE_CONTINUOUS)
        source->rate_hz = recorder->rate_hz;
    recorder->merger.track_count++;
    return EXIT_SUCCESS;
}

static int subscribe(struct recorder *recorder)
{
    for (size_t i = 0; i < recorder->merger.track_count; i++) {
        struct source *source = &recorder->sources[i];
        struct sensorhub_request request = {.rate_hz = source->rate_hz,
                                            .calibration = recorder->calibration};

        source->stream = sensorhub_subscribe(recorder->hub, source->sensor->suid, &request, source);
        if (!source->stream)
            return cli_fail_from_library();
    }
    return EXIT_SUCCESS;
}

static void tell(struct recorder *recorder, const char *subject, const char *news)
{
    progress_clear(&recorder->progress);
    cli_fail(0, "%s: %s", subject, news);
}

static void take_stream_event(struct recorder *recorder, const struct sensorhub_event *event)
{
    struct source *source = event->user_data;
    size_t index = (size_t)(source - recorder->sources);
    bool *steady = &recorder->merger.tracks[index].steady;
    int64_t now_ns = clock_now_ns();

    for (size_t i = 0; i < event->sample_count; i++)
        merger_add(&recorder->merger, index, event->t_ns[i], &event->values[i * event->value_count],
                   event->value_count, now_ns);
    if (event->kind == SENSORHUB_EVENT_GAP) {
        merger_add_lost(&recorder->merger, index, event->lost_count);
    } else if (event->kind == SENSORHUB_EVENT_RATE && event->clamped) {
        tell(recorder, source->sensor->type, "the rate is clamped to what the sensor can do");
    } else if (event->kind == SENSORHUB_EVENT_STATE) {
        tell(recorder, source->sensor->type, event->available ? "available again" : event->text);
    } else if (event->kind == SENSORHUB_EVENT_FLUSHED) {
        source->finished = true;
    } else if (event->kind == SENSORHUB_EVENT_END) {
        source->finished = true;
        *steady = false;
        if (event->end_reason == SENSORHUB_END_REMOVED) {
            tell(recorder, source->sensor->type, event->text);
            recorder->failed = true;
        }
    }
}

/* "12.5 s, accel 1250, gyro 1247 (3 lost), 81 kB" */
static const char *describe(const struct recorder *recorder, char *text, size_t capacity)
{
    const struct merger *merger = &recorder->merger;
    int size =
        snprintf(text, capacity, "%.1f s", (double)(merger->last_ns - merger->first_ns) / 1e9);

    for (size_t i = 0; i < merger->track_count; i++) {
        size += snprintf(text + size, capacity - size, ", %s %" PRIu64, recorder->types[i]->type,
                         merger->tracks[i].sample_count);
        if (merger->tracks[i].lost_count)
            size += snprintf(text + size, capacity - size, " (%" PRIu64 " lost)",
                             merger->tracks[i].lost_count);
    }
    snprintf(text + size, capacity - size, ", %" PRIu64 " kB",
             howmany(writer_stored_bytes(recorder->writer), 1000));
    return text;
}

#define DESCRIPTION_SIZE (80 * (RECORDING_MAX_CHANNELS + 1))

static void save(struct recorder *recorder, int64_t now_ns)
{
    double elapsed_ns = (double)(clock_now_ns() - recorder->start_ns);
    char text[DESCRIPTION_SIZE];
    struct recording_row row;

    /* The writer keeps the cause of a failure until it is closed. */
    while (merger_next(&recorder->merger, now_ns, &row))
        writer_add(recorder->writer, &row, NULL);
    recorder->cannot_write = writer_flush(recorder->writer, NULL) < 0;
    if (progress_is_due(&recorder->progress))
        progress_show(&recorder->progress,
                      recorder->duration_ns ? elapsed_ns / (double)recorder->duration_ns : -1, "%s",
                      describe(recorder, text, sizeof(text)));
}

static bool has_more(const struct recorder *recorder)
{
    for (size_t i = 0; i < recorder->merger.track_count; i++)
        if (!recorder->sources[i].finished)
            return !recorder->cannot_write;
    return false;
}

static void record_until(struct recorder *recorder, int64_t deadline_ns, bool interruptible)
{
    int64_t save_ns = clock_now_ns() + SAVE_INTERVAL_NS, now_ns;

    while (has_more(recorder) && (now_ns = clock_now_ns()) < deadline_ns &&
           !(interruptible && cli_interrupted)) {
        int64_t wait_ms = howmany(MAX(MIN(save_ns, deadline_ns) - now_ns, 0), NS_PER_MS);
        const struct sensorhub_event *event;
        bool caught_up = sensorhub_read_event(recorder->hub, &event, (int)wait_ms) <= 0;

        if (!caught_up && event->stream)
            take_stream_event(recorder, event);
        else if (!caught_up && event->kind == SENSORHUB_EVENT_BROKEN_PIPE)
            tell(recorder, "the hub is away", "waiting for it; Ctrl-C ends the recording");
        /* Events not yet read may hold older samples than those that have waited long. */
        if ((caught_up && clock_now_ns() >= save_ns) || merger_is_full(&recorder->merger)) {
            save(recorder, now_ns);
            save_ns = clock_now_ns() + SAVE_INTERVAL_NS;
        }
    }
}

static int record(struct recorder *recorder)
{
    char text[DESCRIPTION_SIZE];
    struct error error;

    recorder->start_ns = clock_now_ns();
    progress_start(&recorder->progress);
    record_until(recorder,
                 recorder->duration_ns ? recorder->start_ns + recorder->duration_ns : INT64_MAX,
                 true);
    for (size_t i = 0; i < recorder->merger.track_count; i++)
        if (!recorder->sources[i].finished)
            recorder->sources[i].finished = sensorhub_stream_flush(recorder->sources[i].stream) < 0;
    record_until(recorder, clock_now_ns() + FINAL_FLUSH_NS, false);
    save(recorder, MERGER_END);
    progress_clear(&recorder->progress);
    describe(recorder, text, sizeof(text));
    if (writer_close(recorder->writer, &error) < 0)
        return cli_fail(EXIT_FAILURE, "%s; the rows written before that are whole", error.text);
    if (!recorder->merger.started)
        return cli_fail(EXIT_FAILURE, "no sample came, so %s holds only a header", recorder->path);
    return cli_fail(recorder->failed ? EXIT_FAILURE : EXIT_SUCCESS, "recorded %s: %s",
                    recorder->path, text);
}

/* The file comes first: a replay starts at its first subscriber, and a refusal must not use it up.
 */
static int open_and_record(struct recorder *recorder)
{
    struct error error;
    int result = writer_open(&recorder->writer, recorder->path, recorder->overwrite,
                             recorder->types, recorder->merger.track_count, &error);

    if (result == -EEXIST)
        return cli_fail(EXIT_USAGE,
                        "%s exists; choose another name, or add --force to overwrite it",
                        recorder->path);
    if (result < 0)
        return cli_fail(result == -ENOENT || result == -EISDIR ? EXIT_USAGE : EXIT_FAILURE, "%s",
                        error.text);
    cli_catch_interrupts();
    if ((result = subscribe(recorder)) == EXIT_SUCCESS)
        return record(recorder);
    writer_close(recorder->writer, NULL);
    return result;
}

static int command_record(int argc, char **argv)
{
    struct recorder recorder = {0};
    int status = EXIT_SUCCESS;

    parse_options(&recorder, argc, argv);
    if (!(recorder.hub = cli_connect()))
        return EXIT_FAILURE;
    /* A file size limit then fails the write, as a full disk does. */
    signal(SIGXFSZ, SIG_IGN);
    for (int i = optind; i < argc && status == EXIT_SUCCESS; i++)
        status = add_source(&recorder, argv[i]);
    if (status == EXIT_SUCCESS)
        status = open_and_record(&recorder);
    for (size_t i = 0; i < RECORDING_MAX_CHANNELS; i++)
        sensorhub_sensor_free(recorder.sources[i].sensor);
    merger_clear(&recorder.merger);
    sensorhub_close(recorder.hub);
    return status;
}

CLI_COMMAND("record", command_record, "record sensors to a file")
