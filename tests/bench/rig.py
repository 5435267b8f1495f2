"""Starts a system under test, and reads what its processes cost."""

import json
import os
import shutil
import subprocess
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("SENSORHUB_BUILD", ROOT / "build-bench")).resolve()


SENSOR1_SYSTEMS = "sensor1", "sensor1-requests", "list-requests"


def cpu_ns(pids):
    tasks = (task for pid in pids for task in Path(f"/proc/{pid}/task").iterdir())
    return sum(int((task / "schedstat").read_text().split()[0]) for task in tasks)


def pss_kb(pids, parts=("Pss:",)):
    lines = (Path(f"/proc/{pid}/smaps_rollup").read_text().splitlines() for pid in pids)
    return sum(int(line.split()[1]) for each in lines for line in each if line.startswith(parts))


class Rig:
    """A folder, and processes that end with it."""

    def __enter__(self):
        self.dir = Path(tempfile.mkdtemp(prefix="bench-", dir="/dev/shm"))
        self.dir.chmod(0o777)  # Mosquitto drops root
        self.env = {
            "PATH": os.environ["PATH"] + ":/usr/sbin",
            "SENSORHUB_RUN_DIR": str(self.dir),
            "SENSORHUB_STATE_DIR": str(self.dir),
            "SENSORHUB_LOG": "error",
        }
        self.processes = []
        return self

    def __exit__(self, *_):
        for process in reversed(self.processes):
            process.terminate()
            process.communicate()
        shutil.rmtree(self.dir)

    def start(self, program, *args, says_ready=False):
        path = BUILD / program if "/" in program else program
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        self.processes.append(subprocess.Popen([path, *map(str, args)], env=self.env, **pipes))
        assert not says_ready or self.processes[-1].stdout.readline() == "ready\n"
        return self.processes[-1]

    def wait_for(self, name):
        deadline = time.monotonic() + 10
        while not (self.dir / name).exists():
            assert time.monotonic() < deadline, f"{name} did not appear"
            time.sleep(0.001)

    def cli(self, *args):
        command = [BUILD / "bin/sensorhub", *map(str, args)]
        return subprocess.check_output(command, env=self.env, text=True)

    def start_demo(self):
        """Returns the ids of all the suite's processes."""
        supervisor = self.start("bin/sensorhub", "up", "--demo")
        self.wait_for("gateway.sock")
        self.cli("list")
        services = json.loads(self.cli("status", "--json"))["services"]
        return [supervisor.pid, *(each["pid"] for each in services)]


@dataclass
class Outcome:
    complete: bool
    delivered: int
    span_s: float
    latencies_us: list
    serving_cpu_ns: int  # of the sender and all between it and the clients


def start_serving(rig, system, load):
    """Returns the sender, last of the serving processes."""
    if system not in ("relay", "mosquitto"):
        rig.start("bin/sensorhub-suid")
        rig.start("bin/sensorhub-gateway")
        rig.wait_for("gateway.sock")
        return rig.start("tests/traffic_driver", system, *load, says_ready=True)
    if system == "relay":
        rig.start("tests/traffic_baseline", "hop", *load, says_ready=True)
    else:
        config = rig.dir / "mosquitto.conf"
        config.write_text(f"listener 0 {load[0]}\nallow_anonymous true\nlog_dest none\n")
        rig.start("mosquitto", "-c", config)
        rig.wait_for("peer.sock")
    return rig.start("tests/traffic_baseline", system, *load, says_ready=True)


def run_traffic(system, rate_hz, seconds, sensors=1, clients=1, burst=1, latency_ns=0):
    ticks = int(rate_hz * seconds / burst)
    with Rig() as rig:
        load = rig.dir / "peer.sock", sensors, clients, rate_hz, burst, ticks, latency_ns
        sender = start_serving(rig, system, load)
        serving = [process.pid for process in rig.processes]
        program = "sensor1" if system in SENSOR1_SYSTEMS else "clients"
        receiver = rig.start(f"tests/traffic_{program}", system, *load, says_ready=True)
        before_ns = cpu_ns(serving)
        print(file=sender.stdin, flush=True)
        seen = json.loads(receiver.stdout.readline())
        return Outcome(
            complete=seen["received"] == ticks * burst * clients,
            delivered=seen["received"],
            span_s=seen["span_ns"] / 1e9,
            latencies_us=[each / 1000 for each in seen["latencies_ns"]],
            serving_cpu_ns=cpu_ns(serving) - before_ns,
        )
