"""The examples, built the way their comments say, and what the client libraries export."""

import subprocess
import sys

import pytest
from harness import BUILD, ROOT, write_recording

EXAMPLES = ROOT / "gateway" / "examples"
WARNINGS = ["-Wall", "-Wextra", "-pedantic", "-Werror"]
LANGUAGES = {"c": ["cc", "-std=c99", "-x", "c"], "c++": ["c++", "-std=c++11", "-x", "c++"]}


def build(source, library, out, language="c"):
    needed = subprocess.check_output(["readelf", "-d", BUILD / f"lib/lib{library}.so"], text=True)
    sanitizers = ["-fsanitize=address,undefined"] if "libasan" in needed else []
    subprocess.run(
        [*LANGUAGES[language], *WARNINGS, *sanitizers, "-pthread", f"-I{BUILD}/include"]
        + [EXAMPLES / source, f"-L{BUILD}/lib", f"-l{library}", f"-Wl,-rpath,{BUILD}/lib"]
        + ["-o", out],
        check=True,
    )
    return out


@pytest.fixture
def resting_hub(hub, tmp_path):
    rows = ((n / 200, 1, 2, 9.5, 0.1, 0.2, 0.3) for n in range(400))
    recording = write_recording(tmp_path / "rest.csv", "t,ax,ay,az,gx,gy,gz", rows)
    return hub.up("--replay", recording, "--loop", "--speed", 4)


@pytest.mark.parametrize("language", LANGUAGES)
def test_sensor1_starts_up_like_a_hal_and_streams(resting_hub, tmp_path, language):
    program = build("sensor1_stream.c", "sensor1", tmp_path / "example", language)
    lines = resting_hub.spawn(program).finish().stdout.splitlines()

    assert lines[:3] == [
        "version 23",
        "sensor 0.0 rate 200 range 19.00: Recorded accel by sensorhub",
        "sensor 10.0 rate 200 range 2.00: Recorded gyro by sensorhub",
    ]
    samples = [line.split()[1::2] for line in lines if line.startswith("ticks")]
    assert [sample[1:] for sample in samples] == [["2.0000", "1.0000", "-9.5000"]] * 50
    span_ticks = (int(samples[-1][0]) - int(samples[0][0])) % 2**32
    assert span_ticks == pytest.approx(49 / 50 * 32768, abs=1)


def check_50_hz(output, values):
    rows = [[float(cell) for cell in line.split()] for line in output.splitlines()]
    assert [row[1:] for row in rows] == [pytest.approx(values, rel=1e-5)] * 50
    assert rows[-1][0] - rows[0][0] == pytest.approx(49 * 20e6, rel=1e-3)


def test_libsensorhub_example(resting_hub, tmp_path):
    program = build("sensorhub_stream.c", "sensorhub", tmp_path / "example")
    check_50_hz(resting_hub.spawn(program, "gyro").finish().stdout, [0.1, 0.2, 0.3])

    unknown = resting_hub.spawn(program, "sonar")
    assert unknown.wait() == 1
    assert "no sensor 'sonar'" in unknown.stderr


def test_python_example(resting_hub, tmp_path):
    definitions = (ROOT / "proto").glob("*.proto")
    subprocess.run(
        ["protoc", f"-I{ROOT}/proto", f"--python_out={tmp_path}", *definitions], check=True
    )
    example = resting_hub.spawn(
        sys.executable,
        EXAMPLES / "see_stream.py",
        resting_hub.socket_path,
        env={"PYTHONPATH": str(tmp_path)},
    )
    check_50_hz(example.finish().stdout, [1, 2, 9.5])


@pytest.mark.parametrize("language", LANGUAGES)
def test_each_sensor1_header_stands_alone(language):
    headers = sorted((ROOT / "gateway/sensor1/include").glob("*.h"))
    assert len(headers) >= 8
    installed = [BUILD / "include" / header.name for header in headers]
    subprocess.run([*LANGUAGES[language], *WARNINGS, "-fsyntax-only", *installed], check=True)


def exported(library):
    lines = subprocess.check_output(["nm", "-D", "--defined-only", BUILD / "lib" / library])
    names = {line.split()[-1] for line in lines.decode().splitlines()}
    return {name for name in names if not name.startswith("__odr_asan")}


def test_libraries_export_only_their_api():
    calls = "init open close write writable alloc_msg_buf free_msg_buf".split()
    assert exported("libsensor1.so.1") == {f"sensor1_{call}" for call in calls}
    assert exported("sensors.sensorhub.so") == {"HMI"}
    header = (BUILD / "include/sensorhub.h").read_text()
    assert "sensorhub_open" in exported("libsensorhub.so.1")
    assert [name for name in exported("libsensorhub.so.1") if f"{name}(" not in header] == []
