"""What the whole demo suite costs."""

import json
import os
import random
import signal
import time

from rig import Rig, cpu_ns, pss_kb

IDLE_S = 10
SENSOR_TYPES = ["accel", "gyro", "mag", "pressure", "rotv", "game_rv", "pedometer", "amd"]


def time_to_ready_s():
    """Until `sensorhub list` has answered, which it does once start-up is over."""
    with Rig() as rig:
        started = time.monotonic()
        rig.start("bin/sensorhub", "up", "--demo")
        rig.wait_for("gateway.sock")
        sensors = json.loads(rig.cli("list", "--json"))
        assert all(sensor["available"] for sensor in sensors)
        return time.monotonic() - started


def time_to_first_sample_s():
    """From starting `sensorhub stream accel` on an idle hub to its first line."""
    with Rig() as rig:
        rig.start_demo()
        started = time.monotonic()
        rig.start("bin/sensorhub", "stream", "accel", "--format", "json").stdout.readline()
        return time.monotonic() - started


def suite_pss_mb():
    """While samples, steps and orientation are being served; the clients have gone again."""
    with Rig() as rig:
        pids = rig.start_demo()
        clients = [
            rig.start("bin/sensorhub", "stream", each, "--duration", 3, "--latency", 100)
            for each in ("accel", "pedometer", "rotv", "sig_motion")
        ]
        for client in clients:
            client.stdout.read()
        return pss_kb(pids) / 1000


def idle_cpu_percent():
    with Rig() as rig:
        pids = rig.start_demo()
        time.sleep(2)
        before_ns = cpu_ns(pids)
        time.sleep(IDLE_S)
        return (cpu_ns(pids) - before_ns) / (IDLE_S * 1e9) * 100


def accel_cpu_ms_per_s(latency_ms):
    """The suite's CPU for one client of the demo's accelerometer at 400 Hz."""
    with Rig() as rig:
        pids = rig.start_demo()
        args = "stream", "accel", "--rate", 400, "--latency", latency_ms, "--format", "json"
        lines = rig.start("bin/sensorhub", *args).stdout
        marks = []
        for count in (400, 2400):
            assert all("values" in lines.readline() for _ in range(count))
            marks.append((cpu_ns(pids), time.monotonic()))
        return (marks[1][0] - marks[0][0]) / 1e6 / (marks[1][1] - marks[0][1])


def recovery_s():
    """The longest pause a client of game_rv sees when any one service on its path is killed."""
    with Rig() as rig:
        rig.start_demo()
        lines = rig.start("bin/sensorhub", "stream", "game_rv", "--format", "json").stdout
        longest_s = 0
        for service in json.loads(rig.cli("status", "--json"))["services"]:
            for _ in range(200):
                lines.readline()
            os.kill(service["pid"], signal.SIGKILL)
            for _ in range(100):
                asked = time.monotonic()
                assert lines.readline()
                longest_s = max(longest_s, time.monotonic() - asked)
        return longest_s


def soak_memory_mb(seconds):
    """Under clients that come, go and get killed: the mean of each fifth of the time."""
    chance, readings = random.Random(1), []
    with Rig() as rig:
        pids = rig.start_demo()
        for _ in range(int(seconds)):
            for _ in range(8):
                options = chance.choice([[], ["--direct"], ["--latency", 500]])
                rate = "--rate", chance.choice([5, 50, 100, 400])
                rig.start("bin/sensorhub", "stream", chance.choice(SENSOR_TYPES), *rate, *options)
            time.sleep(1)
            # Not the libraries, whose share depends on what else is running.
            readings.append(pss_kb(pids, ("Pss_Anon:", "Pss_Shmem:")) / 1000)
            while len(rig.processes) > 9:
                client = rig.processes.pop(chance.randrange(1, len(rig.processes)))
                client.kill()
                client.communicate()
    fifth = len(readings) // 5
    return [sum(readings[i * fifth : (i + 1) * fifth]) / fifth for i in range(5)]
