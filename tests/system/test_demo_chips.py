"""The chip framework under the demo: real drivers on models, steered through the registry."""

import math
import signal
import statistics

import pytest
from harness import wait_until

G = 9.80665


@pytest.fixture
def still(hub):
    return hub.up("--demo", "--motion", "still")


def steer(hub, group, **items):
    hub.run("registry", "set", group, *(word for pair in items.items() for word in pair))


def samples_of(stream):
    return [line for line in stream.json_lines() if "values" in line]


def gaps_of(stream):
    return [line["gap"] for line in stream.json_lines() if "gap" in line]


def wait_for_more(stream, count=3):
    had = len(samples_of(stream))
    wait_until(lambda: len(samples_of(stream)) >= had + count, "more samples")


def wait_for_state(hub, data_type, state):
    return wait_until(lambda: (s := hub.sensor(data_type))["state"] == state and s, state)


def failed_selftest(hub, data_type):
    """The fault that was just set may take a moment to reach the simulator."""

    def report():
        test = hub.spawn("sensorhub", "selftest", data_type)
        return test.wait() == 1 and "FAILED" in test.stdout and test.stdout

    return wait_until(report, "the self-test to fail")


def assert_all_accounted_for(stream):
    """Received plus reported lost fills the time, and no sample is made up."""
    samples = samples_of(stream)
    times = [sample["t_ns"] for sample in samples]
    period = statistics.median(b - a for a, b in zip(times, times[1:]))
    assert len(samples) + sum(gaps_of(stream)) == pytest.approx(
        (times[-1] - times[0]) / period + 1, abs=len(gaps_of(stream)) + 1
    )
    assert all(math.dist(sample["values"], (0, 0, G)) < 0.3 for sample in samples)


def test_every_sensor_reads_the_still_world_and_then_rests(still):
    expected = {
        "accel": ([0, 0, G], 0.1),
        "gyro": ([0, 0, 0], 0.01),
        "mag": ([0, 20, -44], 3),
        "pressure": ([1013.25], 0.2),
        "sensor_temperature": ([25], 0.2),
        "humidity": ([45], 1),
        "ambient_light": ([320], 10),
        "proximity": ([5], 0),
    }
    streams = {data_type: still.stream(data_type, "--count", 1) for data_type in expected}
    for data_type, (values, tolerance) in expected.items():
        got = streams[data_type].finish().json_lines()[0]["values"]
        assert got[: len(values)] == pytest.approx(values, abs=tolerance), data_type
    assert still.samples("accel", "--raw", "--count", 1)[0]["values"][2] == pytest.approx(
        4098, abs=40
    )
    wait_until(
        lambda: not any(s["active"] for s in still.json("status")["sensors"] if s["physical"]),
        "rest",
    )
    registers = {each["address"]: each["value"] for each in still.json("dump", "accel")}
    assert (registers[0x0F], registers[0x10] >> 4, registers[0x11] >> 4) == (0x6C, 0, 0)
    assert still.run("registry", "get", "lsm6dso_0.accel.config", "res_idx").stdout == "2\n"
    assert "objects" not in still.supervisor.stderr


