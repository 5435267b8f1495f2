"""A client that speaks protobuf on gateway.sock, with no help from the libraries."""

import importlib
import socket
import subprocess
import sys
import tempfile
from collections import deque, namedtuple
from types import SimpleNamespace

from harness import PATIENCE_S, ROOT


def _compile_protocol():
    definitions = sorted((ROOT / "proto").glob("*.proto"))
    with tempfile.TemporaryDirectory() as out:
        subprocess.run(
            ["protoc", f"-I{ROOT}/proto", f"--python_out={out}", *definitions], check=True
        )
        sys.path.insert(0, out)
        modules = [importlib.import_module(f"{path.stem}_pb2") for path in definitions]
        sys.path.remove(out)
    return SimpleNamespace(**{k: v for module in modules for k, v in vars(module).items()})


pb = _compile_protocol()
LOOKUP = (0xABABABABABABABAB, 0xABABABABABABABAB)
Event = namedtuple("Event", "suid stream_id request_id msg_id t_ns payload")


def request(suid, msg_id, payload=None, latency_us=None, passive=False, options=None, **ids):
    """`options` are those of sh_stream_options; without them the request is plain SEE."""
    message = pb.sns_client_request_msg(msg_id=msg_id, **ids)
    message.suid.suid_low, message.suid.suid_high = suid
    message.susp_config.client_proc_type = 1
    message.susp_config.delivery_type = 0
    message.request.is_passive = passive
    if payload is not None:
        message.request.payload = payload.SerializeToString()
    if latency_us is not None:
        message.request.batching.batch_period = latency_us
    if options is not None:
        message.stream_options.CopyFrom(pb.sh_stream_options(**options))
    return message.SerializeToString()


class WireClient:
    def __init__(self, hub):
        self.socket = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        self.socket.settimeout(PATIENCE_S)
        self.socket.connect(str(hub.socket_path))
        self.unread = deque()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.socket.close()

    def send(self, *args, **kwargs):
        self.socket.send(request(*args, **kwargs))

    def next(self):
        """The next event, or None once the gateway has closed the connection."""
        while not self.unread:
            packet = self.socket.recv(65536)
            if not packet:
                return None
            message = pb.sns_client_event_msg.FromString(packet)
            route = (message.suid.suid_low, message.suid.suid_high), message.stream_id
            self.unread.extend(
                Event(*route, message.request_id, each.msg_id, each.timestamp, each.payload)
                for each in message.events
            )
        return self.unread.popleft()

    def until(self, msg_id):
        """All events up to and including the first with that id."""
        events = [self.next()]
        while events[-1].msg_id != msg_id:
            events.append(self.next())
        return events

    def find(self, data_type):
        self.send(LOOKUP, 512, pb.sns_suid_req(data_type=data_type))
        suid = pb.sns_suid_event.FromString(self.until(768)[-1].payload).suid[0]
        return suid.suid_low, suid.suid_high

    def enable(self, suid, rate_hz=None, **kwargs):
        config = pb.sns_std_sensor_config(sample_rate=rate_hz) if rate_hz is not None else None
        self.send(suid, 514 if config is None else 513, config, **kwargs)
