"""Prints the accuracy and speed of the rotation vectors as Markdown. Run it through run.sh."""

import argparse
import subprocess
import sys
from pathlib import Path

import numpy as np
import orientation_data as data

RECORDINGS = Path(__file__).resolve().parents[3] / "shared/data/fusion"
FAMILIES = ("broad", "phone")
OURS = "sensorhub"
TIMING_ROUNDS = 5

# In degrees, about 5 % above what is measured: game_rv on broad and phone, then rotv on both.
BOUNDS = {
    "as recorded": (0.65, 1.08, 2.15, 2.85),
    "100 Hz": (0.65, 1.08, 2.17, 2.85),
    "50 Hz": (0.66, 1.08, 2.17, 2.85),
    "25 Hz": (0.77, 1.08, 2.34, 2.84),
    "50 Hz, rows dropped": (1.46, 1.15, 2.86, 2.85),
    "noise and bias": (0.71, 1.29, 2.36, 3.57),
    "started in motion": (0.68, 1.44, 2.74, 4.69),
    "disturbed field": (0.65, 1.08, 2.33, 3.28),
    "40 µT hard iron": (0.64, 0.92, 3.9, 2.01),
}
MIN_COVERAGE = 0.95
MAX_MEAN_ACCURACY_DEG = {"rotv": 11, "geomag_rv": 100}  # covering by claiming little is no use


def pipe(argv, rows):
    done = subprocess.run(argv, input=rows[:, :10].tobytes(), stdout=subprocess.PIPE, check=True)
    return np.frombuffer(done.stdout, np.float32).astype(float)


def run_ours(runner, sensor, rows):
    """The quaternions, w first, and the heading accuracies."""
    results = pipe([runner, sensor, "1"], rows)[1:].reshape(len(rows), 5)
    return results[:, [3, 0, 1, 2]], results[:, 4]


def score(run, rows):
    six, nine = run(rows)
    return data.rms_deg(data.errors_rad(rows, six)[1]), data.rms_deg(data.errors_rad(rows, nine)[3])


def print_table(title, header, rows):
    print(f"### {title}\n\n| {' | '.join(header)} |\n|---|{'--:|' * (len(header) - 1)}")
    for row in rows:
        print(f"| {' | '.join(f'{x:.2f}' if isinstance(x, float) else x for x in row)} |")
    print(flush=True)


def columns(filters):
    return [f"{kind} {name}" for kind in ("6D", "9D") for name in filters]


def score_all(recordings, condition, filters):
    """A row for each recording, laid out as columns() says."""
    versions = (data.under(condition, each) for each in recordings)
    return np.array([np.array([score(f, v) for f in filters.values()]).T.ravel() for v in versions])


def report_recordings(recordings, filters):
    scores = score_all(recordings, data.AS_RECORDED, filters)
    held_out = np.array([each.held_out for each in recordings])
    means = []
    for family in FAMILIES:
        members = np.array([each.family == family for each in recordings])
        parts = {"all": members, "tuned on": members & ~held_out, "held out": members & held_out}
        means += [
            [f"`{family}_*`, {part} ({chosen.sum()})", *scores[chosen].mean(axis=0)]
            for part, chosen in parts.items()
        ]
    print_table("Orientation: mean RMS error in degrees", ["Set", *columns(filters)], means)
    names = [each.name + " (held out)" * each.held_out for each in recordings]
    rows = [[name, *row] for name, row in zip(names, scores, strict=True)]
    print_table("Each recording", ["Recording", *columns(filters)], rows)


def report_conditions(recordings, filters):
    """Returns the bounds that are broken."""
    rows, broken = [], []
    for condition in data.CONDITIONS:
        scores = score_all(recordings, condition, filters)
        for index, family in enumerate(FAMILIES):
            means = scores[[each.family == family for each in recordings]].mean(axis=0)
            rows.append([f"{condition}, `{family}_*`", *means])
            limits = BOUNDS[condition][index::2]
            ours = zip(("game_rv", "rotv"), means[:: len(filters)], limits, strict=True)
            broken += [
                f"{sensor}, {condition}, {family}: {error:.2f}° is above {limit}°"
                for sensor, error, limit in ours
                if not error <= limit
            ]
    print_table("Harder conditions", ["Condition", *columns(filters)], rows)
    return broken


def heading_figures(runner, sensor, rows):
    estimate, accuracy = run_ours(runner, sensor, rows)
    scored, _, heading, _ = data.errors_rad(rows, estimate)
    covered = np.mean(heading <= accuracy[scored])
    return data.rms_deg(heading), np.degrees(accuracy[scored].mean()), covered


def report_heading_accuracy(recordings, runner):
    """Returns the bounds that are broken."""
    rows, broken = [], []
    for sensor, max_claimed_deg in MAX_MEAN_ACCURACY_DEG.items():
        for family in FAMILIES:
            members = (each for each in recordings if each.family == family)
            figures = np.array([heading_figures(runner, sensor, each.rows) for each in members])
            error, claimed, covered = figures.mean(axis=0)
            shares = (f"{100 * share:.1f} %" for share in (covered, figures[:, 2].min()))
            rows.append([f"{sensor}, `{family}_*`", error, claimed, *shares])
            if not (covered >= MIN_COVERAGE and claimed <= max_claimed_deg):
                broken.append(f"{sensor}, {family}: {claimed:.1f}° covers {covered:.1%} of rows")
    header = ["Sensor", "Heading RMS error", "Mean accuracy", "Covered", "Worst recording"]
    print_table("Heading accuracy, in degrees", header, rows)
    return broken


def report_speed(recordings, runner, peers):
    vqf_timer = peers.build_vqf_timer(runner.parent)
    timers = (
        lambda rows: pipe([runner, "rotv", "2"], rows)[0],
        peers.time_vqf_batch,
        lambda rows: pipe([vqf_timer, "2"], rows)[0],
    )

    def nanoseconds(rows):
        # In turns, so that a change of the machine's load meets all three.
        rounds = [[timer(rows) for timer in timers] for _ in range(TIMING_ROUNDS)]
        return np.min(rounds, axis=0) * 1e9 / len(rows)

    table = []
    for condition in (data.AS_RECORDED, "100 Hz"):
        times = np.array([nanoseconds(data.under(condition, each)) for each in recordings])
        ratios = np.median(times[:, :1] / times[:, 1:], axis=0)
        table.append([condition, *(f"{ns:.0f}" for ns in np.median(times, axis=0)), *ratios])
    header = ["Rate", OURS, "VQF batch", "VQF C++", "Ratio to batch", "Ratio to C++"]
    print_table("CPU time of one 9D update, in ns", header, table)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--build", type=Path, required=True, help="has tests/orientation_runner")
    parser.add_argument("--check", action="store_true", help="no peers; fail on a regression")
    options = parser.parse_args()
    runner = options.build.resolve() / "tests/orientation_runner"
    recordings = data.load(RECORDINGS)
    filters = {OURS: lambda rows: [run_ours(runner, each, rows)[0] for each in ("game_rv", "rotv")]}

    if options.check:
        report_recordings(recordings, filters)
    else:
        import orientation_peers as peers

        filters["VQF"] = peers.run_vqf
        report_recordings(recordings, {**filters, "imufusion": peers.run_imufusion})
    broken = report_conditions(recordings, filters) + report_heading_accuracy(recordings, runner)
    if not options.check:
        report_speed(recordings, runner, peers)
    for each in broken:
        print(f"orientation has regressed: {each}", file=sys.stderr)
    return 1 if broken and options.check else 0


if __name__ == "__main__":
    sys.exit(main())
