"""Prints 50 accelerometer samples, with nothing but protobuf and SEE's published messages.

protoc -Iproto --python_out=. proto/*.proto
PYTHONPATH=. python3 gateway/examples/see_stream.py /run/sensorhub/gateway.sock
"""

import itertools
import socket
import sys
from collections.abc import Iterator
from typing import Any

from sns_client_pb2 import sns_client_event_msg, sns_client_request_msg
from sns_std_pb2 import sns_std_error_event, sns_std_suid
from sns_std_sensor_pb2 import sns_std_sensor_config, sns_std_sensor_event
from sns_suid_pb2 import sns_suid_event, sns_suid_req

LOOKUP = sns_std_suid(suid_low=0xABABABABABABABAB, suid_high=0xABABABABABABABAB)
ERROR_EVENT, SUID_REQ, SENSOR_CONFIG, SUID_EVENT, SENSOR_EVENT = 130, 512, 513, 768, 1025


def ask(hub: socket.socket, suid: Any, msg_id: int, body: Any, answer_id: int) -> Iterator[Any]:
    """Sends one request and yields the events that have `answer_id`."""
    request = sns_client_request_msg(suid=suid, msg_id=msg_id)
    request.susp_config.client_proc_type, request.susp_config.delivery_type = 1, 0
    request.request.payload = body.SerializeToString()
    hub.send(request.SerializeToString())
    while packet := hub.recv(65536):
        for event in sns_client_event_msg.FromString(packet).events:
            if event.msg_id == ERROR_EVENT:
                sys.exit(f"the hub refused: {sns_std_error_event.FromString(event.payload)}")
            if event.msg_id == answer_id:
                yield event
    sys.exit("the hub closed the connection")


with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as hub:
    hub.connect(sys.argv[1])
    found = next(ask(hub, LOOKUP, SUID_REQ, sns_suid_req(data_type="accel"), SUID_EVENT))
    suids = sns_suid_event.FromString(found.payload).suid or sys.exit("the hub has no accel")
    events = ask(hub, suids[0], SENSOR_CONFIG, sns_std_sensor_config(sample_rate=50), SENSOR_EVENT)
    for sample in itertools.islice(events, 50):
        print(sample.timestamp, *sns_std_sensor_event.FromString(sample.payload).data)
