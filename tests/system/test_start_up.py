"""Services start in any order, once each, and end cleanly."""

import itertools
import os
import random
import shutil
import signal
from pathlib import Path

import pytest
from harness import BIN, missing, wait_until


def is_alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except (FileNotFoundError, ProcessLookupError):
        return False


def start_service(hub, name, *args):
    process = hub.spawn(f"sensorhub-{name}", *args)
    path = hub.socket_path if name == "gateway" else hub.dir / "run" / "bus" / f"{name}.sock"
    wait_until(path.exists, f"{name} to listen")
    return process


@pytest.mark.parametrize(
    "order", itertools.permutations(["suid", "gateway", "registry", "driver-replay"]), ids="+".join
)
def test_every_start_order_works(hub, counting_recording, order):
    for name in order:
        start_service(hub, name, *(["--replay", counting_recording] if "replay" in name else []))

    assert [each["values"][0] for each in hub.samples("accel", "--count", 3)] == [0, 1, 2]
    hub.run("registry", "set", "board", "rev", "3")
    assert hub.run("registry", "get", "board", "rev").stdout == "3\n"


@pytest.mark.parametrize("seed", range(4))
def test_the_whole_demo_starts_in_any_order(hub, seed):
    names = ["suid", "gateway", "registry", "driver-sim", "algo-step", "algo-smd", "algo-fusion"]
    for name in random.Random(seed).sample(names, len(names)):
        hub.spawn(f"sensorhub-{name}")
        wait_until((hub.dir / "run" / "bus" / f"{name}.lock").exists, f"{name} to start")
    hub.wait_until_ready()

    for kind in ("game_rv", "pedometer", "amd"):
        wait_until(lambda: (hub.sensor(kind) or {}).get("available"), kind)  # noqa: B023
        assert len(hub.samples(kind, "--count", 1)) == 1


def test_the_demo_keeps_its_registry_apart_from_the_real_one(hub):
    if os.geteuid() != 0:
        missing("acting as another user needs root")
    hub.dir.chmod(0o777)
    del hub.env["SENSORHUB_STATE_DIR"]
    shutil.copytree(BIN, hub.dir / "bin")  # the checkout may be closed to that user
    as_nobody = "--reuid=65534", "--regid=65534", "--clear-groups", hub.dir / "bin" / "sensorhub"
    env = {"XDG_STATE_HOME": str(hub.dir / "state")}
    hub.supervisor = hub.spawn(shutil.which("setpriv"), *as_nobody, "up", "--demo", env=env)
    hub.wait_until_ready()

    hub.run("registry", "set", "board", "rev", "1")
    assert [each.name for each in (hub.dir / "state" / "sensorhub").iterdir()] == ["demo"]


def test_a_second_copy_refuses_to_start_and_names_the_first(hub, counting_recording):
    hub.up("--replay", counting_recording)

    for name in ("suid", "gateway", "registry"):
        second = hub.spawn(f"sensorhub-{name}")
        assert second.wait() == 1
        assert f"already running as pid {hub.service(name)['pid']}" in second.stderr
    assert f"pid {hub.supervisor.pid}" in hub.run("up", status=1).stderr
    assert len(hub.samples("accel", "--count", 1)) == 1


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_nothing_outlives_the_supervisor(hub, counting_recording, how):
    pids = [
        each["pid"] for each in hub.up("--replay", counting_recording).json("status")["services"]
    ]
    assert all(map(is_alive, pids))

    assert hub.supervisor.stop(how) == (-how if how == signal.SIGKILL else 0)
    wait_until(lambda: not any(map(is_alive, pids)), "the services to end")
    hub.supervisor = None
    hub.up("--replay", counting_recording)
    assert {each["restarts"] for each in hub.json("status")["services"]} == {0}


@pytest.mark.parametrize("name", ["suid", "gateway", "registry", "driver-replay"])
def test_sigterm_ends_a_service_whose_peers_are_gone(hub, counting_recording, name):
    process = start_service(
        hub, name, *(["--replay", counting_recording] if "replay" in name else [])
    )
    assert hub.run("up", "--check", name).stdout == "running\n"

    assert process.stop() == 0
    assert hub.run("up", "--check", name, status=1).stdout == "stopped\n"


def test_a_crash_loop_backs_off_and_shows_in_status(hub, counting_recording, tmp_path):
    link = tmp_path / "vanishing.csv"
    link.symlink_to(counting_recording)
    hub.up("--replay", link)
    link.unlink()
    hub.signal_service("driver-replay")

    driver = wait_until(
        lambda: (s := hub.service("driver-replay"))["state"] == "backoff" and s, "the back-off"
    )
    assert driver["restarts"] >= 4
    assert driver["cause"] == "exited with status 2"
    assert hub.sensor("accel")["state"] == "away"

    link.symlink_to(counting_recording)
    wait_until(lambda: hub.sensor("accel")["available"], "the driver to come back")


def test_a_service_whose_loop_sticks_ends_itself(hub, tmp_path):
    never_written = tmp_path / "pipe.csv"
    os.mkfifo(never_written)
    driver = hub.spawn("sensorhub-driver-replay", "--replay", never_written)

    assert driver.wait() == 1
    assert "watchdog" in driver.stderr
