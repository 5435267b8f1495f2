"""The bridge, against a Mosquitto of the test's own on loopback."""

import json
import re
import shutil
import signal
import socket
import subprocess
import time
from itertools import pairwise

import pytest
from harness import BUILD, Process, missing, wait_until, write_recording
from wire import pb

MOSQUITTO = shutil.which("mosquitto") or shutil.which("mosquitto", path="/usr/sbin")


class Broker:
    """It keeps its sessions through a restart, so a watcher misses nothing that it accepted."""

    def __init__(self, folder):
        self.folder = folder
        self.processes = []
        self.process = None
        self.client_options = []
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            self.port = probe.getsockname()[1]
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.settings = "allow_anonymous true\n"

    def spawn(self, *argv):
        prefix = self.folder / f"process{len(self.processes)}"
        self.processes.append(Process([*map(str, argv)], None, prefix))
        return self.processes[-1]

    def start(self):
        config = self.folder / "mosquitto.conf"
        config.write_text(
            f"user root\npersistence true\npersistence_location {self.folder}/\n"
            f"max_queued_messages 0\nlistener {self.port} 127.0.0.1\n{self.settings}"
        )
        self.process = self.spawn(MOSQUITTO, "-c", config)
        wait_until(lambda: " running" in self.process.stderr, "the broker")
        return self

    def client(self, program, *options):
        address = ("-h", "127.0.0.1", "-p", self.port, "-q", 1)
        return self.spawn(program, *address, *self.client_options, *options)

    def subscribe(self, *options):
        return self.client("mosquitto_sub", "-F", "%t %x", *options)

    def wait_for_watcher(self):
        self.client("mosquitto_pub", "-t", "marker", "-m", "end").finish()
        wait_until(lambda: self.payloads("marker"), "the watcher to catch up")

    def watch(self):
        options = ("-c", "-i", "watcher", "-t", "#")
        self.subscribe(*options, "-E").finish()
        self.watcher = self.subscribe(*options)
        return self

    def payloads(self, topic):
        lines = (line.rpartition(" ") for line in self.watcher.stdout.split("\n")[:-1])
        return [bytes.fromhex(payload) for name, _, payload in lines if name == topic]

    def batches(self, topic):
        """In order of arrival, without repeats."""
        batches = map(json.loads, self.payloads(f"sensorhub/{topic}/samples"))
        return list({batch["seq"]: batch for batch in batches}.values())

    def retained(self, topic):
        line = self.subscribe("-t", topic, "-C", 1).finish().stdout
        return bytes.fromhex(line.split()[-1]).decode()


@pytest.fixture
def broker(tmp_path):
    if not (
        MOSQUITTO and shutil.which("mosquitto_sub") and (BUILD / "bin/sensorhub-mqtt").exists()
    ):
        missing("mosquitto, mosquitto-clients or the bridge is not there")
    broker = Broker(tmp_path)
    yield broker
    for process in reversed(broker.processes):
        if process.popen.poll() is None:
            process.stop(signal.SIGKILL)


def bridge(hub, broker, name, *args):
    return hub.spawn("sensorhub", "mqtt", "--broker", broker.url, "--name", name, *args)


def replay_hub(hub, recording, *args):
    """Only what the bridge needs, which keeps three hubs light."""
    hub.spawn("sensorhub-suid")
    hub.spawn("sensorhub-gateway")
    hub.spawn("sensorhub-driver-replay", "--replay", recording, *args)
    return hub


def row_numbers(batches):
    """The counting recording's rows, after checking that each gap stands where rows are missing."""
    numbers, expected = [], 0
    for batch in batches:
        expected += batch.get("gap", 0)
        for values in batch.get("values", []):
            assert values[0] == expected % 20000
            numbers.append(expected)
            expected += 1
    return numbers


