"""Each client gets its own rate and latency, whatever the others do."""

import signal

import numpy as np
import pytest
from harness import wait_until
from wire import WireClient, pb


@pytest.fixture
def replay(hub, counting_recording):
    return hub.up("--replay", counting_recording, "--loop")


def columns(samples):
    assert not [each for each in samples if "gap" in each]
    return np.array([s["t_ns"] for s in samples]), np.array([s["values"] for s in samples])


def batches(events):
    return [
        pb.sh_batch_event.FromString(e.payload) for e in events if e.msg_id == pb.SH_BATCH_EVENT
    ]


def test_three_rates_at_once_while_others_come_and_go(replay):
    clients = {hz: replay.stream("accel", "--rate", hz, "--count", 3 * hz) for hz in (20, 100, 400)}
    clients[400].wait_for_lines(1)
    for rate_hz in (1000, 100, 7):
        replay.samples("accel", "--rate", rate_hz, "--count", 2)

    for rate_hz, client in clients.items():
        t_ns, _ = columns(client.finish().json_lines())
        assert len(t_ns) == 3 * rate_hz
        assert np.diff(t_ns) == pytest.approx(1e9 / rate_hz, rel=0.01)


def test_a_35_hz_tone_does_not_alias_into_20_hz_and_2_hz_passes(replay):
    _, values = columns(replay.samples("accel", "--rate", 20, "--count", 40))
    row_number, fast_tone, slow_tone = values.T

    assert np.abs(fast_tone).max() < 0.005
    assert slow_tone == pytest.approx(np.sin(2 * np.pi * 2 * row_number / 1000), abs=0.01)


def test_unfiltered_gives_real_samples_and_so_aliases(replay):
    _, values = columns(replay.samples("accel", "--rate", 20, "--count", 12, "--unfiltered"))

    assert set(np.diff(values[:, 0])) == {50}
    assert np.abs(values[:, 1]).max() > 0.7


def test_a_rate_beyond_the_sensor_is_clamped_and_the_client_is_told(replay):
    client = replay.stream("accel", "--rate", 5000, "--count", 50).finish()

    assert "clamped to 1000 Hz" in client.stderr
    assert set(np.diff(columns(client.json_lines())[1][:, 0])) == {1}


def test_latency_batches_and_flush_brings_the_rest_before_its_marker(replay):
    with WireClient(replay) as client:
        accel = client.find("accel")
        client.enable(accel, latency_us=300_000, options={}, stream_id=1)
        first = batches(client.until(pb.SH_BATCH_EVENT))[0]
        assert first.values[0] == 0
        assert len(first.t_ns) > 100

        client.enable(accel, latency_us=3_000_000_000, options={}, stream_id=1, request_id=9)
        seen = batches(client.until(pb.SH_DONE_EVENT))
        produced = wait_until(lambda: (n := replay.sensor("accel")["samples"]) > 1500 and n, "rows")
        client.send(accel, 2, stream_id=1)
        seen += batches(client.until(129))

    rows = [row for batch in [first, *seen] for row in batch.values[::3]]
    assert rows == list(range(len(rows)))
    assert len(rows) >= produced


def test_a_passive_request_leaves_the_sensor_off_and_then_listens_in(replay):
    passive = replay.stream("accel", "--passive", "--count", 100)
    wait_until(lambda: replay.sensor("accel")["streams"] == 1, "the passive request")
    assert not replay.sensor("accel")["active"]

    assert replay.samples("accel", "--count", 100) == passive.finish().json_lines()


def test_equal_requests_share_one_bus_stream_until_the_last_client_goes(replay):
    clients = [replay.stream("accel", "--rate", 50, "--latency", 100) for _ in range(4)]
    for client in clients:
        client.wait_for_lines(1)
    wait_until(lambda: replay.sensor("accel")["streams"] == 1, "the streams to merge")
    assert len(replay.sensor("accel")["subscribers"]) == 4

    for client in clients:
        client.wait_for_lines(client.stdout.count("\n") + 10)
        client.stop(signal.SIGKILL)
        assert set(np.diff(columns(client.json_lines())[0])) == {20_000_000}
    wait_until(lambda: not replay.sensor("accel")["active"], "the sensor to go off")


def test_a_stalled_client_is_told_what_it_lost_and_costs_the_others_nothing(
    hub, counting_recording
):
    hub.up("--replay", counting_recording, "--loop", "--speed", 30)
    with WireClient(hub) as stalled:
        stalled.enable(stalled.find("accel"), options={})
        healthy = hub.stream("accel", "--rate", 100)
        wait_until(
            lambda: any(each["lost"] for each in hub.sensor("accel")["subscribers"]), "a loss"
        )
        accounted, lost = 0, 0
        for _ in range(1_000_000):
            event = stalled.next()
            if event.msg_id == pb.SH_GAP_EVENT:
                lost += (count := pb.sh_gap_event.FromString(event.payload).lost_count)
                accounted += count
            for batch in batches([event]):
                assert batch.values[0] == accounted % 20000
                accounted += len(batch.t_ns)
            if lost and event.msg_id == pb.SH_BATCH_EVENT:
                break
        assert lost

    healthy.stop()
    assert set(np.diff(columns(healthy.json_lines())[0])) == {10_000_000}
