"""What a streaming client sees when a service dies or hangs."""

import signal

import pytest
from harness import wait_until

STREAMS = [(), ("--rate", 50), ("--latency", 400), ("--rate", 200, "--latency", 400), ("--direct",)]


@pytest.fixture
def clients(hub, counting_recording):
    hub.up("--replay", counting_recording, "--loop")
    started = [hub.stream("accel", *args) for args in STREAMS]
    for client in started:
        client.wait_for_lines(1)
    return started


def gaps_after_more_samples(clients):
    """Checks that received plus lost equals produced, and returns each client's gaps."""
    for client, lines in [(each, each.stdout.count("\n")) for each in clients]:
        client.wait_for_lines(lines + 30)
    all_gaps = []
    for client, args in zip(clients, STREAMS, strict=True):
        assert client.stop() == 0
        period_ns = 10**9 // (args[1] if "--rate" in args else 1000)
        lines = client.json_lines()
        expected_ns = lines[0]["t_ns"]
        for line in lines:
            assert line.get("t_ns", expected_ns) == expected_ns
            expected_ns += line.get("gap", 1) * period_ns
        all_gaps.append([line["gap"] for line in lines if "gap" in line])
    return all_gaps


def wait_for_restart(hub, name):
    wait_until(
        lambda: (s := hub.service(name))["restarts"] == 1 and s["state"] == "running", "the restart"
    )


@pytest.mark.parametrize(
    "name, how",
    [
        ("suid", signal.SIGKILL),
        ("registry", signal.SIGKILL),
        ("gateway", signal.SIGKILL),
        ("gateway", signal.SIGTERM),
        ("gateway", signal.SIGSTOP),
    ],
)
def test_every_sample_arrives_exactly_once(hub, clients, name, how):
    hub.signal_service(name, how)
    assert len(hub.samples("accel", "--count", 1)) == 1
    hub.run("registry", "set", "board", "rev", "1")

    assert gaps_after_more_samples(clients) == [[]] * len(STREAMS)
    if how != signal.SIGTERM:
        wait_for_restart(hub, name)


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGSTOP])
def test_a_dead_or_hung_driver_makes_one_honest_gap(hub, clients, how):
    suid = hub.sensor("accel")["suid"]
    hub.signal_service("driver-replay", how)
    wait_for_restart(hub, "driver-replay")
    for client in clients:
        wait_until(lambda: "gap" in client.stdout, "the gap")  # noqa: B023

    assert [len(gaps) for gaps in gaps_after_more_samples(clients)] == [1] * len(STREAMS)
    assert hub.sensor("accel")["suid"] == suid
    if how == signal.SIGSTOP:
        assert "stopped answering" in hub.service("driver-replay")["cause"]


def test_a_hub_that_stays_away_is_a_broken_pipe(hub, clients):
    hub.down()

    for client in clients:
        assert client.wait() == 1
        assert "broken pipe" in client.stderr


def test_a_half_open_link_expires_with_no_supervisor(hub, counting_recording):
    hub.spawn("sensorhub-suid")
    gateway = hub.spawn("sensorhub-gateway")
    driver = hub.spawn("sensorhub-driver-replay", "--replay", counting_recording, "--loop")
    hub.wait_until_ready()
    assert hub.sensor("accel")["available"]

    driver.popen.send_signal(signal.SIGSTOP)
    wait_until(lambda: not hub.json("list")[0]["available"], "the driver's lease to run out")
    assert hub.service("driver-replay")["state"] == "hung"
    assert gateway.popen.poll() is None