def test_three_hubs_through_a_broker_restart(make_hub, broker, counting_recording):
    broker.start().watch()
    began_us = time.time() * 1e6
    buffers_mb = {"one": 16, "two": 16, "small": 0.01}
    bridges = {
        name: bridge(
            replay_hub(make_hub(), counting_recording, "--loop"),
            *(broker, name, "--batch-ms", 100, "--buffer-mb", size, "accel"),
        )
        for name, size in buffers_mb.items()
    }
    for name in bridges:
        wait_until(lambda name=name: broker.batches(f"{name}/accel"), name)
    broker.process.stop()
    wait_until(lambda: "buffer is full" in bridges["small"].stderr, "an overflow")
    broker.start()
    for name, process in bridges.items():
        wait_until(lambda p=process: p.stderr.count("connected to") == 2, f"{name} to be back")
        assert process.stop() == 0, process.stderr
        assert broker.retained(f"sensorhub/{name}/status") == "offline"
    broker.wait_for_watcher()

    for name in bridges:
        batches = broker.batches(f"{name}/accel")
        numbers = row_numbers(batches)
        causes = {batch["cause"] for batch in batches if "gap" in batch}
        assert causes == ({"buffer"} if name == "small" else set())
        times_us = [t for batch in batches for t in batch.get("t_unix_us", [])]
        assert began_us - 1e4 < times_us[0] < times_us[-1] < time.time() * 1e6 + 1e4
        assert times_us[-1] - times_us[0] == pytest.approx(1000 * numbers[-1], abs=5000)


def test_a_name_with_wildcards_attributes_discovery_and_the_last_will(hub, broker):
    name, level = 'a/b+c#d "é"@x', "a%2Fb%2Bc%23d%20%22%C3%A9%22%40x"
    broker.start().watch()
    process = bridge(hub, broker, "attic/1", "--home-assistant", f"{name}@10", "pressure@2", "mag")
    wait_until(lambda: broker.payloads("sensorhub/attic%2F1/status") == [b"offline"], "a status")
    hub.spawn("sensorhub-suid")
    hub.spawn("sensorhub-registry")
    hub.spawn(BUILD / "tests/known_sensors", name)
    process.popen.send_signal(signal.SIGSTOP)
    hub.spawn("sensorhub-gateway")
    hub.wait_until_ready()
    wait_until(lambda: hub.sensor("accel"), "the sensors")
    process.popen.send_signal(signal.SIGCONT)

    top = "sensorhub/attic%2F1"
    wait_until(lambda: len(broker.batches(f"attic%2F1/{level}")) > 1, "samples")
    times_us = [t for batch in broker.batches(f"attic%2F1/{level}") for t in batch["t_unix_us"]]
    assert all(b - a == pytest.approx(1e5, rel=0.02) for a, b in pairwise(times_us))
    attributes = json.loads(broker.retained(f"{top}/{level}/attributes"))
    assert (attributes["name"], attributes["rate_hz"]) == (name, pytest.approx(10))
    assert broker.retained(f"{top}/mag/availability") == "offline"

    entity = json.loads(
        broker.retained("homeassistant/sensor/sensorhub_attic-2F1/pressure--pressure/config")
    )
    assert (entity["device_class"], entity["unit_of_measurement"]) == (
        "atmospheric_pressure",
        "hPa",
    )
    assert entity["value_template"] == "{{ value_json['pressure'] }}"
    assert json.loads(broker.retained(entity["state_topic"]))["pressure"] == pytest.approx(1000.5)
    assert [broker.retained(each["topic"]) for each in entity["availability"]] == ["online"] * 2
    broker.wait_for_watcher()
    topics = {line.rpartition(" ")[0] for line in broker.watcher.stdout.split("\n")[:-1]}
    discovery = [topic for topic in topics if topic.startswith("homeassistant/")]
    assert len(discovery) == 7
    assert all(re.fullmatch(r"homeassistant/sensor(/[\w-]+){2}/config", t, re.A) for t in discovery)

    process.stop(signal.SIGKILL)
    wait_until(lambda: broker.retained(f"{top}/status") == "offline", "the last will")


