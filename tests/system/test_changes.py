"""Streams that change, go quiet or catch up report what was lost, and only that."""

import pytest
from harness import wait_until, write_recording
from wire import WireClient, pb

NEW = {"options": {}, "stream_id": 1}


@pytest.fixture
def demo(hub):
    return hub.up("--demo", "--motion", "still")


def next_times(client, count):
    """The times of stream 1's next samples, which must come with no gap."""
    times = []
    while len(times) < count:
        event = client.next()
        assert event.msg_id != pb.SH_GAP_EVENT
        if event.msg_id == pb.SH_BATCH_EVENT and event.stream_id == 1:
            times += pb.sh_batch_event.FromString(event.payload).t_ns
    return times


@pytest.mark.parametrize("quiet", ["passive", "gated"])
def test_the_time_a_stream_was_quiet_is_no_gap(demo, quiet):
    with WireClient(demo) as client:
        accel = client.find("accel")
        if quiet == "gated":
            client.enable(client.find("motion_detect"), options={}, stream_id=2, request_id=1)
            client.until(pb.SH_DONE_EVENT)
        config = pb.sns_std_sensor_config(sample_rate=100)
        client.send(
            accel, 518 if quiet == "gated" else 513, config, passive=quiet == "passive", **NEW
        )
        demo.samples("pressure", "--rate", 10, "--count", 3)

        client.enable(accel, 100, **NEW)
        assert next_times(client, 10)


def test_a_passive_stream_is_told_of_a_driver_restart(demo):
    passive = demo.stream("gyro", "--passive", "--rate", 100)
    wait_until(lambda: demo.sensor("gyro")["streams"] == 1, "the passive request")
    demo.stream("gyro", "--rate", 100)
    passive.wait_for_lines(5)
    demo.signal_service("driver-sim")

    wait_until(lambda: "gap" in passive.stdout, "the gap")


def test_a_faster_rate_is_not_applied_to_the_past(demo):
    with WireClient(demo) as client:
        accel = client.find("accel")
        client.enable(accel, 0.001, **NEW)
        before_ns = demo.samples("accel", "--rate", 100, "--count", 50)[-1]["t_ns"]

        client.enable(accel, 100, **NEW)
        assert next_times(client, 1)[0] > before_ns


def test_a_change_during_a_self_test_keeps_the_stream(demo):
    with WireClient(demo) as client:
        accel = client.find("accel")
        client.enable(accel, 50, **NEW)
        next_times(client, 1)
        client.send(accel, 515, pb.sns_physical_sensor_test_config(test_type=1))
        client.enable(accel, 40, **NEW)

        client.until(pb.SH_GAP_EVENT)  # the pause for the test
        assert {t % 25_000_000 for t in next_times(client, 5)} == {0}


def test_many_streams_catching_up_do_not_hang_the_driver(hub, counting_recording):
    hub.up("--replay", counting_recording, "--loop", "--speed", 5)
    hub.stream("accel", "--rate", 100).wait_for_lines(1000)
    with WireClient(hub) as greedy:
        accel = greedy.find("accel")
        for number in range(1, 201):
            greedy.enable(accel, 13, options={"resume_after_ns": 1}, stream_id=number)
        served = set()
        while len(served) < 200:
            served.add(greedy.until(pb.SH_BATCH_EVENT)[-1].stream_id)

    assert hub.service("driver-replay")["restarts"] == 0


def test_late_subscribers_of_a_slow_replay_are_served_at_once(hub, tmp_path):
    rows = ((n / 1000, 0, 0, 9.8, 0, 0, n / 1e5, "" if n else 45) for n in range(60000))
    path = write_recording(tmp_path / "slow.csv", "t,ax,ay,az,gx,gy,gz,humidity", rows)
    accel = hub.up("--replay", path, "--speed", 0.1).stream("accel")
    accel.wait_for_lines(100)

    assert hub.samples("humidity", "--count", 1)[0]["values"] == [45]
    with WireClient(hub) as client:
        client.enable(client.find("gyro"), 250, request_id=1, **NEW)
        subscribed_ns = client.until(pb.SH_DONE_EVENT)[-1].t_ns
        assert next_times(client, 1)[0] < subscribed_ns - 500_000_000
