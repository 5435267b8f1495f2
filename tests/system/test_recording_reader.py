"""Recordings as people have them must read as the clean file does."""

import gzip
import json
import math
import os
import pty
import random
import subprocess
import time

import pytest
from harness import BUILD, shared

READER = BUILD / "tests" / "print_recording"
G = 9.80665
ROWS = [(n / 50, 0.125 * n, -1.5, 9.75, 0.25, -0.5 * n / 12, 1.0) for n in range(12)]
HEADER = "t,ax,ay,az,gx,gy,gz"


def table(header=HEADER, convert=lambda row: row):
    return header + "\n" + "".join(",".join(map(str, convert(row))) + "\n" for row in ROWS)


def scaled(header, t=1.0, accel=1.0, gyro=1.0):
    scales = [t, *[accel] * 3, *[gyro] * 3]
    return table(header, lambda row: [f"{v * k:.12g}" for v, k in zip(row, scales, strict=True)])


def timed(heading, time_of):
    return table(HEADER.replace("t", heading), lambda r: (time_of(round(r[0] * 1000)), *r[1:]))


def each_line(change, text=None):
    return "".join(change(line) + "\n" for line in (text or table()).splitlines())


@pytest.fixture
def read(tmp_path):
    def run(content, columns="", units="", status=0):
        path = tmp_path / "r.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        done = subprocess.run([READER, path, columns, units], capture_output=True, check=False)
        messages = done.stderr.decode(errors="replace")
        assert done.returncode == status, messages
        return [json.loads(line) for line in done.stdout.splitlines()], messages

    return run


def assert_clean(result):
    rows, messages = result
    assert messages == ""
    assert [row["t_ns"] for row in rows] == [round(row[0] * 1e9) for row in ROWS]
    for row, expected in zip(rows, ROWS, strict=True):
        assert row["accel"] + row["gyro"] == pytest.approx(expected[1:], rel=1e-6)


AXES = "{0}x{1},{0}y{1},{0}z{1}".format
SAME = {
    "clean": table(),
    "gzip": gzip.compress(table().encode()),
    "bom": table().encode("utf-8-sig"),
    "utf-16": table().replace("\n", "\r\n").encode("utf-16"),
    "utf-16 big-endian, no mark": table().encode("utf-16-be"),
    "cr": table().replace("\n", "\r"),
    "no last newline": table().rstrip(),
    "semicolons": table().replace(",", ";").replace(".", ","),
    "tabs": table().replace(",", "\t"),
    "aligned": table().replace(",", "   "),
    "quoted commas": each_line(lambda s: '"' + s.replace(",", '","') + '"', table()).replace(
        ".", ","
    ),
    "spaces": table(HEADER.upper()).replace(",", " ,\u00a0"),
    "titles": 'sep=,\nTime and pressure\n"Run 3, 5 ft\n,,,\n\n' + table(),
    "empty rows": each_line(lambda line: line + "\n,,,,,,\n\n# note"),
    "order": each_line(lambda line: ",".join(reversed(line.split(",")))),
    "notes": table(HEADER + ",note,time", lambda row: (*row, '"a, ""b""\nc"', "noon")),
    "usual names": table(f"timestamp,{AXES('acc_', '')},{AXES('Gyro ', '')}"),
    "phone app": table(
        f"Time (s),{AXES('Acceleration ', ' (m/s^2)')},{AXES('Gyroscope ', ' (rad/s)')}"
    ),
    "latin-1": scaled(
        f"t [µs],{AXES('a', ' [m/s²]')},{AXES('w', ' [°/s]')}", t=1e6, gyro=180 / math.pi
    ).encode("latin-1"),
    "suffixes": scaled(
        f"#time_ms,{AXES('accel_', '_g')},{AXES('g', '_dps')}", 1000, 1 / G, 180 / math.pi
    ),
    "unit row": scaled(HEADER + "\nms,g,g,g,rad/s,rad/s,rad/s", 1000, 1 / G),
    "epoch s": timed("time", lambda ms: f"1714564800.{ms:03}"),
    "epoch ms": timed("timestamp", lambda ms: 1714564800000 + ms),
    "epoch ns": timed("timestamp", lambda ms: 1714564800000000001 + ms * 10**6),
    "iso": timed("Time (UTC)", lambda ms: f"2024-05-01T12:00:00.{ms:03}Z"),
    "iso zones": timed(
        "time", lambda ms: f"2024-05-01 {14 if ms else 12}:00:00.{ms:03}+0{2 if ms else 0}:00"
    ),
}


