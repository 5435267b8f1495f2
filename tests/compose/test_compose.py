"""One stack serves all these tests, because starting it takes longer than any of them."""

import itertools
import json
import math
import os
import re
import signal
import subprocess
import urllib.request
from pathlib import Path

import pytest
import yaml
from harness import BIN, wait_until
from stack import HUB_SERVICES, READER_GID, Stack, free_port, output

RATE_HZ = 50
PERIOD_NS = 1e9 / RATE_HZ


@pytest.fixture(scope="module")
def stack():
    stack = Stack()
    try:
        stack.up()
        yield stack
    finally:
        stack.close()


def flow(*streams):
    """Waits for two more lines from each."""
    for stream, count in [(each, each.stdout.count("\n")) for each in streams]:
        stream.wait_for_lines(count + 2)


def ended(stream):
    assert stream.stop(signal.SIGINT) == 0, stream.stderr
    return stream.json_lines()


def count_honest_gaps(lines):
    """Checks that each tick of the stream is either a sample or counted in a gap."""
    last_ns, lost = None, 0
    for line in lines:
        if "gap" in line:
            lost += line["gap"]
            continue
        if last_ns:
            ticks = (line["t_ns"] - last_ns) / PERIOD_NS
            assert ticks == pytest.approx(lost + 1, abs=2 if lost else 0.1, rel=0.03), line
        last_ns, lost = line["t_ns"], 0
    return sum("gap" in line for line in lines)


def image_bytes(name):
    return int(output("docker", "image", "inspect", "--format={{.Size}}", name))


def test_containers_are_small_locked_down_and_healthy(stack):
    size = image_bytes(f"{stack.image}:hub")
    print(f"the hub's image has {size} bytes")
    assert size < 30e6
    containers = stack.containers()
    assert set(containers) == {*HUB_SERVICES, "socket-dir"}
    for name, container in containers.items():
        host = container["HostConfig"]
        status = Path(f"/proc/{container['State']['Pid']}/status").read_text()
        assert re.search(r"^Uid:(\s10001){4}$", status, re.MULTILINE), name
        assert re.search(r"^CapPrm:\s0+$", status, re.MULTILINE), name
        assert host["ReadonlyRootfs"] and host["NetworkMode"] == "none", name
        assert host["Memory"] > 0 and host["LogConfig"]["Config"]["max-size"], name

    def health():
        containers = stack.containers()
        return {containers[name]["State"]["Health"]["Status"] for name in HUB_SERVICES}

    wait_until(lambda: health() == {"healthy"}, "the health checks")


def test_clients_get_the_gateway_socket_by_group_and_nothing_else(stack):
    assert os.listdir(stack.socket_path.parent) == ["gateway.sock"]

    def in_container(gid, *args):
        mount = f"--volume={stack.socket_path.parent}:/run/sensorhub:ro"
        docker = ["docker", "run", "--rm", "--network=none", f"--user=4242:{gid}", mount]
        argv = [*docker, f"{stack.image}:hub", "sensorhub", *args]
        return subprocess.run(argv, capture_output=True, text=True)

    assert in_container(READER_GID, "stream", "accel", "--count", "2").returncode == 0
    assert "Permission denied" in in_container(4242, "list").stderr
    refused = in_container(READER_GID, "registry", "set", "sim", "motion", "still")
    assert refused.returncode == 1 and "not change" in refused.stderr


def test_a_host_client_can_use_the_direct_channel(stack):
    samples = stack.samples("accel", "--direct", "--count", 20)
    assert len(samples) == 20 and all(1 < math.hypot(*each["values"]) < 40 for each in samples)


def test_no_sample_is_lost_when_any_other_service_than_the_driver_dies(stack):
    accel, turn = (stack.stream(each, "--rate", RATE_HZ) for each in ("accel", "game_rv"))
    steps = stack.stream("pedometer")
    flow(accel, turn, steps)
    for name in ["socket-dir", *(each for each in HUB_SERVICES if each != "driver-sim")]:
        stack.crash(name)
        assert stack.json("registry", "list")
        flow(accel, turn, steps)
        assert name == "socket-dir" or stack.service(name)["restarts"] == 1

    assert count_honest_gaps(ended(accel)) == 0
    turns = ended(turn)
    assert count_honest_gaps(turns) == 0
    for a, b in itertools.pairwise(turns):
        cosine = abs(sum(p * q for p, q in zip(a["values"], b["values"], strict=True)))
        assert math.degrees(2 * math.acos(min(cosine, 1))) < 5, (a, b)
    counts = ended(steps)
    assert len({each["values"][1] for each in counts}) == 1, "the counter started again"
    # The walker keeps an even pace, so a step counted twice or lost shows against the time.
    paces = [
        (b["values"][0] - a["values"][0]) / ((b["t_ns"] - a["t_ns"]) / 1e9)
        for a, b in itertools.pairwise(counts[2:])
    ]
    assert 1 < min(paces) and max(paces) < 3, paces
    assert not accel.stderr + turn.stderr + steps.stderr


def test_an_armed_one_shot_stays_armed(stack):
    stack.run("registry", "set", "sim", "motion", "still")
    still = stack.stream("accel", "--rate", RATE_HZ)
    flow(still)
    armed = stack.stream("sig_motion")
    wait_until(lambda: stack.sensor("sig_motion")["active"], "the one-shot to be armed")
    stack.crash("algo-smd")
    wait_until(lambda: stack.sensor("sig_motion")["active"], "the one-shot to be armed again")
    assert not armed.stdout
    stack.run("registry", "set", "sim", "motion", "walk")
    assert len(armed.finish().json_lines()) == 1
    ended(still)


