"""The direct channel keeps the rules of the socket. test_recovery.py covers restarts."""

import os
import select
import signal
import socket

import pytest
from harness import wait_until
from wire import WireClient, pb


def test_it_gives_the_same_samples_as_the_socket_and_the_same_end(hub, counting_recording):
    hub.up("--replay", counting_recording, "--speed", 10)
    both = [hub.stream("accel", "--passive", "--rate", 50, *how) for how in ([], ["--direct"])]
    wait_until(lambda: len(hub.sensor("accel")["subscribers"]) == 2, "both to subscribe")
    hub.samples("accel", "--rate", 1)

    through_socket, direct = (client.finish().json_lines() for client in both)
    assert len(direct) > 990
    assert direct == through_socket


def test_samples_flow_while_the_gateway_is_frozen(hub, counting_recording):
    client = hub.up("--replay", counting_recording, "--loop").stream("accel", "--direct")
    client.wait_for_lines(1)
    gateway = hub.signal_service("gateway", signal.SIGSTOP)

    client.wait_for_lines(client.stdout.count("\n") + 500)
    os.kill(gateway, signal.SIGCONT)
    assert hub.service("gateway")["restarts"] == 0


def test_a_stalled_reader_gets_a_gap_with_the_exact_count(hub, counting_recording):
    hub.up("--replay", counting_recording, "--loop", "--speed", 10)
    client = hub.stream("accel", "--direct")
    client.wait_for_lines(1)
    client.popen.send_signal(signal.SIGSTOP)
    enough = hub.sensor("accel")["samples"] + 10000
    wait_until(lambda: hub.sensor("accel")["samples"] > enough, "the ring to overflow")
    client.popen.send_signal(signal.SIGCONT)
    wait_until(lambda: "gap" in client.stdout, "the gap")
    client.stop()

    produced = 0
    for line in client.json_lines():
        assert "gap" in line or line["values"][0] == produced % 20000
        produced += line.get("gap", 1)


def test_the_descriptors_give_a_reader_no_hold_on_the_writer(hub, counting_recording):
    with WireClient(hub.up("--replay", counting_recording, "--loop")) as client:
        accel = client.find("accel")
        client.until(769)
        client.enable(accel, options={"direct": True}, stream_id=1)
        packet, (ring, wake), _, _ = socket.recv_fds(client.socket, 65536, 2)

        assert pb.sns_client_event_msg.FromString(packet).events[0].msg_id == pb.SH_DIRECT_EVENT
        assert os.pread(ring, 4, 0) == b"SHR1"
        assert select.select([wake], [], [], 60)[0]
        for fd in (ring, wake):
            with pytest.raises(OSError):
                os.write(fd, b"\xfe" + b"\xff" * 7)
            os.close(fd)
