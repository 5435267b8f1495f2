"""The hub beside Mosquitto and a bare relay. Each function gives one figure of one round."""

import functools
import statistics

from rig import run_traffic

# A rate is sustained if all of it arrives, no later than this share beyond the sending time.
LATE_SHARE = 0.05
THROUGHPUT_S = 1


def complete_run(*args, **kwargs):
    outcome = run_traffic(*args, **kwargs)
    assert outcome.complete, f"samples were lost in {args} {kwargs}: the machine is too busy"
    return outcome


@functools.cache
def latencies_us(system, _round, rate_hz=1000):
    return complete_run(system, rate_hz, 2).latencies_us


def median_latency(system, *rate_hz):
    return lambda round_: statistics.median(latencies_us(system, round_, *rate_hz))


def p99_latency(system):
    return lambda round_: statistics.quantiles(latencies_us(system, round_), n=100)[-1]


def throughput(system, burst):
    def sustains(rate_hz):
        outcome = run_traffic(system, rate_hz, THROUGHPUT_S, burst=burst)
        return outcome.complete and outcome.span_s < THROUGHPUT_S * (1 + LATE_SHARE)

    def search(_round):
        low, high = 10_000 * burst, 40_000 * burst
        while sustains(high):
            low, high = high, 4 * high
        for _ in range(4):
            middle = (low * high) ** 0.5
            low, high = (middle, high) if sustains(middle) else (low, middle)
        return low

    return search


def cpu_per_sample(system, rate_hz, seconds=2, **load):
    def measure(_round):
        outcome = complete_run(system, rate_hz, seconds, **load)
        return outcome.serving_cpu_ns / outcome.delivered / 1000

    return measure


# Key: unit, what the baseline is, ours, the baseline.
COMPARISONS = {
    "socket_latency": ("us", "bare relay", median_latency("socket"), median_latency("relay")),
    "socket_latency_p99": ("us", "bare relay", p99_latency("socket"), p99_latency("relay")),
    "direct_latency": ("us", "Mosquitto", median_latency("direct"), median_latency("mosquitto")),
    "direct_latency_p99": ("us", "Mosquitto", p99_latency("direct"), p99_latency("mosquitto")),
    "sensor1_latency": (
        "us",
        "libsensorhub",
        median_latency("sensor1", 500),
        median_latency("socket", 500),
    ),
    "sensor1_round_trip": (
        "us",
        "libsensorhub",
        median_latency("sensor1-requests", 100),
        median_latency("list-requests", 100),
    ),
    "throughput": ("samples/s", "Mosquitto", throughput("socket", 1), throughput("mosquitto", 1)),
    "batched_throughput": (
        "samples/s",
        "Mosquitto",
        throughput("socket", 64),
        throughput("mosquitto", 64),
    ),
    "fanout_cpu": (
        "us/sample",
        "Mosquitto",
        cpu_per_sample("socket", 400, clients=100),
        cpu_per_sample("mosquitto", 400, clients=100),
    ),
    "scale": (
        "us/sample",
        "100 clients, 10 sensors",
        cpu_per_sample("socket", 25, 4, clients=1000, sensors=100),
        cpu_per_sample("socket", 25, 4, clients=100, sensors=10),
    ),
}
