"""The algorithm services, live: demand, availability, settings, merging and recovery."""

import math
import os
import signal
from itertools import pairwise

import pytest
from harness import shared, wait_until, write_recording
from wire import WireClient, pb

G = 9.80665
FLUSH_REQ, FLUSH_EVENT, BATCH_EVENT, CAL_RESET = 2, 129, 400, 512


def walking(t):
    return 0.8 * math.sin(2 * math.pi * t), 0, G - 2 * math.cos(4 * math.pi * t)


def accel_recording(path, seconds, accel, rate_hz=50):
    rows = ((n / rate_hz, *accel(n / rate_hz)) for n in range(seconds * rate_hz))
    return write_recording(path, "t,ax,ay,az", rows)


def turning_recording(path, seconds, has_mag=lambda t: True):
    """Face up and turning, with gyro at 100 Hz, accel at 50 Hz and mag at 20 Hz."""
    rows = []
    for n in range(seconds * 100):
        t = n / 100
        yaw = 0.5 * t + 0.2 * math.sin(t)
        accel = (0.3 * math.sin(5 * t), 0, G) if n % 2 == 0 else ("",) * 3
        mag = (22 * math.sin(yaw), 22 * math.cos(yaw), -42)
        gyro = (0, 0, 0.5 + 0.2 * math.cos(t))
        rows.append((t, *accel, *gyro, *(mag if n % 5 == 0 and has_mag(t) else ("",) * 3)))
    return write_recording(path, "t,ax,ay,az,gx,gy,gz,mx,my,mz", rows)


def process(hub, path, sensor):
    rows = hub.run("process", path, "--sensor", sensor).stdout.split()[1:]
    return [[float(cell) for cell in row.split(",")] for row in rows]


def restart(hub, name):
    pid = hub.signal_service(name)
    wait_until(lambda: hub.service(name)["pid"] not in (0, pid), f"{name} to restart")


def quaternion_errors(lines, rows):
    assert not [line for line in lines if "gap" in line]
    assert len(lines) == len(rows)
    return [
        math.dist(line["values"][:4], (*row[2:], row[1]))
        for line, row in zip(lines, rows, strict=True)
    ]


def test_a_real_walk_at_twenty_times_speed(hub):
    walk = shared("data/motion/phone/oxford_a_nexus_hand_1.csv.gz")
    hub.up("--replay", walk, "--speed", 20)
    pedometer = hub.stream("pedometer")
    pedometer.wait_for_lines(1)  # The first subscriber is sure of the first row.
    sig_motion = hub.stream("sig_motion")

    counts = [line["values"][0] for line in pedometer.finish().json_lines()]
    assert counts == sorted(set(counts))
    assert counts[-1] == pytest.approx(305, rel=0.05)
    assert counts[-1] == pytest.approx(process(hub, walk, "pedometer")[-1][1], rel=0.01)
    assert [line["values"] for line in sig_motion.finish().json_lines()] == [[1]]
    assert hub.sensor("pedometer")["state"] == hub.sensor("tilt")["state"] == "ended"


def test_inputs_run_only_while_an_output_needs_them(hub, tmp_path):
    def active():
        sensors = hub.json("status")["sensors"]
        return {each["type"] for each in sensors if each["physical"] and each["active"]}

    hub.up("--replay", turning_recording(tmp_path / "turn.csv", 10), "--loop")
    assert active() == set()
    assert hub.sensor("game_rv")["max_rate_hz"] == hub.sensor("gyro")["max_rate_hz"]
    for sensor, inputs in [
        ("pedometer", {"accel"}),
        ("game_rv", {"accel", "gyro"}),
        ("rotv", {"accel", "gyro", "mag"}),
    ]:
        client = hub.stream(sensor)
        client.wait_for_lines(1)
        assert active() == inputs
        client.stop()
        wait_until(lambda: not active(), "the inputs to stop")


def test_an_output_is_available_only_while_its_inputs_are(hub, tmp_path):
    walk = accel_recording(tmp_path / "walk.csv", 20, walking)
    for service in ("suid", "registry", "gateway", "algo-step", "algo-fusion"):
        hub.spawn(f"sensorhub-{service}")
    hub.wait_until_ready()
    pedometer = wait_until(lambda: hub.sensor("pedometer"), "the pedometer to be listed")
    assert not pedometer["available"] and "needs accel" in pedometer["cause"]

    driver = hub.spawn("sensorhub-driver-replay", "--replay", walk, "--loop", "--speed", 10)
    wait_until(lambda: hub.sensor("pedometer")["available"], "the pedometer")
    assert "needs gyro" in hub.sensor("game_rv")["cause"]
    client = hub.stream("pedometer")
    client.wait_for_lines(3)

    driver.stop(signal.SIGKILL)
    wait_until(lambda: not hub.sensor("pedometer")["available"], "the pedometer to go")
    hub.spawn("sensorhub-driver-replay", "--replay", walk, "--loop", "--speed", 10)
    client.wait_for_lines(client.stdout.count("\n") + 10)
    counts = [line["values"][0] for line in client.json_lines()]
    assert counts == sorted(set(counts))


