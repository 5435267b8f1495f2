"""Mounting and calibration on running streams, and `sensorhub calibrate`."""

import json
import math
import random
import statistics

import pytest
from harness import BUILD, wait_until, write_recording
from pytest import approx
from registry_tools import set_items, write_config
from wire import WireClient, pb

GRAVITY = 9.80665
IMU = "lsm6dso_0_platform"


def wait_for_values(stream, expected):
    wait_until(
        lambda: [line["values"] for line in stream.json_lines()[-1:]] == [approx(expected)],
        f"the values {expected}",
    )


def test_changes_reach_running_streams_info_and_events_until_a_reset(hub):
    board, sensor = "known_0_platform", "known_0_platform.accel"
    config = write_config(hub.dir / "config/a.json", {f"{sensor}.fac_cal.bias": {"z": 1.0}})
    hub.spawn("sensorhub-suid")
    hub.spawn("sensorhub-gateway")
    hub.spawn("sensorhub-registry", "--config", config.parent)
    hub.spawn(BUILD / "tests/known_sensors", "Known")
    hub.wait_until_ready()
    wait_until(lambda: (hub.sensor("accel") or {}).get("available"), "the sensor")
    full, uncalibrated = hub.stream("accel"), hub.stream("accel", "--uncalibrated")
    wait_for_values(full, [2, -1, 2])  # the chip reads 1, 2, 3, and its driver knows a mounting

    def next_calibration(client):
        return pb.sns_cal_event.FromString(client.until(1022)[-1].payload)

    with WireClient(hub) as client:
        client.enable(client.find("accel"), 5)
        assert next_calibration(client).bias == [0, 0, 1]
        set_items(hub, f"{sensor}.fac_cal.scale", x=2)
        assert next_calibration(client).scale_factor == [2, 1, 1]
        set_items(hub, f"{board}.orient", x="+z", y="-y", z="+x")
        wait_for_values(full, [6, -2, 0])
        write_config(config, {f"{sensor}.fac_cal.corr_mat": {"0_1": 0.5}})
        hub.run("registry", "reload")
        wait_for_values(full, [5, -2, 1])
        set_items(hub, f"{sensor}.dyn_cal.bias", y=0.25)
        wait_for_values(full, [5, -2.25, 1])
        wait_for_values(uncalibrated, [5, -2, 1, 0, 0.25, 0])

        info = hub.json("info", "accel")
        assert info["mounting"] == [0, 0, 1, 0, -1, 0, 1, 0, 0]
        assert (info["scale"], info["matrix"][1], info["learned_bias"][1]) == ([2, 1, 1], 0.5, 0.25)

        hub.run("calibrate", "accel", "--reset")
        wait_for_values(full, [3, -2, 1])
        while (event := next_calibration(client)).scale_factor != [1, 1, 1]:
            pass
        assert (event.bias, event.comp_matrix) == ([0, 0, 0], [1, 0, 0, 0, 1, 0, 0, 0, 1])


def start_demo(hub, motion, groups):
    write_config(hub.dir / "config/sim.json", groups)
    hub.up("--demo", "--motion", motion, "--config", hub.dir / "config")


def bias_items(bias):
    return dict(zip(("bias_x", "bias_y", "bias_z"), bias, strict=True))


def readings(hub, kind):
    """A chip with no FIFO has gaps on a busy machine."""
    return [line["values"] for line in hub.samples(kind, "--count", 50) if "values" in line]


def mean_of(hub, kind):
    return [statistics.fmean(axis) for axis in zip(*readings(hub, kind), strict=True)]


def test_biases_at_rest_are_recovered_whatever_was_stored_before(hub):
    accel_bias, gyro_bias = [0.3, -0.2, 0.45], [0.02, -0.035, 0.01]
    old = {f"{IMU}.accel.fac_cal.bias": {"x": 5.0}, f"{IMU}.gyro.dyn_cal.bias": {"z": 0.01}}
    start_demo(
        hub,
        "still",
        {"sim.accel": bias_items(accel_bias), "sim.gyro": bias_items(gyro_bias), **old},
    )
    runs = [hub.spawn("sensorhub", "calibrate", kind, "--json") for kind in ("accel", "gyro")]
    accel, gyro = (json.loads(run.finish().stdout) for run in runs)
    print(accel, gyro)
    assert accel["bias"] == approx(accel_bias, abs=0.02)
    assert gyro["bias"] == approx(gyro_bias, abs=0.001)
    assert accel["error_before"] > 4 and accel["error_after"] < 0.02
    assert gyro["error_before"] == approx(math.hypot(*gyro_bias), abs=0.001)

    hub.down()
    hub.up("--demo", "--motion", "still", "--config", hub.dir / "config")
    assert mean_of(hub, "accel") == approx([0, 0, GRAVITY], abs=0.02)
    assert mean_of(hub, "gyro") == approx([0, 0, 0], abs=0.001)


