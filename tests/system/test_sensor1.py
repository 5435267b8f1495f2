"""libsensor1. The cases themselves are in tests/programs/sensor1_*.c."""

import re
import signal

import pytest
from clients import WALK, run_cases, steady_recording, up_steady
from harness import ROOT, shared
from test_access import Remote


@pytest.mark.parametrize(
    "program, pattern",
    [
        ("sensor1_connections", "api_*"),
        ("sensor1_smgr", "data_*"),
        ("sensor1_smgr", "requests_*"),
        ("sensor1_services", "plain_*"),
    ],
)
def test_on_a_recording(hub, program, pattern):
    run_cases(up_steady(hub), program, pattern)


def test_retry_open_then_resume_then_broken_pipe(hub):
    checkpoints = {
        "start": lambda: up_steady(hub),
        "kill-gateway": lambda: hub.signal_service("gateway"),
        "stop": hub.down,
    }
    run_cases(hub, "sensor1_connections", "lifetime_*", checkpoints)


def test_a_driver_that_dies_leaves_a_gap_and_keeps_its_ids(hub):
    def start_driver():
        return hub.spawn("sensorhub-driver-replay", "--replay", recording, "--loop")

    recording = steady_recording(hub)
    driver = start_driver()
    hub.spawn("sensorhub-suid")
    hub.spawn("sensorhub-gateway")
    hub.wait_until_ready()
    hub.samples("accel", "--count", 1)
    checkpoints = {"kill-driver": lambda: driver.stop(signal.SIGKILL), "start-driver": start_driver}
    run_cases(hub, "sensor1_smgr", "outage_*", checkpoints)


def test_a_remote_reader_streams_but_cannot_write(hub):
    reader = Remote(hub, steady_recording(hub)).env("reader")
    run_cases(hub, "sensor1_services", "reader_*", env=reader)


def test_self_test_and_calibration_of_simulated_chips(hub):
    run_cases(hub.up("--demo", "--motion", "still"), "sensor1_smgr", "chips_*")


def test_every_algorithm_has_a_service(hub):
    table = (ROOT / "gateway/sensor1/services.c").read_text()
    sensors = hub.up("--demo").json("list")
    algorithms = {each["type"] for each in sensors if each["service"].startswith("algo-")}

    assert "pedometer" in algorithms
    assert [name for name in algorithms if f'"{name}"' not in table] == []
    run_cases(hub, "sensor1_services", "demo_*")


def test_the_pedometer_service_counts_a_real_walk(hub):
    cases = run_cases(hub.up("--replay", shared(WALK), "--speed", 40), "sensor1_services", "walk_*")
    assert int(re.search(r"steps (\d+)", cases.stdout)[1]) == pytest.approx(305, rel=0.05)