def test_settings_are_stored_and_take_effect_live(hub, tmp_path):
    def rocking(t):
        angle = 0.2 * math.sin(t)
        return 0, G * math.sin(angle), G * math.cos(angle)

    hub.up("--replay", accel_recording(tmp_path / "rock.csv", 44, rocking), "--loop", "--speed", 20)
    tilt = hub.stream("tilt")
    wait_until(lambda: hub.sensor("accel")["samples"] > 600, "two swings")
    stored = hub.run("registry", "get", "sns_tilt", "angle_threshold").stdout
    assert math.degrees(float(stored)) == pytest.approx(35, abs=0.01)
    assert tilt.stdout == ""

    hub.run("registry", "set", "sns_tilt", "angle_threshold", "0.1")
    tilt.wait_for_lines(2)
    hub.run("registry", "set", "sns_tilt", "accel_window_time", "1000")
    wait_until(lambda: "not from 0.1 to 5" in hub.supervisor.stderr, "a warning")

    hub.run("registry", "set", "sns_tilt", "enabled", "0")
    wait_until(lambda: not hub.sensor("accel")["active"], "accel to stop")
    assert hub.sensor("tilt")["state"] == "disabled"
    hub.run("registry", "set", "sns_tilt", "enabled", "1")
    tilt.wait_for_lines(tilt.stdout.count("\n") + 2)


def test_inputs_at_different_rates_give_what_process_gives(hub, tmp_path):
    path = turning_recording(tmp_path / "turn.csv", 20)
    hub.up("--replay", path, "--speed", 10)
    assert max(quaternion_errors(hub.samples("rotv"), process(hub, path, "rotv"))) < 1e-4


@pytest.mark.parametrize("latency_ms", [0, 1500])
def test_a_silent_magnetometer_stalls_nothing(hub, tmp_path, latency_ms):
    path = turning_recording(tmp_path / "outage.csv", 30, lambda t: not 8 < t < 13 and t < 18)
    hub.up("--replay", path, "--speed", 10, "--loop")
    lines = hub.samples("rotv", "--latency", latency_ms, "--count", 3000)
    assert max(quaternion_errors(lines, process(hub, path, "rotv"))) < 0.01


def test_results_flow_while_an_input_is_silent(hub, tmp_path):
    path = turning_recording(tmp_path / "outage.csv", 100, lambda t: t < 0.3)
    hub.up("--replay", path)
    assert len(hub.samples("rotv", "--count", 100)) == 100
    assert hub.sensor("gyro")["available"]


def test_a_flush_reaches_through_to_the_inputs(hub, tmp_path):
    hub.up("--replay", turning_recording(tmp_path / "turn.csv", 100))
    with WireClient(hub) as client:
        suid = client.find("game_rv")
        client.enable(suid, 100, latency_us=60_000_000, options={"native_rate": True})
        measured = wait_until(lambda: (n := hub.sensor("gyro")["samples"]) > 20 and n, "samples")
        client.send(suid, FLUSH_REQ)
        events = client.until(FLUSH_EVENT)
    batches = [pb.sh_batch_event.FromString(e.payload) for e in events if e.msg_id == BATCH_EVENT]
    assert sum(len(batch.t_ns) for batch in batches) >= measured


def test_steps_survive_kills_exactly(hub, tmp_path):
    path = accel_recording(tmp_path / "walk.csv", 60, walking)
    hub.up("--replay", path, "--speed", 10)
    pedometer = hub.stream("pedometer")
    pedometer.wait_for_lines(1)
    detectors = [hub.stream("step_detect"), hub.stream("step_detect", "--latency", 60000)]
    wait_until(lambda: len(hub.sensor("step_detect")["subscribers"]) == 2, "both detectors")
    for lines in (10, 30, 50):
        pedometer.wait_for_lines(lines)
        restart(hub, "algo-step")

    lines = pedometer.finish().json_lines()
    counts = [line["values"][0] for line in lines]
    assert counts == sorted(set(counts))
    assert counts[-1] == process(hub, path, "pedometer")[-1][1]
    assert len({line["values"][1] for line in lines}) == 1
    for detector in detectors:
        times_ns = [line["t_ns"] for line in detector.finish().json_lines()]
        assert times_ns[-1] == lines[-1]["t_ns"]
        assert len(times_ns) > 20
        assert {round((b - a) / 1e8) for a, b in pairwise(times_ns)} == {5}


