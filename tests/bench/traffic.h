/* What the benchmark's senders and receivers share, whichever system lies between them. */
#pragma once

#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "bus/base/clock.h"
#include "bus/base/util.h"

#define TRAFFIC_MAX_BURST 64
/* The baselines send a lone sample in this many bytes, and a burst packed. */
#define TRAFFIC_MESSAGE_BYTES 48

/* sensor1's ticks are too coarse, so x carries the time too: in microseconds, wrapping at this. */
#define TRAFFIC_STAMP_WRAP_NS (30 * NS_PER_MS)

/* From the command line: SYSTEM ADDRESS SENSORS CLIENTS RATE_HZ BURST TICKS LATENCY_NS. */
struct traffic {
    const char *system, *address;
    int64_t sensor_count, client_count, burst, tick_count, latency_ns;
    double rate_hz;
};

struct __attribute__((packed)) traffic_sample {
    int64_t t_ns; /* when the sender had it */
    float values[3];
};

static inline struct traffic traffic_from_arguments(int argc, char **argv)
{
    struct traffic traffic;

    if (argc != 9 || !parse_int64(argv[3], 1, 256, &traffic.sensor_count) ||
        !parse_int64(argv[4], 1, 2000, &traffic.client_count) ||
        !parse_double(argv[5], 1, 1e10, &traffic.rate_hz) ||
        !parse_int64(argv[6], 1, TRAFFIC_MAX_BURST, &traffic.burst) ||
        !parse_int64(argv[7], 1, INT32_MAX, &traffic.tick_count) ||
        !parse_int64(argv[8], 0, INT64_MAX, &traffic.latency_ns)) {
        fputs("this program is run by tests/bench/run.sh\n", stderr);
        exit(EXIT_USAGE);
    }
    traffic.system = argv[1];
    traffic.address = argv[2];
    return traffic;
}

/* At each tick, every sensor has one burst. */
static inline int64_t traffic_tick_ns(const struct traffic *traffic, int64_t start_ns, int64_t tick)
{
    return start_ns + (int64_t)((double)(tick * traffic->burst) * 1e9 / traffic->rate_hz);
}

static inline void traffic_say(const char *line)
{
    puts(line);
    fflush(stdout);
}

static inline void traffic_require(bool condition, const char *what)
{
    if (!condition) {
        fprintf(stderr, "benchmark: cannot %s\n", what);
        exit(EXIT_FAILURE);
    }
}

/* Prints what arrived as JSON, and stays: closing connections is no part of what is measured. */
static inline void traffic_report(int64_t received, int64_t span_ns, const int64_t *latencies_ns,
                                  size_t count)
{
    printf("{\"received\": %lld, \"span_ns\": %lld, \"latencies_ns\": [", (long long)received,
           (long long)span_ns);
    for (size_t i = 0; i < count; i++)
        printf("%s%lld", i ? "," : "", (long long)latencies_ns[i]);
    traffic_say("]}");
    pause();
}
