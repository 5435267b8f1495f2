"""Who may read and who may change things, on this machine and from another."""

import contextlib
import os
import select
import socket
import stat
import threading

import pytest
from harness import missing
from wire import WireClient, pb

REGISTRY = (0x5245474953545259, 0x5245474953545259)
READERS, ADMINS, SOMEONE = 61001, 61002, 61003


def connect_as(hub, groups):
    """The kernel notes the credentials in force at connect()."""
    own_groups = os.getgroups()
    os.setgroups(groups)
    os.setegid(SOMEONE)
    os.seteuid(SOMEONE)
    try:
        return WireClient(hub)
    finally:
        os.seteuid(0)
        os.setegid(0)
        os.setgroups(own_groups)


def outcome(client, suid, msg_id, payload=None):
    client.send(suid, msg_id, payload, request_id=1)
    return pb.sh_done_event.FromString(client.until(pb.SH_DONE_EVENT)[-1].payload).error


def test_local_rights_follow_the_peers_groups(hub, counting_recording):
    if os.geteuid() != 0:
        missing("acting as other users needs root")
    hub.dir.chmod(0o755)
    hub.up("--replay", counting_recording, "--socket-group", READERS, "--admin-group", ADMINS)
    item = pb.sh_registry_item(group="board", name="rev", value="2")
    write = pb.SH_REGISTRY_WRITE_REQ, pb.sh_registry_write_req(items=[item])
    read = pb.SH_REGISTRY_READ_REQ, pb.sh_registry_read_req(group="")

    assert stat.S_IMODE(hub.socket_path.stat().st_mode) == 0o660
    assert stat.S_IMODE((hub.dir / "run" / "bus").stat().st_mode) == 0o700
    with pytest.raises(PermissionError):
        connect_as(hub, [])
    with connect_as(hub, [READERS]) as reader:
        accel = reader.find("accel")
        assert outcome(reader, REGISTRY, *read) == pb.SNS_STD_ERROR_NO_ERROR
        assert outcome(reader, REGISTRY, *write) == pb.SNS_STD_ERROR_POLICY
        for self_test_or_calibration_reset in (515, 512):
            assert outcome(reader, accel, self_test_or_calibration_reset) == pb.SNS_STD_ERROR_POLICY
        reader.enable(accel, 50)
        assert reader.until(1025)
    with connect_as(hub, [READERS, ADMINS]) as admin:
        assert outcome(admin, REGISTRY, *write) == pb.SNS_STD_ERROR_NO_ERROR


class Wire:
    """A TCP relay on loopback that can be cut, or can go silent as a pulled cable does."""

    def __init__(self, to_port):
        self.to_port = to_port
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.port = self.listener.getsockname()[1]
        self.partners, self.silenced, self.carried = {}, [], bytearray()
        self.orders = []
        self.thread = threading.Thread(target=self.relay)
        self.thread.start()

    def relay(self):
        while True:
            order = self.orders.pop() if self.orders else None
            if order:
                self.silenced += self.partners
                self.partners = {}
            while order in ("cut", "end") and self.silenced:
                self.silenced.pop().close()
            if order == "end":
                return self.listener.close()
            for end in select.select([self.listener, *self.partners], [], [], 0.02)[0]:
                self.serve(end)

    def serve(self, end):
        if end is self.listener:
            near, far = end.accept()[0], socket.create_connection(("127.0.0.1", self.to_port))
            self.partners |= {near: far, far: near}
        elif end in self.partners:
            with contextlib.suppress(ConnectionError):
                if data := end.recv(65536):
                    self.carried += data
                    return self.partners[end].sendall(data)
            self.partners.pop(self.partners.pop(end)).close()


