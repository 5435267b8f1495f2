"""A client that knows only SEE's published messages: no request ids, no options, no batches."""

import signal

import pytest
from clients import WALK, steady_recording, up_steady
from harness import shared, write_recording
from wire import LOOKUP, WireClient, pb

ATTR_REQ, FLUSH_REQ, DISABLE_REQ, SUID_REQ = 1, 2, 10, 512
ATTR_EVENT, FLUSH_EVENT, ERROR_EVENT = 128, 129, 130
SUID_EVENT, DISCOVERY_DONE, PHYSICAL_CONFIG, CAL_EVENT, SAMPLE = 768, 769, 768, 1022, 1025
NOT_SUPPORTED, INVALID_TYPE, INVALID_STATE, INVALID_VALUE = 2, 3, 4, 5


def look_up(client, data_type, **options):
    client.send(LOOKUP, SUID_REQ, pb.sns_suid_req(data_type=data_type, **options))
    return next_list(client)


def next_list(client):
    event = pb.sns_suid_event.FromString(client.until(SUID_EVENT)[-1].payload)
    return event.data_type, [(each.suid_low, each.suid_high) for each in event.suid]


def take(client, msg_id, count):
    return [client.until(msg_id)[-1] for _ in range(count)]


def next_error(client):
    return pb.sns_std_error_event.FromString(client.until(ERROR_EVENT)[-1].payload).error


def attributes_of(client, suid):
    """By id. What came before the answer is dropped."""
    client.send(suid, ATTR_REQ)
    event = pb.sns_std_attr_event.FromString(client.until(ATTR_EVENT)[-1].payload)
    return {
        each.attr_id: [getattr(value, value.WhichOneof("value")) for value in each.value.values]
        for each in event.attributes
    }


def test_lookup_follows_sensors_as_they_come_and_go(hub):
    hub.spawn("sensorhub-suid")
    hub.spawn("sensorhub-gateway")
    hub.wait_until_ready()
    with WireClient(hub) as client:
        assert look_up(client, "accel", register_updates=True) == ("accel", [])
        assert client.next().msg_id == DISCOVERY_DONE
        assert look_up(client, "gyro", register_updates=True) == ("gyro", [])
        assert look_up(client, "suid") == ("suid", [LOOKUP])

        driver = hub.spawn("sensorhub-driver-replay", "--replay", steady_recording(hub))
        found = dict([next_list(client), next_list(client)])
        assert [len(found["accel"]), len(found["gyro"])] == [1, 1]
        assert look_up(client, "accel", default_only=False) == ("accel", found["accel"])
        driver.stop(signal.SIGKILL)
        assert dict([next_list(client), next_list(client)]) == {"accel": [], "gyro": []}


def test_defaults_and_self_test_on_simulated_chips(hub):
    with WireClient(hub.up("--demo", "--motion", "still")) as client:
        accel = client.find("accel")
        client.send(accel, 515, pb.sns_physical_sensor_test_config(test_type=3))
        verdict = pb.sns_physical_sensor_test_event.FromString(client.until(1026)[-1].payload)
        assert (verdict.test_type, verdict.test_passed) == (3, True)

        assert look_up(client, "accel", register_updates=True, default_only=False)[1] == [accel]
        hub.spawn("sensorhub-driver-replay", "--replay", steady_recording(hub))
        both = next_list(client)[1]
        (default,) = look_up(client, "accel")[1]
        assert len(both) == 2 and accel in both
        assert f"{default[1]:016x}{default[0]:016x}" == hub.sensor("accel")["suid"]


def test_attributes_samples_flush_and_disable(hub):
    with WireClient(up_steady(hub)) as client, WireClient(hub) as witness:
        accel = client.find("accel")
        attributes = attributes_of(client, accel)
        assert [attributes[n] for n in (0, 1, 2, 3, 16)] == [
            ["Recorded accel"],
            ["sensorhub"],
            ["accel"],
            [True],
            [0],
        ]
        assert attributes[4][0] >> 16 == 1 and "sns_std_sensor.proto" in attributes[5]
        assert attributes[6] == [pytest.approx(400)]

        client.enable(accel, 50)
        opening = client.until(SAMPLE)
        assert {event.msg_id for event in opening} == {PHYSICAL_CONFIG, CAL_EVENT, SAMPLE}
        samples = opening[-1:] + [client.next() for _ in range(10)]
        for event in samples:
            assert (event.suid, event.stream_id, event.request_id) == (accel, 0, 0)
            sample = pb.sns_std_sensor_event.FromString(event.payload)
            assert (list(sample.data), sample.status) == (pytest.approx([1, 2, 9.55], 1e-5), 3)

        client.enable(accel, 50, latency_us=600_000_000)  # replaces the request
        witness.enable(accel, 50)
        while (later := witness.until(SAMPLE)[-1]).t_ns < samples[-1].t_ns + 300e6:
            pass
        client.send(accel, FLUSH_REQ)
        samples += [event for event in client.until(FLUSH_EVENT) if event.msg_id == SAMPLE]
        times = [event.t_ns for event in samples]
        assert times == list(range(times[0], times[-1] + 1, 20_000_000))
        assert times[-1] >= later.t_ns

        client.enable(accel, 50)
        client.send(accel, DISABLE_REQ)
        attributes_of(client, accel)
        take(witness, SAMPLE, 10)
        client.send(accel, ATTR_REQ)
        assert client.next().msg_id == ATTR_EVENT