def test_a_dead_driver_is_one_honest_gap(stack):
    suid = stack.sensor("accel")["suid"]
    accel = stack.stream("accel", "--rate", RATE_HZ)
    flow(accel)
    stack.crash("driver-sim")
    wait_until(lambda: "gap" in accel.stdout, "the gap")
    accel.wait_for_lines(accel.stdout.count("\n") + 20)
    assert count_honest_gaps(ended(accel)) == 1
    assert stack.sensor("accel")["suid"] == suid


def test_a_dead_client_lets_its_sensor_stop(stack):
    pressure = stack.stream("pressure")
    flow(pressure)
    assert stack.sensor("pressure")["active"]
    pressure.stop(signal.SIGKILL)
    wait_until(lambda: not stack.sensor("pressure")["active"], "the sensor to stop")


def test_the_bridges_serve_the_page_and_publish(stack):
    broker = stack.spawn("/usr/sbin/mosquitto", "-p", stack.broker_port)
    wait_until(lambda: "running" in broker.stderr, "the broker")
    listener = stack.spawn(
        "/usr/bin/mosquitto_sub", "-h", "127.0.0.1", "-p", stack.broker_port, "-v", "-t", "#"
    )
    stack.compose("--profile=web", "--profile=mqtt", "up", "-d")
    size = image_bytes(f"{stack.image}:web")
    print(f"the bridges' image has {size} bytes")
    assert size < 30e6

    def fetch(path):
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        try:
            return opener.open(f"http://127.0.0.1:{stack.web_port}{path}").read().decode()
        except OSError:
            return None

    wait_until(lambda: fetch("/healthz") == "ok\n", "the web server")
    assert len(json.loads(fetch("/api/status"))["services"]) == len(HUB_SERVICES)
    wait_until(lambda: re.search(r"accel\S* .*9\.\d", listener.stdout), "a sample at the broker")
    listener.stop()


@pytest.mark.parametrize("bus", ["i2c", "spi"])
def test_an_override_puts_its_driver_in_place_of_the_simulator(stack, bus):
    settings = {f"SENSORHUB_{bus.upper()}_GID": "990"}
    text = stack.compose("config", overrides=[f".{bus}"], **settings)
    services = yaml.safe_load(text)["services"]
    assert services.get("driver-sim", {"profiles": ["sim"]})["profiles"] == ["sim"]
    driver = services[f"driver-{bus}"]
    assert "990" in driver["group_add"] and driver["read_only"] and driver["user"] == "10001:10001"
    assert driver["healthcheck"]["test"][-1] in str(services["suid"]["command"])
    assert (BIN / f"sensorhub-driver-{bus}").exists()


def test_calibration_survives_down_and_up(stack):
    def mean_rate_x():
        samples = stack.samples("gyro", "--rate", RATE_HZ, "--count", 25, "--factory")
        return sum(each["values"][0] for each in samples) / len(samples)

    stack.run("registry", "set", "sim", "motion", "still")
    stack.run("registry", "set", "sim.gyro", "bias_x", "0.05")
    wait_until(lambda: abs(mean_rate_x() - 0.05) < 0.005, "the biased gyroscope")
    stack.run("calibrate", "gyro")
    wait_until(lambda: abs(mean_rate_x()) < 0.005, "the calibration to apply")
    stack.down()
    assert not stack.containers() and not stack.socket_path.exists()
    stack.settings["SENSORHUB_MOTION"] = "still"
    stack.up()
    wait_until(lambda: abs(mean_rate_x()) < 0.005, "the calibrated gyroscope at rest")
    # It is the calibration that hides the bias, and not the bias that has gone.
    stack.run("calibrate", "gyro", "--reset")
    wait_until(lambda: abs(mean_rate_x() - 0.05) < 0.005, "the bias to show again")


def test_the_iio_and_remote_overrides_start(stack):
    keys, address = stack.dir / "keys", f"127.0.0.1:{free_port()}"
    keys.mkdir()
    hub_key = stack.run("keygen", keys / "hub.key").stdout.strip()
    client_key = stack.run("keygen", stack.dir / "client.key").stdout.strip()
    (keys / "clients.txt").write_text(f"{client_key} read\n")
    for path in (keys, *keys.iterdir()):
        os.chown(path, 10001, 10001)
    # A group and a major number that no device has, so the machine's own sensors are left alone.
    stack.compose(
        *("up", "-d", "gateway", "driver-iio"),
        overrides=[".iio", ".remote"],
        SENSORHUB_IIO_GID="4242",
        SENSORHUB_IIO_MAJOR="60",
        SENSORHUB_KEYS_DIR=str(keys),
        SENSORHUB_LISTEN=address,
    )
    stack.wait_until_ready()

    def running():
        return {each["name"] for each in stack.json("status")["services"] if each["pid"]}

    wait_until(lambda: "driver-iio" in running(), "the IIO driver")
    uri = f"tcp://{address}?server={hub_key}&key={stack.dir}/client.key"
    assert "accel" in stack.run("list", env={"SENSORHUB_URI": uri}).stdout
    assert stack.containers()["driver-iio"]["RestartCount"] == 0
