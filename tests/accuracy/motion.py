#!/usr/bin/env python3
"""Scores steps and significant motion on real recordings, through `sensorhub process`."""

import argparse
import bisect
import csv
import os
import re
import statistics
import subprocess
import sys
import zlib
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from gzip import open as open_gzip
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
AT_REST = ("sit", "stand", "still")
SIG_MOTION_WITHIN_S = 10


@dataclass
class Recording:
    path: Path
    activity: str
    true_steps: int | None
    foot_strikes_s: list[float]
    results: dict[str, list[list[float]]] = field(default_factory=dict)
    duration_s: float = 0

    @property
    def folder(self):
        return self.path.parent.name

    @property
    def name(self):
        return self.path.name.removesuffix(".csv.gz")

    @property
    def held_out(self):
        """Whole people, or for the watch whole series. Fixed before any tuning: leave it be."""
        if self.name.startswith("oxford"):
            return self.name.startswith("oxford_b")
        if subject := re.match(r"motionsense_s(\d+)", self.name):
            return int(subject[1]) % 3 == 0
        return zlib.crc32(re.sub(r"_\d+$", "", self.name).encode()) % 3 == 0

    @property
    def steps(self):
        return self.results["pedometer"][-1][1]

    @property
    def count_error_percent(self):
        return abs(self.steps / self.true_steps - 1) * 100

    def sig_motion_after_s(self, start_s=0):
        fired = [t for (t,) in self.results["sig_motion"] if t >= start_s]
        return fired[0] - start_s if fired else float("inf")


def read_table(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def list_recordings(data):
    strikes = defaultdict(list)
    for row in read_table(data / "phone" / "step_times.csv"):
        strikes[row["file"]].append(float(row["t"]))
    return [
        Recording(
            data / folder / row["file"],
            row["activity"],
            int(row["steps"]) if row["steps"] else None,
            strikes[row["file"]],
        )
        for folder in ("phone", "wrist", "nostep", "moving")
        for row in read_table(data / folder / "truth.csv")
    ]


def measure(program, recording):
    sensors = ["sig_motion"]
    if recording.true_steps is not None:
        sensors.append("pedometer")
    if recording.foot_strikes_s:
        sensors.append("step_detect")
    for sensor in sensors:
        argv = [program, recording.path, "--sensor", sensor]
        done = subprocess.run(argv, capture_output=True, text=True, check=False)
        if done.returncode:
            sys.exit(done.stderr)
        rows = done.stdout.split()[1:]
        recording.results[sensor] = [[float(cell) for cell in row.split(",")] for row in rows]
    if recording.true_steps == 0:
        with open_gzip(recording.path) as file:
            recording.duration_s = float(file.read().rsplit(maxsplit=1)[-1].split(b",")[0])


def among(recordings, *folders):
    return [each for each in recordings if each.folder in folders]


def count_errors(recordings, folder):
    return [each.count_error_percent for each in among(recordings, folder)]


def false_steps_an_hour(recordings, source=""):
    chosen = [each for each in among(recordings, "nostep") if each.name.startswith(source)]
    return sum(each.steps for each in chosen) / sum(each.duration_s for each in chosen) * 3600


def footfall_offsets_s(recordings):
    offsets = []
    for each in among(recordings, "phone"):
        for (t,) in each.results["step_detect"]:
            place = bisect.bisect(each.foot_strikes_s, t)
            near = each.foot_strikes_s[max(place - 1, 0) : place + 1]
            offsets.append(min(abs(t - strike) for strike in near))
    return offsets


def detected_percent(recordings):
    strikes = sum(len(each.foot_strikes_s) for each in recordings)
    return len(footfall_offsets_s(recordings)) / strikes * 100


def prompt_percent(recordings, from_first_strike=False):
    return 100 * statistics.mean(
        each.sig_motion_after_s(each.foot_strikes_s[0] if from_first_strike else 0)
        <= SIG_MOTION_WITHIN_S
        for each in recordings
    )


def fired_count(recordings, activities):
    chosen = [each for each in recordings if each.activity in activities]
    return sum(bool(each.results["sig_motion"]) for each in chosen) if chosen else None


def missed_walks(recordings):
    walks = among(recordings, "phone", "wrist", "moving")
    return sum(not each.results["sig_motion"] for each in walks)


# Title, function, the best peer, the target, and the least and most that all recordings may give.
METRICS = [
    (
        "Count error, `phone/`, %",
        lambda r: statistics.mean(count_errors(r, "phone")),
        "5.0",
        "2",
        0,
        1.5,
    ),
    ("Worst `phone/` recording, %", lambda r: max(count_errors(r, "phone")), "13", "10", 0, 8),
    (
        "Count error, `wrist/`, %",
        lambda r: statistics.mean(count_errors(r, "wrist")),
        "6.4",
        "5",
        0,
        3.8,
    ),
    ("False steps an hour, `nostep/`", false_steps_an_hour, "105", "50", 0, 40),
    ("The same, phone recordings", lambda r: false_steps_an_hour(r, "motionsense"), "0", "2", 0, 1),
    ("step_detect events per 100 foot strikes", detected_percent, "", "", 96, 101),
    (
        "step_detect, median distance from a foot strike, ms",
        lambda r: 1000 * statistics.median(footfall_offsets_s(r)),
        "",
        "",
        0,
        80,
    ),
    (
        "sig_motion within 10 s of the first foot strike, `phone/`, %",
        lambda r: prompt_percent(among(r, "phone"), True),
        "",
        "98",
        100,
        100,
    ),
    (
        "sig_motion within 10 s of the file's start, all walks, %",
        lambda r: prompt_percent(among(r, "phone", "wrist", "moving")),
        "",
        "98",
        96,
        100,
    ),
    ("Walks on which sig_motion never fires", missed_walks, "", "0", 0, 0),
    (
        "sit, stand and still recordings on which it fires",
        lambda r: fired_count(r, AT_REST),
        "",
        "0",
        0,
        0,
    ),
    ("drive recordings on which it fires, of 4", lambda r: fired_count(r, ["drive"]), "", "", 3, 4),
]


def report(recordings):
    """Prints the table, and returns what is out of bounds."""
    parts = [
        [each for each in recordings if not each.held_out],
        [each for each in recordings if each.held_out],
        recordings,
    ]
    regressions = []
    print("| Steps and significant motion | Tuning | Held out | All | Best peer | Target |")
    print("|---|--:|--:|--:|--:|--:|")
    for title, function, peer, target, least, most in METRICS:
        values = [function(part) for part in parts]
        cells = ["" if value is None else f"{round(value, 1):g}" for value in values]
        print("|", " | ".join([title, *cells, peer, target]), "|")
        if not least <= values[-1] <= most:
            regressions.append(f"{title}: {values[-1]:.2f} is not from {least} to {most}")
    return regressions


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--build", type=Path, default=ROOT / "build")
    parser.add_argument("--data", type=Path, default=ROOT.parent / "shared" / "data" / "motion")
    parser.add_argument("--check", action="store_true", help="exit with 1 on a regression")
    options = parser.parse_args()
    program = options.build / "bin" / "sensorhub-process"
    for path in (program, options.data):
        if not path.exists():
            parser.error(f"{path} is not there")

    recordings = list_recordings(options.data)
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        list(pool.map(lambda each: measure(program, each), recordings))
    regressions = report(recordings)
    for regression in regressions:
        print("regression:", regression, file=sys.stderr)
    return int(options.check and bool(regressions))


if __name__ == "__main__":
    sys.exit(main())