def test_an_armed_one_shot_survives_a_kill_and_fires_once(hub, tmp_path):
    path = accel_recording(tmp_path / "late.csv", 40, lambda t: walking(t) if t > 20 else (0, 0, G))
    hub.up("--replay", path, "--speed", 10)
    armed = hub.stream("sig_motion")
    wait_until(lambda: hub.sensor("accel")["samples"] > 50, "the recording to start")
    restart(hub, "algo-smd")
    assert [line["values"] for line in armed.finish().json_lines()] == [[1]]


def test_a_restart_gives_no_old_event_to_a_new_client(hub, tmp_path):
    path = accel_recording(tmp_path / "stop.csv", 60, lambda t: walking(t) if t < 8 else (0, 0, G))
    hub.up("--replay", path, "--speed", 15)
    old = hub.stream("step_detect")
    wait_until(
        lambda: hub.sensor("step_detect")["samples"] and hub.sensor("accel")["samples"] > 750,
        "the walk to end",
    )
    restart(hub, "algo-step")
    new = hub.stream("step_detect")
    assert len(old.finish().json_lines()) == len(process(hub, path, "step_detect")) > 0
    new.wait()
    assert new.stdout == ""


def test_orientation_survives_kills_exactly(hub, tmp_path):
    path = turning_recording(tmp_path / "turn.csv", 30)
    hub.up("--replay", path, "--speed", 6)
    client = hub.stream("rotv")
    for lines in (100, 1300):
        client.wait_for_lines(lines)
        restart(hub, "algo-fusion")
    assert max(quaternion_errors(client.finish().json_lines(), process(hub, path, "rotv"))) < 1e-3


def test_a_long_batch_of_orientation_survives_a_kill(hub, tmp_path):
    path = turning_recording(tmp_path / "turn.csv", 30)
    pid = hub.up("--replay", path, "--speed", 5).service("algo-fusion")["pid"]
    client = hub.stream("game_rv", "--latency", 16000)
    # Between two batches: a kill while one is being worked through leaves a gap.
    client.wait_for_lines(1500)
    os.kill(pid, signal.SIGKILL)
    lines = client.finish().json_lines()
    assert max(quaternion_errors(lines, process(hub, path, "game_rv"))) < 1e-3


def test_the_count_falls_only_with_a_new_counter_id(hub, tmp_path):
    path = accel_recording(tmp_path / "walk.csv", 10, walking)

    def replay():
        hub.up("--replay", path, "--speed", 50)
        values = [line["values"] for line in hub.samples("pedometer")]
        hub.down()
        return values[0], values[-1]

    _, before = replay()
    first, _ = replay()
    assert first == before and before[0] > 15
    (hub.dir / "run" / "bus" / "steps.checkpoint").write_bytes(b"of another boot" * 10000)
    first, _ = replay()
    assert first[0] == 0 and first[1] != before[1]


def test_detectors_sleep_behind_motion_detect(hub):
    hub.up("--demo", "--motion", "still")
    amd, pedometer = hub.stream("amd"), hub.stream("pedometer")
    wait_until(
        lambda: hub.sensor("motion_detect")["active"] and not hub.sensor("accel")["active"],
        "accel to be switched off",
    )
    hub.run("registry", "set", "sim", "motion", "walk")
    pedometer.wait_for_lines(2)
    assert [line["values"] for line in amd.json_lines()] == [[0], [1], [2]]


def test_learned_calibration_is_loaded_followed_and_reset(hub):
    def bias_x():
        return client.json_lines()[-1]["values"][0] if client.json_lines() else None

    hub.up("--demo", "--motion", "still")
    group = hub.sensor("gyro")["settings_group"] + ".dyn_cal.bias"
    hub.run("registry", "set", "sim", "motion", "turn")  # so that nothing is learned meanwhile
    hub.run("registry", "set", group, "x", "0.03125")
    client = hub.stream("gyro_cal")
    wait_until(lambda: bias_x() == pytest.approx(0.03125, abs=0.005), "the stored bias")
    hub.run("registry", "set", group, "x", "-0.03125")
    wait_until(lambda: bias_x() == pytest.approx(-0.03125, abs=0.005), "the changed bias")
    with WireClient(hub) as wire:
        wire.send(wire.find("gyro_cal"), CAL_RESET)
        wait_until(lambda: abs(bias_x()) < 0.01, "the reset")
    wait_until(lambda: abs(float(hub.run("registry", "get", group, "x").stdout)) < 0.01, "a write")