def test_errors_leave_the_connection_usable(hub):
    with WireClient(up_steady(hub)) as client:
        accel = client.find("accel")
        for send, error in [
            (lambda: client.send((1, 2), ATTR_REQ), INVALID_TYPE),
            (lambda: client.send(accel, 700), INVALID_TYPE),
            (lambda: client.send(accel, FLUSH_REQ), NOT_SUPPORTED),
            (lambda: client.send(accel, 513), INVALID_VALUE),
            (lambda: client.enable(accel, -5), INVALID_VALUE),
            (lambda: client.enable(accel, float("nan")), INVALID_VALUE),
            (lambda: client.send(LOOKUP, SUID_REQ), INVALID_VALUE),
            (
                lambda: client.send(accel, 518, pb.sns_std_sensor_config(sample_rate=9)),
                NOT_SUPPORTED,
            ),
        ]:
            send()
            assert next_error(client) == error
        client.enable(accel, 100)
        assert len(take(client, SAMPLE, 3)) == 3


def test_each_type_has_its_own_event(hub):
    with WireClient(up_steady(hub)) as client:

        def events_of(data_type, msg_id, message, count=1, rate_hz=None):
            suid = client.find(data_type)
            client.enable(suid, rate_hz)
            events = []
            while len(events) < count:
                events += [each for each in take(client, msg_id, 1) if each.suid == suid]
            client.send(suid, DISABLE_REQ)
            attributes_of(client, suid)
            return [message.FromString(event.payload) for event in events]

        for data_type, size in [("rotv", 4), ("game_rv", 4), ("gravity", 6), ("pressure", 1)]:
            (sample,) = events_of(data_type, SAMPLE, pb.sns_std_sensor_event, rate_hz=50)
            assert len(sample.data) == size
        near_or_far = events_of("proximity", 769, pb.sns_proximity_event, count=2)
        assert {event.proximity_event_type for event in near_or_far} == {0, 1}
        light = events_of("ambient_light", SAMPLE, pb.sns_std_sensor_event, count=2)
        assert {event.data[0] for event in light} == {120, 50000}
        assert events_of("device_orient", 776, pb.sns_device_orient_event)[0].state == -1
        assert events_of("amd", 772, pb.sns_amd_event)[0].state in (0, 1)
        assert len(events_of("gyro_cal", CAL_EVENT, pb.sns_cal_event)[0].bias) == 3


def test_tilt_is_an_empty_event(hub):
    rows = ((n / 50, 0, *((0, 9.8) if n < 200 else (9.8, 0))) for n in range(500))
    recording = write_recording(hub.dir / "tilt.csv", "t,ax,ay,az", rows)
    with WireClient(hub.up("--replay", recording, "--speed", 20)) as client:
        client.enable(client.find("tilt"))
        assert client.until(774)[-1].payload == b""


def test_steps_significant_motion_and_the_end_of_a_real_walk(hub):
    with WireClient(hub.up("--replay", shared(WALK), "--speed", 40)) as client:
        pedometer, motion = client.find("pedometer"), client.find("sig_motion")
        client.enable(pedometer)
        client.enable(motion)
        events = client.until(ERROR_EVENT)

    assert [(each.msg_id, each.payload) for each in events if each.suid == motion] == [(772, b"")]
    first, *steps, end = (each for each in events if each.suid == pedometer)
    assert (first.msg_id, {each.msg_id for each in steps}) == (775, {1028})
    counts = [pb.sns_step_event.FromString(each.payload).step_count for each in (first, *steps)]
    assert counts == sorted(set(counts))
    assert counts[-1] == pytest.approx(305, rel=0.05)
    assert pb.sns_std_error_event.FromString(end.payload).error == INVALID_STATE
