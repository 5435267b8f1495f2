"""Mistakes get a clear error, and harm nobody else."""

import contextlib
import random
import subprocess

import pytest
from harness import BIN, wait_until
from wire import LOOKUP, WireClient, pb, request


@pytest.mark.parametrize("command", [["list"], ["status"], ["stream", "accel"], ["info", "accel"]])
def test_with_no_hub(hub, command):
    result = hub.run(*command, status=1)

    assert "no hub is running" in result.stderr
    assert result.stdout == ""


@pytest.mark.parametrize(
    "args, complaint",
    [
        (["stream", "accel", "--rate", rate], "--rate must be from")
        for rate in ("0", "-5", "nan", "1e9", "fast")
    ]
    + [
        (["stream"], "needs a sensor"),
        (["stream", "accel", "--format", "xml"], "table, csv or json"),
        (["stream", "accel", "--count", "0"], "--count"),
        (["stream", "accel", "--colour"], "no option '--colour'"),
        (["straem"], "did you mean 'stream'"),
        (["up", "--demo", "--replay", "x"], "either --demo or --replay"),
        (["up", "--speed", "2"], "goes with --replay"),
        (["up", "--replay", "x", "--speed", "0"], "--speed must be"),
        (["up", "--replay", "/nowhere/walk.csv"], "/nowhere/walk.csv"),
    ],
)
def test_bad_usage(hub, args, complaint):
    assert complaint in hub.run(*args, status=2).stderr


def test_a_malformed_recording_is_refused_with_its_line(hub, tmp_path):
    path = tmp_path / "bad.csv"
    path.write_text("t,ax,ay,az\n0,0,0,9.8\n0.01,0,oops,9.8\n0.02,0,0,9.8\n")

    assert f"{path}:3" in hub.run("up", "--replay", path, status=2).stderr


def test_a_run_folder_too_deep_for_a_socket(hub):
    deep = {"SENSORHUB_RUN_DIR": str(hub.dir / ("x" * 120))}

    assert "shorter SENSORHUB_RUN_DIR" in hub.run("up", status=1, env=deep).stderr


def test_help_and_version(hub):
    commands = [
        line.split()[0] for line in hub.run("--help").stdout.splitlines() if line[:2] == "  "
    ]

    assert {"up", "list", "info", "status", "stream"} <= set(commands)
    for command in commands:
        assert "Usage:" in hub.run(command, "--help").stdout
    assert hub.run("--version").stdout == "sensorhub 1.0.0\n"


def test_unknown_and_absent_sensors(hub, counting_recording):
    hub.up("--replay", counting_recording)

    assert "did you mean 'accel'" in hub.run("stream", "acel", status=2).stderr
    assert "unknown sensor 'xyzzy'" in hub.run("info", "xyzzy", status=2).stderr
    assert "no pressure sensor" in hub.run("stream", "pressure", status=1).stderr
    assert "no raw counts" in hub.run("stream", "accel", "--raw", status=2).stderr


def test_a_closed_pipe_ends_a_command_quietly(hub, counting_recording):
    hub.up("--replay", counting_recording, "--loop")
    script = f"set -o pipefail; '{BIN}/sensorhub' stream accel --format csv | head -n 2"
    result = subprocess.run(["bash", "-c", script], env=hub.env, capture_output=True, text=True)

    assert (result.returncode, result.stderr) == (0, "")
    assert result.stdout.startswith("t_ns,x,y,z,accuracy\n")


def test_garbage_floods_and_limits_harm_no_other_client(hub, counting_recording):
    hub.up("--replay", counting_recording, "--loop")
    bystander = hub.stream("accel", "--rate", 100)
    bystander.wait_for_lines(1)
    lookup = request(LOOKUP, 512, pb.sns_suid_req(data_type="accel"))

    for packet, cause in [
        (random.Random(1).randbytes(200), "not an sns_client_request_msg"),
        (lookup[:-3], "not an sns_client_request_msg"),
        (b"", "empty packet"),
        (lookup + bytes(70000), "65536 bytes"),
    ]:
        with WireClient(hub) as client:
            client.socket.send(packet)
            assert client.next().msg_id == 130
            assert cause in pb.sh_done_event.FromString(client.next().payload).message
            assert client.next() is None

    with WireClient(hub) as greedy:
        accel = greedy.find("accel")
        for number in range(1, 258):
            greedy.enable(accel, 1, passive=True, options={}, stream_id=number, request_id=number)
        answers = {}
        while len(answers) < 257:
            answer = greedy.until(pb.SH_DONE_EVENT)[-1]
            answers[answer.request_id] = pb.sh_done_event.FromString(answer.payload).message
        assert {k: v for k, v in answers.items() if v} == {257: "a client may have 256 streams"}

    with WireClient(hub) as flooder:
        flooder.socket.setblocking(False)
        lines = bystander.stdout.count("\n")

        def flood_while_the_bystander_streams():
            with contextlib.suppress(BlockingIOError):
                for _ in range(1000):
                    flooder.socket.send(lookup)
            return bystander.stdout.count("\n") > lines + 150

        wait_until(flood_while_the_bystander_streams, "the bystander's samples")

    bystander.stop()
    times = [each["t_ns"] for each in bystander.json_lines()]
    assert {b - a for a, b in zip(times, times[1:], strict=False)} == {10_000_000}
    assert hub.service("gateway")["restarts"] == 0
