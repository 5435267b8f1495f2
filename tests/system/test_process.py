"""`sensorhub process`: its tables and its refusals."""

import math
import subprocess

import pytest
from harness import BIN, write_recording

START_S = 1_700_000_000


@pytest.fixture(scope="module")
def walk(tmp_path_factory):
    """20 s at two steps a second, face up, on the wall clock."""
    rows = (
        (
            f"{START_S + n / 50:.2f}",
            0,
            0,
            f"{9.8 - 2 * math.cos(4 * math.pi * n / 50):.3f}",
            0,
            0,
            0,
        )
        for n in range(1000)
    )
    return write_recording(
        tmp_path_factory.mktemp("data") / "walk.csv", "t,ax,ay,az,gx,gy,gz", rows
    )


def table(hub, path, sensor, *args):
    header, *rows = hub.run("process", path, "--sensor", sensor, *args).stdout.split()
    return header, [row.split(",") for row in rows]


@pytest.mark.parametrize(
    "sensor, header, last",
    [
        ("accel", "t,x,y,z", [0, 0, 7.863]),
        ("gyro", "t,x,y,z", [0, 0, 0]),
        ("gravity", "t,x,y,z", [0, 0, 9.807]),
        ("game_rv", "t,qw,qx,qy,qz", [1, 0, 0, 0]),
    ],
)
def test_continuous_types_have_a_row_for_each_row(hub, walk, sensor, header, last):
    got_header, rows = table(hub, walk, sensor)
    assert got_header == header
    assert [row[0] for row in rows] == [row.split(",")[0] for row in walk.read_text().split()[1:]]
    assert [float(cell) for cell in rows[-1][1:]] == pytest.approx(last, abs=0.02)


def test_changes_and_events_are_on_the_clock_of_the_file(hub, walk):
    header, counts = table(hub, walk, "pedometer")
    assert (header, counts[0], counts[-1][1]) == ("t,steps", [f"{START_S}.00", "0"], "40")
    header, steps = table(hub, walk, "step_detect")
    assert header == "t" and len(steps) > 35
    assert [float(t) % 0.5 for (t,) in steps] == pytest.approx([0.25] * len(steps), abs=0.03)
    header, firings = table(hub, walk, "sig_motion")
    assert header == "t" and len(firings) > 1
    assert START_S < float(firings[0][0]) < START_S + 10


def test_columns_and_units(hub, tmp_path):
    path = write_recording(tmp_path / "odd.csv", "a,b,c,d", [(0, 1, 0, 0), (20, 1, 0, 0)])
    _, rows = table(hub, path, "accel", "--columns", "t,az,ax,ay", "--units", "t=ms,accel=g")
    assert [float(cell) for cell in rows[1]] == pytest.approx([0.02, 0, 0, 9.80665])


@pytest.mark.parametrize(
    "args, complaint",
    [
        (["--sensor", "steps"], "unknown sensor type 'steps'"),
        (["--sensor", "pressure"], "has no pressure"),
        (["--sensor", "rotv"], "rotv needs mag"),
        (["--sensor"], "needs a value"),
        (["--sensor", "accel", "--fast"], "unknown option --fast"),
        (["--sensor", "accel", "second.csv"], "unexpected argument"),
        ([], "--sensor TYPE is missing"),
    ],
)
def test_bad_usage(hub, walk, args, complaint):
    refused = hub.run("process", walk, *args, status=2)
    assert complaint in refused.stderr and refused.stdout == ""


def test_bad_files(hub, tmp_path):
    path = tmp_path / "bad.csv"
    assert str(path) in hub.run("process", path, "--sensor", "tilt", status=2).stderr
    path.write_text("t,ax,ay,az\n0,0,0,9.8\n0.1,0,zero,9.8\n0.2,0,0,9.8\n")
    assert "zero" in hub.run("process", path, "--sensor", "tilt", status=2).stderr


def test_a_full_disk_is_a_failure(walk):
    with open("/dev/full", "w") as full:
        argv = [BIN / "sensorhub-process", walk, "--sensor", "accel"]
        done = subprocess.run(argv, stdout=full, stderr=subprocess.PIPE, text=True, check=False)
    assert done.returncode == 1 and "cannot write" in done.stderr
