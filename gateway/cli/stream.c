#include <errno.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "bus/base/clock.h"
#include "gateway/cli/cli.h"
#include "gateway/cli/sample_printer.h"
#include "proto/wire.h"

/* A signal that comes just before a wait is noticed within this time. */
#define LONGEST_WAIT_MS 1000
#define FINAL_FLUSH_NS (2 * NS_PER_S)
#define GOING_ON (-1)

static const char usage[] =
    "Usage: sensorhub stream SENSOR [OPTION]...\n"
    "Prints a sensor's samples until Ctrl-C, a limit below, or the end of the stream.\n"
    "SENSOR is a type (accel), a type and a place (accel:1), a SUID or a name.\n"
    "\n"
    "  --rate HZ        resample to this rate; without it, the sensor's own samples\n"
    "  --latency MS     let samples be held back this long, and come together\n"
    "  --count N        stop after N samples\n"
    "  --duration S     stop after S seconds\n"
    "  --format FORMAT  table (the default), csv or json (one object a line)\n"
    "  --native         the sensor's own samples, at --rate or more\n"
    "  --unfiltered     reach --rate without the anti-alias filter and its delay\n"
    "  --factory        leave the learned bias in\n"
    "  --uncalibrated   the same, with that bias beside each sample\n"
    "  --raw            the chip's counts in the chip's axes\n"
    "  --direct         through shared memory, past the gateway: the least delay\n"
    "  --passive        only while someone else has the sensor on\n"
    "  --gated          stay quiet until an armed motion_detect fires\n";

struct session {
    struct sensorhub_request request;
    struct sample_printer printer;
    uint64_t samples_left;
    int64_t duration_ns;
    struct sensorhub *hub;
    bool told_of_clamping;
};

static enum sample_format parse_format(const char *name)
{
    static const char *const names[] = {"table", "csv", "json"};

    for (size_t i = 0; i < ARRAY_SIZE(names); i++)
        if (strcmp(name, names[i]) == 0)
            return (enum sample_format)i;
    cli_usage_error("--format must be table, csv or json, not '%s'", name);
}

static void parse_options(struct session *session, int argc, char **argv)
{
    enum {
        FLAG = 0x1000,
        KIND = 0x2000
    };
    static const struct option options[] = {
        {"rate", required_argument, NULL, 'r'},
        {"latency", required_argument, NULL, 'l'},
        {"count", required_argument, NULL, 'c'},
        {"duration", required_argument, NULL, 'd'},
        {"format", required_argument, NULL, 'f'},
        {"native", no_argument, NULL, FLAG | SENSORHUB_NATIVE_RATE},
        {"unfiltered", no_argument, NULL, FLAG | SENSORHUB_UNFILTERED},
        {"direct", no_argument, NULL, FLAG | SENSORHUB_DIRECT},
        {"passive", no_argument, NULL, FLAG | SENSORHUB_PASSIVE},
        {"gated", no_argument, NULL, FLAG | SENSORHUB_GATED},
        {"factory", no_argument, NULL, KIND | SENSORHUB_CALIBRATION_FACTORY},
        {"uncalibrated", no_argument, NULL, KIND | SENSORHUB_CALIBRATION_UNCALIBRATED},
        {"raw", no_argument, NULL, KIND | SENSORHUB_CALIBRATION_RAW},
        {0},
    };
    struct sensorhub_request *request = &session->request;
    int64_t count = INT64_MAX;

    for (int option; (option = cli_next_option(argc, argv, "", options, usage)) != -1;) {
        if (option & FLAG)
            request->flags |= (uint32_t)(option & ~FLAG);
        else if (option & KIND)
            request->calibration = (enum sensorhub_calibration)(option & ~KIND);
        else if (option == 'r')
            request->rate_hz =
                cli_option_number("--rate", WIRE_MIN_RATE_HZ, WIRE_MAX_RATE_HZ, "Hz");
        else if (option == 'l')
            request->latency_ns = llround(cli_option_number("--latency", 0, 3.6e6, "ms") * 1e6);
        else if (option == 'd')
            session->duration_ns = llround(cli_option_number("--duration", 0.001, 1e9, "s") * 1e9);
        else if (option == 'f')
            session->printer.format = parse_format(optarg);
        else if (!parse_int64(optarg, 1, INT64_MAX, &count))
            cli_usage_error("--count must be a whole number from 1 up, not '%s'", optarg);
    }
    cli_expect_operands(argc, argv, 1, 1, "a sensor, such as accel");
    session->samples_left = (uint64_t)count;
    session->printer.calibration = request->calibration;
}