class Remote:
    def __init__(self, hub, recording):
        self.hub = hub
        names = ("server", "reader", "admin", "stranger")
        self.keys = {name: hub.run("keygen", hub.dir / name).stdout.strip() for name in names}
        self.list_keys(reader="read", admin="change")
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.port = probe.getsockname()[1]
        hub.up(
            *("--replay", recording, "--loop", "--listen", f"127.0.0.1:{self.port}"),
            *("--server-key", hub.dir / "server", "--client-keys", hub.dir / "clients"),
        )

    def list_keys(self, **rights):
        lines = [f"{self.keys[name]}  {right} the {name}\r\n" for name, right in rights.items()]
        (self.hub.dir / "new").write_text("\ufeff# key, right, name\r\n\r\n" + "".join(lines))
        (self.hub.dir / "new").rename(self.hub.dir / "clients")

    def env(self, name, port=None, server="server"):
        query = f"server={self.keys[server]}&key={self.hub.dir / name}"
        return {"SENSORHUB_URI": f"tcp://127.0.0.1:{port or self.port}?{query}"}

    def stream(self, env):
        args = "stream", "accel", "--rate", 100, "--format", "json"
        client = self.hub.spawn("sensorhub", *args, env=env)
        client.wait_for_lines(1)
        return client


@pytest.fixture
def remote(hub, counting_recording):
    return Remote(hub, counting_recording)


def test_each_remote_key_gets_its_rights_and_no_more(hub, remote):
    change = "registry", "set", "board", "rev", "2"

    assert "accel" in hub.run("list", env=remote.env("reader")).stdout
    assert "not change" in hub.run(*change, status=1, env=remote.env("reader")).stderr
    hub.run(*change, env=remote.env("admin"))
    assert hub.run("registry", "get", "board", "rev", env=remote.env("reader")).stdout == "2\n"
    direct = hub.run("stream", "accel", "--direct", status=2, env=remote.env("reader"))
    assert "hub's machine" in direct.stderr

    stranger = hub.run("list", status=1, env=remote.env("stranger"))
    assert (stranger.stdout, "does not know this key" in stranger.stderr) == ("", True)
    impostor = hub.run("list", status=1, env=remote.env("reader", server="stranger"))
    assert "its public key?" in impostor.stderr


def test_a_revoked_key_loses_its_stream(hub, remote):
    client = remote.stream(remote.env("reader"))
    assert hub.sensor("accel")["subscribers"][0]["program"] == "the reader"
    remote.list_keys(admin="change")

    assert client.wait() == 1
    assert "its key was revoked" in hub.supervisor.stderr
    hub.run("list", status=1, env=remote.env("reader"))


@pytest.mark.parametrize("fault", ["cut", "silence"])
def test_a_broken_link_resumes_with_every_sample_once(hub, remote, fault):
    wire = Wire(remote.port)
    try:
        client = remote.stream(remote.env("reader", port=wire.port))
        wire.orders.append(fault)
        client.wait_for_lines(client.stdout.count("\n") + 100)
        assert client.stop() == 0
    finally:
        wire.orders.append("end")
        wire.thread.join()

    times = [line["t_ns"] for line in client.json_lines()]
    assert times == list(range(times[0], times[-1] + 1, 10_000_000))
    assert wire.carried.count(b"HELLO") >= 2
    assert b"Recorded accel" not in wire.carried


def test_bad_set_ups_are_refused(hub):
    key, clients = hub.dir / "key", hub.dir / "clients"
    public = hub.run("keygen", key).stdout
    listen = "up", "--listen", "127.0.0.1:1"

    assert stat.S_IMODE(key.stat().st_mode) == 0o600
    assert "File exists" in hub.run("keygen", key, status=2).stderr
    assert hub.run("keygen", key, "--show").stdout == public
    assert "no plain-text mode" in hub.run(*listen, status=2).stderr
    clients.write_text(f"# who\n{public.strip()} everything\n")
    refusal = hub.run(*listen, "--server-key", key, "--client-keys", clients, status=2)
    assert f"{clients}:2: the key must be followed by" in refusal.stderr
    refusal = hub.run(*listen, "--server-key", clients, "--client-keys", clients, status=2)
    assert "not a secret key" in refusal.stderr