def test_clients_of_three_rates_come_and_go_without_a_gap(still):
    slow = still.stream("accel", "--rate", 100)
    wait_for_more(slow)
    for rate in 400, 1000:
        fast = still.stream("accel", "--rate", rate, "--count", rate // 2).finish()
        times = [sample["t_ns"] for sample in samples_of(fast)]
        sent = len(times) + sum(gaps_of(fast))
        assert (sent - 1) * 1e9 / (times[-1] - times[0]) == pytest.approx(rate, rel=0.01)
    wait_until(lambda: still.sensor("accel")["rate_hz"] < 110, "the chip to slow down")
    wait_for_more(slow, 20)
    slow.stop()
    # On a machine so busy that the chip's FIFO overflowed, a gap is the right answer.
    assert not gaps_of(slow) or still.sensor("accel")["lost"]
    assert_all_accounted_for(slow)


def test_timestamps_follow_a_fast_clock_through_the_fifo(still):
    steer(still, "sim.imu", clock_error=0.02, jitter_ms=1)
    accel = still.stream("accel", "--latency", 400)
    wait_until(lambda: abs(still.sensor("accel")["rate_hz"] - 106.25) < 0.4, "the fast rate")
    wait_for_more(accel, 150)
    times = [sample["t_ns"] for sample in samples_of(accel)[-100:]]
    intervals = [b - a for a, b in zip(times, times[1:])]
    assert intervals == pytest.approx([9.6e6 / 1.02] * len(intervals), rel=0.01) or gaps_of(accel)


@pytest.mark.parametrize("fault", ["absent", "timeout", "silent"])
def test_a_fault_is_named_counted_and_survived(still, fault):
    accel, mag = still.stream("accel"), still.stream("mag", "--rate", 10)
    wait_for_more(accel)
    steer(still, "sim.imu", fault=fault)
    assert "simulated imu" in wait_for_state(still, "accel", fault)["cause"]
    wait_for_more(mag)
    steer(still, "sim.imu", fault="none")
    wait_for_state(still, "accel", "ready")
    wait_for_more(accel)
    accel.stop()
    assert gaps_of(accel) and still.service("driver-sim")["restarts"] == 0
    assert_all_accounted_for(accel)


def test_a_stream_outlives_a_brown_out_a_new_range_and_a_killed_driver(still):
    accel = still.stream("accel")
    wait_for_more(accel)
    steer(still, "sim.imu", brownouts=1)
    wait_until(lambda: gaps_of(accel), "a gap")
    still.signal_service("driver-sim", signal.SIGKILL)
    wait_until(lambda: still.service("driver-sim")["restarts"], "the restart")
    wait_for_more(accel, 30)
    assert_all_accounted_for(accel)
    steer(still, "lsm6dso_0.accel.config", res_idx=0, is_dri=0)
    wait_until(lambda: still.sensor("accel")["range"][1] < 20, "the new range")
    wait_for_more(accel, 30)
    assert all(math.dist(sample["values"], (0, 0, G)) < 0.3 for sample in samples_of(accel))
    assert still.samples("accel", "--raw", "--count", 1)[0]["values"][2] == pytest.approx(
        16393, abs=150
    )


def test_selftest_passes_a_good_chip_fails_a_bad_one_and_streams_resume(still):
    accel = still.stream("accel")
    wait_for_more(accel)
    results = still.json("selftest", "gyro")
    assert [(each["test"], each["passed"]) for each in results] == [("bus", True), ("chip", True)]
    assert [each["test"] for each in still.json("selftest", "pressure")] == ["bus"]
    steer(still, "sim.imu", fault="self_test")
    assert "limits 50 to 1700" in failed_selftest(still, "accel")
    wait_for_more(accel)
    assert_all_accounted_for(accel)
    steer(still, "sim.barometer", fault="absent")
    assert "nothing answers" in failed_selftest(still, "pressure")
    assert "no self-test" in still.run("selftest", "registry", status=2).stderr
    assert "no registers" in still.run("dump", "registry", status=2).stderr


def test_a_gated_stream_waits_for_motion(still):
    motion = still.stream("motion_detect")
    wait_until(lambda: still.sensor("motion_detect")["active"], "motion_detect to be armed")
    gated = still.stream("accel", "--gated", "--rate", 50)
    wait_until(lambda: still.sensor("accel")["subscribers"], "the gated request")
    still.samples("pressure", "--count", 5)
    assert not samples_of(gated) and not samples_of(motion)
    steer(still, "sim", motion="walk")
    assert motion.finish().json_lines()[0]["values"] == [1]
    wait_for_more(gated, 10)


def test_the_pose_survives_a_killed_driver_and_motion_yields_to_the_command_line(still):
    steer(still, "sim", pose="-x")
    accel = still.stream("accel", "--rate", 20)

    def lies_on_its_side():
        return any(math.dist(s["values"], (-G, 0, 0)) < 0.05 for s in samples_of(accel))

    wait_until(lies_on_its_side, "the turn")
    still.signal_service("driver-sim")
    wait_until(lambda: still.service("driver-sim")["restarts"], "the restart")
    assert math.dist(still.samples("accel", "--count", 1)[0]["values"], (-G, 0, 0)) < 0.2
    steer(still, "sim", motion="turn")
    still.down()
    still.up("--demo", "--motion", "still")
    wait_until(lambda: still.run("registry", "get", "sim", "motion").stdout == "still\n", "still")


def test_doctor_is_content_until_something_is_wrong(still):
    assert {each["verdict"] for each in still.json("doctor") if each["subject"] == "accel"} <= {
        "ok",
        "warning",
    }
    steer(still, "sim.compass", fault="silent")
    steer(still, "sim.accel", scale_z=1.2)
    steer(still, "lsm6dsoo_0.accel.config", res_idx=1)
    wait_until(lambda: still.samples("accel", "--count", 1)[0]["values"][2] > 11, "the error")
    report = still.run("doctor", status=1).stdout
    for text in "reads 11.7", "calibrate accel", "gives no mag samples", "group lsm6dsoo_0":
        assert text in report
    still.down()
    assert "sensorhub up" in still.run("doctor", status=1).stdout
    assert "LSM6DSM" in still.run("doctor", "--chips").stdout
