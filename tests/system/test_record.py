"""`sensorhub record`, and the replay of what it wrote."""

import csv
import gzip
import io
import math
import resource
import signal

import pytest
from harness import BUILD, ROOT, shared, wait_until, write_recording

SENSORS = ["accel", "mag", "pressure", "ambient_light"]


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """Four sensors at rates of their own, with seven accel samples lost.

    All but accel start late, as a replay does not wait long for further subscriptions.
    """
    rows = [
        (
            (n + 800) / 200,
            *(("",) * 3 if 193 <= n < 200 else (math.sin(n) / 3, 1e-7 * n, 9.81)),
            *((20, n / 7, -40) if n > 0 and n % 4 == 1 else ("",) * 3),
            ("nan" if n == 40 else 1000 + n / 300) if n >= 0 and n % 20 == 0 else "",
            n if n >= 0 and n % 150 == 0 else "",
            7 if n == 200 else "",
        )
        for n in range(-800, 800)
    ]
    header = "t,ax,ay,az,mx,my,mz,pressure,ambient_light,accel_lost"
    return write_recording(tmp_path_factory.mktemp("data") / "source.csv", header, rows)


def rows_of(path):
    content = path.read_bytes()
    text = (gzip.decompress(content) if path.suffix == ".gz" else content).decode()
    assert text.endswith("\n")
    return list(csv.DictReader(io.StringIO(text)))


def test_a_recording_holds_every_sample_and_replays_to_itself(make_hub, source, tmp_path):
    first, second = tmp_path / "first.csv.gz", tmp_path / "second.csv"
    summary = make_hub().up("--replay", source, "--speed", 8).run("record", *SENSORS, "-o", first)
    make_hub().up("--replay", first, "--speed", 8).run("record", *SENSORS, "-o", second)

    expected = [row for row in rows_of(source) if row["ax"] or row["mx"] or row["pressure"]]
    for row, original in zip(rows_of(first), expected, strict=True):
        for column, text in original.items():
            wanted = pytest.approx(float(text), rel=2e-7, nan_ok=True) if text else None
            assert (float(row[column]) if row[column] else None) == wanted, (column, original)
    assert rows_of(second) == rows_of(first)
    assert "accel 1593 (7 lost), mag 200, pressure 40, ambient_light 6" in summary.stderr


def test_the_stored_format_of_the_first_release_opens(hub):
    stored = ROOT / "tests/system/fixtures/recording-1.0.csv.gz"
    rows = hub.spawn(BUILD / "tests/print_recording", stored).finish().json_lines()
    by_ms = {row.pop("t_ns") // 10**6: row for row in rows}
    assert len(by_ms) == 39
    assert by_ms[440]["accel_lost"] == 2
    assert by_ms[600] == {
        "t": "0.6",
        "accel": [3.75, -0.5, 9.75],
        "mag": [20, 1.5, -40],
        "pressure": [1007.5],
        "ambient_light": [300, 750],
    }


def test_algorithms_give_the_same_results_on_a_copy(hub, tmp_path):
    walk, copy = shared("data/motion/phone/oxford_a_samsung_hand_1.csv.gz"), tmp_path / "copy.csv"
    hub.up("--replay", walk, "--speed", 50).run("record", "accel", "-o", copy)

    def steps(path):
        lines = hub.run("process", path, "--sensor", "pedometer").stdout.split()[1:]
        return [[float(cell) for cell in line.split(",")] for line in lines]

    assert steps(copy) == steps(walk)
    assert steps(copy)[-1][1] > 100


@pytest.mark.parametrize("name", ["killed.csv", "killed.csv.gz"])
def test_a_kill_leaves_a_whole_file(hub, counting_recording, tmp_path, name):
    path = tmp_path / name
    recorder = hub.up("--replay", counting_recording).spawn(
        "sensorhub", "record", "accel", "-o", path
    )
    wait_until(lambda: path.exists() and path.stat().st_size > 1000, "the first rows")
    recorder.stop(signal.SIGKILL)
    counts = [float(row["ax"]) for row in rows_of(path)]
    assert len(counts) > 10 and counts == list(range(len(counts)))


def test_a_full_disk_is_reported_and_leaves_whole_rows(hub, counting_recording, tmp_path):
    path = tmp_path / "full.csv"
    hub.up("--replay", counting_recording, "--speed", 8, "--loop")
    recorder = hub.spawn("sensorhub", "record", "accel", "-o", path)
    resource.prlimit(recorder.pid, resource.RLIMIT_FSIZE, (200_001, 200_001))
    assert recorder.wait() == 1
    assert "cannot write to" in recorder.stderr
    counts = [float(row["ax"]) for row in rows_of(path)]
    assert len(counts) > 1000 and counts == list(range(len(counts)))


def test_a_chosen_rate_and_ctrl_c(hub, counting_recording):
    hub.up("--replay", counting_recording)
    recorder = hub.spawn("sensorhub", "record", "accel@50", "-o", "-")
    recorder.wait_for_lines(10)
    assert recorder.stop(signal.SIGINT) == 0
    times = [float(row["t"]) for row in csv.DictReader(io.StringIO(recorder.stdout))]
    assert times == pytest.approx([n / 50 for n in range(len(times))], abs=1e-3)


def test_refusals_leave_files_alone(hub, source, tmp_path):
    path = tmp_path / "kept.csv"
    path.write_text("precious")
    hub.up("--replay", source)
    for cause, words in {
        "add --force": ["accel"],
        "holds one accel": ["accel", "accel", "--force"],
        "record the sensors it comes from": ["rotv", "--force"],
        "the rate in 'accel@0'": ["accel@0", "--force"],
    }.items():
        assert cause in hub.run("record", *words, "-o", path, status=2).stderr
    assert path.read_text() == "precious"
    hub.run("record", "accel", "-o", path, "--force", "--duration", 1)
    assert float(rows_of(path)[0]["az"]) == pytest.approx(9.81)