def test_protobuf_over_tls_with_credentials(hub, broker, tmp_path):
    for name in ("ours", "other"):
        subprocess.run(
            f"openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 "
            f"-subj /CN={name} -addext subjectAltName=IP:127.0.0.1 "
            f"-keyout {name}.key -out {name}.crt".split(),
            cwd=tmp_path,
            check=True,
            capture_output=True,
        )
    certificate, key = tmp_path / "ours.crt", tmp_path / "ours.key"
    subprocess.run(
        ["mosquitto_passwd", "-c", "-b", tmp_path / "users", "hub", "se cret"], check=True
    )
    (tmp_path / "password").write_bytes(b"se cret\r\n")
    (tmp_path / "wrong").write_text("guess\n")
    broker.settings = (
        f"cafile {certificate}\ncertfile {certificate}\nkeyfile {key}\nrequire_certificate true\n"
        f"password_file {tmp_path}/users\n"
    )
    broker.client_options = ["--cafile", certificate, "--cert", certificate, "--key", key]
    broker.client_options += ["-u", "hub", "-P", "se cret"]
    broker.url = f"mqtts://127.0.0.1:{broker.port}"

    def start(authority, password):
        return bridge(
            *(hub, broker, "h", "--format", "protobuf", "--username", "hub", "accel"),
            *("--cert-file", certificate, "--key-file", key, "--ca-file", tmp_path / authority),
            *("--password-file", tmp_path / password),
        )

    broker.start().watch()
    stranger = start("other.crt", "password")
    assert stranger.wait() == 1 and "verify failed" in stranger.stderr
    guesser = start("ours.crt", "wrong")
    assert guesser.wait() == 1 and "not authorised" in guesser.stderr

    # The whole recording passes while the broker is away, and the bridge ends once it has it.
    broker.process.stop()
    rows = ((n / 100, n, 0.1, 9.8) for n in range(3000))
    header = "t,ax (m/s^2),ay (m/s^2),az (m/s^2)"
    replay_hub(hub, write_recording(tmp_path / "r.csv", header, rows), "--speed", 100)
    process = start("ours.crt", "password")
    wait_until(lambda: "no connection" in process.stderr, "a failed attempt")
    broker.start()
    process.finish()
    broker.wait_for_watcher()
    batches = map(pb.sh_mqtt_batch.FromString, broker.payloads("sensorhub/h/accel/samples"))
    assert [x for batch in batches for x in batch.values[::3]] == list(range(3000))


def test_bad_usage(hub, broker, counting_recording):
    for args, complaint in [
        (["accel"], "--broker URL is missing"),
        (["--broker", "http://127.0.0.1", "accel"], "must start with mqtt://"),
        (["--broker", "127.0.0.1:70000", "accel"], "port"),
        (["--broker", "mqtt://me:secret@127.0.0.1", "accel"], "not in the URL"),
        (["--broker", broker.url], "at least one sensor"),
        (["--broker", broker.url, "accel@0"], "the rate"),
        (["--broker", broker.url, "--prefix", "a/#", "accel"], "wildcards"),
        (["--broker", broker.url, "--ca-file", counting_recording, "accel"], "mqtts://"),
    ]:
        complaints = hub.run("mqtt", *args, status=2).stderr
        assert complaint in complaints and "secret" not in complaints
    replay_hub(hub, counting_recording)
    assert "acel" in hub.run("mqtt", "--broker", broker.url, "acel", status=2).stderr


def test_a_gateway_restart_loses_nothing(hub, broker, counting_recording):
    broker.start().watch()
    gateway = replay_hub(hub, counting_recording, "--loop").processes[1]
    process = bridge(hub, broker, "h", "--batch-ms", 100, "accel")
    wait_until(lambda: broker.batches("h/accel"), "samples")
    gateway.stop(signal.SIGKILL)
    count = len(broker.batches("h/accel"))
    hub.spawn("sensorhub-gateway")
    wait_until(lambda: len(broker.batches("h/accel")) > count + 5, "more samples")
    assert process.stop() == 0
    numbers = row_numbers(broker.batches("h/accel"))
    assert numbers == list(range(len(numbers)))


def test_a_one_shot_is_armed_again(hub, broker, tmp_path):
    broker.start().watch()
    rows = ((n / 50, 0, 0, 9.8) for n in range(500))
    recording = write_recording(tmp_path / "r.csv", "t,ax (m/s^2),ay (m/s^2),az (m/s^2)", rows)
    hub.up("--replay", recording, "--loop", "--speed", 10)
    bridge(hub, broker, "h", "--home-assistant", "stationary_detect")
    wait_until(lambda: len(broker.batches("h/stationary_detect")) >= 2, "a second event")
    assert json.loads(broker.retained("homeassistant/#"))["device_class"] == "timestamp"