@pytest.mark.parametrize("name", SAME)
def test_it_reads_as_the_clean_file(read, name):
    assert_clean(read(SAME[name]))


def test_options_settle_the_rest(read):
    foreign = scaled("Zeit,X (g),Y (g),Z (g),gx,gy,gz", 1000, 1 / G)
    assert_clean(read(foreign, "t=zeit,ax=X,ay=3,az=Z (g)", "t=ms"))
    assert_clean(read(each_line(lambda line: "7," + line).split("\n", 1)[1], "-," + HEADER))
    assert_clean(read(scaled(HEADER, accel=1 / G), units="accel=g"))
    assert_clean(read(table(HEADER + ",light", lambda row: (*row, "on")), "light=-"))


REFUSED = {
    "r.csv:2: the accel values, of size 1.01, look like g": scaled(HEADER, accel=1 / G),
    "look like deg/s": scaled(HEADER, gyro=57.3),
    "look like gauss": "t,mx,my,mz\n0,0.2,0,-0.4\n",
    "look like Pa": "t,pressure\n0,101325\n",
    "the times rise by 20 a row": timed("time", lambda ms: ms),
    "the times rise by 2e+07 a row": timed("timestamp", lambda ms: 17 * 10**11 + ms * 10**6),
    "oldest first": timed("t", lambda ms: 1 - ms / 1000),
    "r.csv:1: columns 2 ('ax') and 8 ('AX') could both be ax": table(HEADER + ",AX"),
    "r.csv:1: gyro has no column for gz": table("t,ax,ay,az,gx,gy,other"),
    "r.csv:1: column 2 is in 'LSB'": table(HEADER.replace("ax", "ax (LSB)")),
    "no column for the time": table(HEADER.replace("t", "n")),
    "no header names a sensor": "1,2,3,4\n",
    "r.csv:14: column 3 is '1.2.3', not a number": table() + "1,0,1.2.3,9,0,0,0\n",
    "r.csv:2: column 1 is '01/02/2024 10:00', not a time": "t,rh\n01/02/2024 10:00,40\n",
    "decimals or thousands": 't,light\n0,"1,250"\n',
    "r.csv:2: the row has 14 cells, the header 7": table().replace(".", ","),
    "the quote that opens in line 14": table() + '1,"2\n',
    "r.csv:14: the line is longer than 65536": table() + "1" * 70000,
    "more than 1024 columns": table() + "1," * 2000,
    "zero byte": table() + "\0\0\0\n",
    "the file is empty": "",
    "spreadsheet": b"PK\3\4\0\0",
    "gzip data are cut short": gzip.compress(table().encode())[:-20],
    "gzip data are damaged": gzip.compress(table().encode())[:-8] + bytes(8),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_it_refuses_and_says_why(read, cause):
    assert cause in read(REFUSED[cause], status=2)[1]


@pytest.mark.parametrize(
    ("columns", "units", "cause"),
    [
        ("q=1", "", "'q' is not one of"),
        ("t=1,t=2", "", "given twice"),
        ("t,ax=2", "", "not both"),
        ("t=Clock", "", "there is no column 'Clock' for t"),
        ("", "accel=ms", "'ms' is not a unit of accel; those are m/s^2, g"),
        ("", "g", "as in t=ms"),
    ],
)
def test_bad_options(read, columns, units, cause):
    assert cause in read(table(), columns, units, status=2)[1]


def test_every_physical_sensor_has_a_column(read):
    rows, _ = read(
        "t;Bx (gauss);By;Bz;pressure [Pa];sensor_temperature;Temp (°F);RH %;light;"
        "ambient_light_raw;proximity (mm)\n0;0,25;0;-0,5;101.325,0;31,5;212;40;1.250;77;50\n"
    )
    assert rows == [
        {
            "t_ns": 0,
            "t": "0",
            "mag": [25, 0, -50],
            "pressure": [1013.25],
            "sensor_temperature": [31.5],
            "ambient_temperature": [100],
            "humidity": [40],
            "ambient_light": [1250, 77],
            "proximity": [5, 0],
        }
    ]


def test_bad_samples_pass_and_missing_ones_are_counted(read):
    rows, messages = read(
        "t,ax,ay,az,accel_lost\n0,nan,-Inf,1e99,\n1,,,,5\n2,1,,3,\n,1,2,3,\n4,1,2,3,10\n5,NA,NA,NA\n"
    )
    assert [row.get("accel") for row in rows] == [
        ["nan", "-inf", "inf"],
        None,
        None,
        [1, 2, 3],
        None,
    ]
    assert rows[3]["accel_lost"] == 17
    assert "r.csv:4: a sample lacks" in messages


@pytest.mark.parametrize(
    ("written", "expected_ms"),
    [
        ("5.0 5.1 5.1 5.2", [0, 100, 100, 200]),
        ("5.0 5.1 0.0 0.1 0.2", [0, 100, 200, 300, 400]),
        ("5.0 5.1 0.0 5.3 5.4", [0, 100, 200, 300, 400]),
        ("5.00 5.02 5.01 5.03", [0, 20, 20, 30]),
    ],
)
def test_time_never_falls_and_keeps_its_text(read, written, expected_ms):
    rows, _ = read("t,rh\n" + "".join(f"{t},40\n" for t in written.split()))
    assert [row["t_ns"] / 1e6 for row in rows] == expected_ms
    assert [row["t"] for row in rows] == written.split()


def test_joined_files_play_one_after_the_other(read):
    rows, messages = read(table() + "\ufeff" + table())
    assert [row["t_ns"] for row in rows] == [n * 20_000_000 for n in range(24)]
    assert "r.csv:15: the time goes back" in messages


def test_the_recorders_files_are_read_up_to_any_cut(read):
    text = "t,pressure,pressure_lost\n" + "".join(f"{n},{1000 + n}.25,\n" for n in range(3000))
    chance = random.Random(1)
    for whole in (text.encode(), gzip.compress(text.encode())):
        for _ in range(4):
            rows, _ = read(whole[: chance.randrange(len(whole) // 2, len(whole))])
            assert len(rows) > 1000
            assert [row["pressure"] for row in rows] == [[1000.25 + n] for n in range(len(rows))]


def test_numbers_and_line_ends_survive_every_buffer_boundary(read):
    chance = random.Random(2)
    spellings = ["{:.3f}", "{:+.25f}", "{:e}", "{:.0f}", "{:.17G}"]
    texts = [
        chance.choice(spellings).format(chance.uniform(-1, 1) * 10.0 ** chance.randint(-12, 12))
        for _ in range(20000)
    ]
    content = "t,rh\r\n" + "".join(f"{n},{text}\r\n" for n, text in enumerate(texts)) + "x\r\n"
    rows, messages = read(content.encode("utf-16"), status=2)
    assert [row["humidity"][0] for row in rows] == pytest.approx(list(map(float, texts)), rel=2e-7)
    assert "r.csv:20002:" in messages


def test_a_real_recording_reads_without_complaint():
    path = shared("data/fusion/phone_clean_Texting.csv.gz")
    done = subprocess.run([READER, path], capture_output=True, check=True)
    assert done.stderr == b""
    assert done.stdout.count(b'"mag"') == gzip.decompress(path.read_bytes()).count(b"\n") - 1


def test_a_long_read_shows_a_bar_on_a_terminal(tmp_path):
    path = tmp_path / "long.csv"
    path.write_text("t,rh\n" + "".join(f"{n},40\n" for n in range(20000)))
    terminal, its_end = pty.openpty()
    with subprocess.Popen([READER, path], stdout=subprocess.PIPE, stderr=its_end) as reader:
        reader.stdout.readline()
        time.sleep(0.6)  # it blocks on the pipe meanwhile, which makes the job a long one
        reader.stdout.read()
    shown = os.read(terminal, 65536)
    os.close(terminal)
    os.close(its_end)
    assert b"%  " in shown and b" rows" in shown and shown.endswith(b"\r\033[K")