def test_six_positions_recover_bias_and_scale(hub):
    bias, scales = [0.3, -0.2, 0.45], {"scale_x": 1.03, "scale_y": 0.97, "scale_z": 1.01}
    start_demo(hub, "still", {"sim.accel": bias_items(bias) | scales})
    run = hub.spawn("sensorhub", "calibrate", "accel", "--positions", 6, "--json")
    for pose in ("+z", "+x", "+y", "-x", "-y", "-z"):
        set_items(hub, "sim", pose=pose)
        wait_until(lambda pose=pose: f"{pose} up: done" in run.stderr, pose)
    result = json.loads(run.finish().stdout)
    print(result)
    assert result["bias"] == approx(bias, abs=0.02)
    assert [1 / scale for scale in result["matrix"][::4]] == approx(
        list(scales.values()), abs=0.002
    )
    wait_until(lambda: hub.json("info", "accel")["bias"] == result["bias"], "it to be in force")
    assert mean_of(hub, "accel") == approx([0, 0, -GRAVITY], abs=0.02)


def test_iron_is_recovered_in_motion_and_the_others_refuse_it(hub):
    bias = [40.0, -25.0, 60.0]
    start_demo(hub, "turn", {"sim.mag": bias_items(bias) | {"scale_x": 1.1, "skew_xy": 0.05}})
    mag = hub.spawn("sensorhub", "calibrate", "mag", "--json")
    others = [hub.spawn("sensorhub", "calibrate", t, "--timeout", 4) for t in ("accel", "gyro")]
    for run in others:
        assert run.wait() == 1 and "never lay still" in run.stderr
    assert not [row for row in hub.json("registry", "list", IMU) if row["source"] == "runtime"]

    result = json.loads(mag.finish(90).stdout)
    print(result)
    assert "Coverage" in mag.stderr
    assert result["bias"] == approx(bias, abs=1)
    assert result["error_before"] > 10 and result["error_after"] < 1
    wait_until(lambda: hub.json("info", "mag")["bias"] == result["bias"], "it to be in force")
    lengths = [math.hypot(*values) for values in readings(hub, "mag")]
    assert statistics.pstdev(lengths) < 1


def field(yaw, pitch=0.0, offset=(10, 20, 30), strength=48):
    """The Earth's field with a dip of one radian, in a device that has been turned."""
    x, y, z = math.cos(1) * math.sin(yaw), math.cos(1) * math.cos(yaw), -math.sin(1)
    y, z = y * math.cos(pitch) + z * math.sin(pitch), z * math.cos(pitch) - y * math.sin(pitch)
    x, z = (
        x * math.cos(yaw / 7) + z * math.sin(yaw / 7),
        z * math.cos(yaw / 7) - x * math.sin(yaw / 7),
    )
    return [strength * value + shift for value, shift in zip((x, y, z), offset, strict=True)]


def level(yaw):
    return [26 * math.sin(yaw), 26 * math.cos(yaw), -40]


FLAT, NONE = [0, 0, GRAVITY], [0, 0, 0]
RUNS = {
    "at rest": ("gyro", lambda t: (FLAT, NONE, level(0)), None),
    "slowly tipping": (
        "gyro",
        lambda t: ([0, GRAVITY * math.sin(t / 250), GRAVITY], [0.004, 0, 0], level(0)),
        "never lay still",
    ),
    "on a turntable": ("gyro", lambda t: (FLAT, [0, 0, 0.05], level(t / 20)), "--ignore-mag"),
    "by a motor": ("gyro --ignore-mag", lambda t: (FLAT, NONE, level(t)), None),
    "vibrating": ("accel", lambda t: ([math.sin(90 * t), 0, GRAVITY], NONE, level(0)), "never lay"),
    "on a slope": ("accel", lambda t: ([0, 4.9, 8.49], NONE, level(0)), "lay it level"),
    "turned all about": ("mag", lambda t: (FLAT, NONE, field(3 * t, 1.1 * t)), None),
    "not turned": ("mag", lambda t: (FLAT, NONE, level(0)), "of all directions"),
    "turned in a plane": ("mag", lambda t: (FLAT, NONE, level(2 * t)), "of all directions"),
    "past a magnet": (
        "mag",
        lambda t: (
            FLAT,
            NONE,
            field(3 * t, 1.1 * t, (10 + 30 * math.exp(-((t - 2) ** 2)), 20, 30)),
        ),
        "field changed",
    ),
    "inside steel": ("mag", lambda t: (FLAT, NONE, field(3 * t, 1.1 * t, strength=11)), "Earth's"),
}


@pytest.mark.parametrize("name", RUNS)
def test_bad_runs_are_refused_and_their_good_twins_are_not(hub, tmp_path, name):
    kind, motion, reason = RUNS[name]
    chance = random.Random(1)

    def row(t):
        vectors = zip(motion(t), (0.01, 0.001, 0.3), strict=True)
        return [t, *(f"{chance.gauss(value, noise):.5f}" for v, noise in vectors for value in v)]

    header = "t,ax,ay,az,gx,gy,gz,mx,my,mz"
    path = write_recording(tmp_path / "run.csv", header, (row(n / 50) for n in range(1500)))
    hub.up("--replay", path, "--speed", 50, "--units", "accel=m/s^2,gyro=rad/s,mag=uT")
    run = hub.run(
        "calibrate", *kind.split(), "--dry-run", "--timeout", 60, status=1 if reason else 0
    )
    assert reason in run.stderr if reason else "error after" in run.stdout
