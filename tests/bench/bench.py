"""Measures the hub beside its baselines. docs/performance.md explains each figure."""

import argparse
import json
import resource
import statistics
import sys

import config_import
import footprint
from compare import COMPARISONS

COMPARISONS["batching_cpu"] = (
    "ms/s",
    "no batching",
    lambda _: footprint.accel_cpu_ms_per_s(1000),
    lambda _: footprint.accel_cpu_ms_per_s(0),
)

# These have a budget in place of a baseline. Key: unit, budget, measurement.
BUDGETS = {
    "time_to_ready": ("s", 0.3, footprint.time_to_ready_s),
    "time_to_first_sample": ("s", 0.4, footprint.time_to_first_sample_s),
    "recovery": ("s", 0.25, footprint.recovery_s),
    "config_import": ("s", 1, config_import.import_s),
    "suite_pss": ("MB", 16, footprint.suite_pss_mb),
    "idle_cpu": ("% of a core", 0.1, footprint.idle_cpu_percent),
}


def result(ours, baseline, unit, against):
    ratio = ours / baseline
    return {"ours": ours, "baseline": baseline, "ratio": ratio, "unit": unit, "against": against}


def measure(key, options):
    if key == "soak_memory":
        fifths_mb = footprint.soak_memory_mb(options.soak)
        return result(fifths_mb[4], fifths_mb[1], "MB", "its second fifth") | {"fifths": fifths_mb}
    if key in BUDGETS:
        unit, budget, ours = BUDGETS[key]
        return result(
            statistics.median(ours() for _ in range(options.rounds)), budget, unit, "budget"
        )
    unit, against, *sides = COMPARISONS[key]
    rounds = [[side(round_) for side in sides] for round_ in range(options.rounds)]
    return result(*map(statistics.median, zip(*rounds, strict=True)), unit, against)


def main():
    keys = [*COMPARISONS, *BUDGETS]
    parser = argparse.ArgumentParser(prog="tests/bench/run.sh", description=__doc__)
    parser.add_argument("--json", action="store_true")
    parser.add_argument("--rounds", type=int, default=3, help="the median of this many (3)")
    parser.add_argument(
        "--soak", type=int, metavar="S", help="also a soak of S seconds (10 or more)"
    )
    parser.add_argument("--only", nargs="*", choices=keys, default=keys, metavar="KEY")
    options = parser.parse_args()
    most_files = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(most_files, 8192), most_files))

    results = {}
    for key in options.only + (["soak_memory"] if options.soak else []):
        row = results[key] = measure(key, options)
        print(
            f"{key:22}{row['ours']:10.4g} against {row['baseline']:<10.4g}{row['unit']:12}"
            f"{row['ratio']:7.3f} x  {row['against']}",
            file=sys.stderr if options.json else sys.stdout,
            flush=True,
        )
    if options.json:
        print(json.dumps(results, indent=2))


if __name__ == "__main__":
    main()