/* Returns the exit status, or GOING_ON. */
static int handle_event(struct session *session, const struct sensorhub_event *event)
{
    const char *type = session->printer.sensor->type;
    size_t count = (size_t)MIN(event->sample_count, session->samples_left);

    switch (event->kind) {
    case SENSORHUB_EVENT_SAMPLES:
        print_samples(&session->printer, event, count);
        session->samples_left -= count;
        return session->samples_left ? GOING_ON : EXIT_SUCCESS;
    case SENSORHUB_EVENT_GAP:
        print_gap(&session->printer, event);
        return GOING_ON;
    case SENSORHUB_EVENT_RATE:
        if (event->clamped && event->rate_hz > 0 && !session->told_of_clamping) {
            cli_fail(0, "%s cannot do %g Hz; the rate is clamped to %.5g Hz", type,
                     session->request.rate_hz, event->rate_hz);
            session->told_of_clamping = true;
        }
        return GOING_ON;
    case SENSORHUB_EVENT_STATE:
        return cli_fail(GOING_ON, "%s: %s", type,
                        event->available ? "available again" : event->text);
    case SENSORHUB_EVENT_FLUSHED:
        return EXIT_SUCCESS;
    case SENSORHUB_EVENT_END:
        return event->end_reason == SENSORHUB_END_REMOVED
                   ? cli_fail(EXIT_FAILURE, "%s: %s", type, event->text)
                   : EXIT_SUCCESS;
    case SENSORHUB_EVENT_BROKEN_PIPE:
        return cli_fail(EXIT_FAILURE, "broken pipe: %s", event->text);
    default:
        return GOING_ON;
    }
}

static int print_until(struct session *session, int64_t deadline_ns, bool interruptible)
{
    int status = GOING_ON;

    while (status == GOING_ON && !(interruptible && cli_interrupted)) {
        int64_t left_ms = howmany(deadline_ns - clock_now_ns(), NS_PER_MS);
        const struct sensorhub_event *event;

        if (left_ms <= 0)
            break;
        /* Output is flushed only when there is nothing more to add to it. */
        if (sensorhub_read_event(session->hub, &event, 0) <= 0) {
            if (fflush(stdout) != 0 && errno != EINTR)
                return cli_fail(EXIT_FAILURE, "cannot write the samples: %m");
            if (sensorhub_read_event(session->hub, &event, (int)MIN(left_ms, LONGEST_WAIT_MS)) <= 0)
                continue;
        }
        status = handle_event(session, event);
    }
    return status;
}

static int run(struct session *session)
{
    struct sensorhub_stream *stream =
        sensorhub_subscribe(session->hub, session->printer.sensor->suid, &session->request, NULL);
    int status;

    if (!stream)
        return cli_fail_from_library();
    cli_catch_interrupts();
    status = print_until(
        session, session->duration_ns ? clock_now_ns() + session->duration_ns : INT64_MAX / 2,
        true);
    /* What is still held back belongs to the time that was asked for. */
    if (status == GOING_ON && session->request.latency_ns && sensorhub_stream_flush(stream) == 0)
        status = print_until(session, clock_now_ns() + FINAL_FLUSH_NS, false);
    return status == GOING_ON ? EXIT_SUCCESS : status;
}

static int command_stream(int argc, char **argv)
{
    struct session session = {0};
    struct sensorhub_sensor *sensor;
    int status;

    parse_options(&session, argc, argv);
    if (!(session.hub = cli_connect()))
        return EXIT_FAILURE;
    session.printer.sensor = sensor = cli_find(session.hub, argv[optind], true, &status);
    if (sensor)
        status = run(&session);
    sensorhub_sensor_free(sensor);
    sensorhub_close(session.hub);
    return status;
}

CLI_COMMAND("stream", command_stream, "print a sensor's samples")
