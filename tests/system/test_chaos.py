"""Kills and freezes random services under several clients. CHAOS_FAULTS=200 is the long form."""

import os
import random
import signal
from pathlib import Path

import pytest
from harness import wait_until

FAULTS = int(os.environ.get("CHAOS_FAULTS", 16))
SEED = int(os.environ.get("CHAOS_SEED", 1))
# At these rates every sample's time is known in advance, so none can go missing unnoticed.
REGULAR_STREAMS = [
    ("accel", 100, ()),
    ("accel", 250, ("--direct",)),
    ("gyro", 320, ("--latency", 100)),
    ("game_rv", 40, ()),
]
MAX_GROWTH_KB = 3000


def usage_of(pid):
    """Open descriptors, and memory of its own in kB."""
    status = Path(f"/proc/{pid}/status").read_text()
    return len(os.listdir(f"/proc/{pid}/fd")), int(status.partition("RssAnon:")[2].split()[0])


def wait_for_flow(clients, seconds_of_samples):
    sizes = [client.stdout_path.stat().st_size for client in clients]
    for client, size, (_, rate_hz, _) in zip(clients, sizes, REGULAR_STREAMS, strict=True):
        enough = size + 100 * rate_hz * seconds_of_samples
        wait_until(lambda: client.stdout_path.stat().st_size > enough, client.argv)  # noqa: B023


def strike(hub, chance, name, clients):
    fault = chance.choices(["kill", "brief freeze", "freeze"], [14, 5, 1])[0]
    pid = hub.signal_service(name, signal.SIGKILL if fault == "kill" else signal.SIGSTOP)
    if fault == "brief freeze":
        # The length of the fault, not a wait for anything.
        signal.sigtimedwait([], chance.uniform(0.01, 0.5))
        os.kill(pid, signal.SIGCONT)
    else:
        wait_until(lambda: hub.service(name)["pid"] not in (0, pid), f"{name} to restart")
    wait_for_flow(clients, chance.uniform(0.05, 0.3))


def check_accounting(lines, rate_hz):
    """Returns the samples received and lost."""
    expected_ns = lines[0]["t_ns"]
    for line in lines:
        assert line.get("t_ns", expected_ns) == expected_ns
        expected_ns += line.get("gap", 1) * (10**9 // rate_hz)
    return sum("t_ns" in line for line in lines), sum(line.get("gap", 0) for line in lines)


# A restart would hide a leak, so each run spares one service and watches it.
@pytest.mark.parametrize("spared", ["gateway", "driver-sim"])
def test_nothing_is_lost_in_silence_and_nothing_leaks(hub, spared):
    hub.env["ASAN_OPTIONS"] = "quarantine_size_mb=0"
    hub.up("--demo")
    clients = [hub.stream(kind, "--rate", hz, *more) for kind, hz, more in REGULAR_STREAMS]
    pedometer = hub.stream("pedometer")
    wait_for_flow(clients, 1)
    services = {each["name"]: each["pid"] for each in hub.json("status")["services"]}
    survivors = [services.pop(spared), hub.supervisor.pid, *(each.pid for each in clients)]
    before = [usage_of(pid) for pid in survivors]

    chance = random.Random(f"{SEED} {spared}")
    for _ in range(FAULTS // 2):
        strike(hub, chance, chance.choice(sorted(services)), clients)

    for pid, (descriptors, memory_kb) in zip(survivors, before, strict=True):
        wait_until(lambda: usage_of(pid)[0] <= descriptors + 1, "descriptors to settle")  # noqa: B023
        assert usage_of(pid)[1] < memory_kb + MAX_GROWTH_KB
        print(f"descriptors and kB: {descriptors, memory_kb} before, {usage_of(pid)} after")
    for client, (kind, rate_hz, _) in zip(clients, REGULAR_STREAMS, strict=True):
        assert client.stop() == 0
        received, lost = check_accounting(client.json_lines(), rate_hz)
        print(f"{kind} at {rate_hz} Hz: {received} received, {lost} reported lost")
        assert not (lost and spared == "driver-sim")
    wait_until(lambda: pedometer.json_lines()[-1].get("values", [0])[0] > 0, "steps")
    counts = [line["values"][0] for line in pedometer.json_lines() if "values" in line]
    assert counts == sorted(counts)
