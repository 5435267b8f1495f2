"""Runs the real programs in a folder of their own. Every wait is on a condition."""

import json
import os
import shutil
import signal
import subprocess
import tempfile
import time
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("SENSORHUB_BUILD", ROOT / "build-sanitize")).resolve()
BIN = BUILD / "bin"
PATIENCE_S = 60


def missing(reason):
    if os.environ.get("CI") == "true":
        pytest.fail(f"CI may skip nothing: {reason}")
    pytest.skip(reason)


def shared(relative_path):
    path = ROOT.parent / "shared" / relative_path
    if not path.exists():
        missing(f"../shared/{relative_path} is not there")
    return path


def wait_until(condition, what, timeout_s=PATIENCE_S):
    """Returns the condition's first true result."""
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.02)
    return result


def write_recording(path, header, rows):
    path.write_text(header + "\n" + "".join(",".join(map(str, row)) + "\n" for row in rows))
    return path


class Process:
    """A program whose output goes to files, so that it never blocks on it."""

    def __init__(self, argv, env, prefix):
        self.argv = argv
        self.stdout_path, self.stderr_path = Path(f"{prefix}.out"), Path(f"{prefix}.err")
        with self.stdout_path.open("w") as out, self.stderr_path.open("w") as err:
            self.popen = subprocess.Popen(
                argv, env=env, stdin=subprocess.DEVNULL, stdout=out, stderr=err
            )
        self.pid = self.popen.pid

    @property
    def stdout(self):
        return self.stdout_path.read_text(errors="replace")

    @property
    def stderr(self):
        return self.stderr_path.read_text(errors="replace")

    def json_lines(self):
        return [json.loads(line) for line in self.stdout.split("\n")[:-1]]

    def wait_for_lines(self, count):
        wait_until(lambda: self.stdout.count("\n") >= count, f"{count} lines from {self.argv}")

    def wait(self, timeout_s=PATIENCE_S):
        return self.popen.wait(timeout_s)

    def finish(self, timeout_s=PATIENCE_S):
        assert self.wait(timeout_s) == 0, self.stderr
        return self

    def stop(self, signal_number=signal.SIGTERM):
        # Thaw it first: a later SIGCONT would hang LeakSanitizer, which stops threads at exit.
        self.popen.send_signal(signal.SIGCONT)
        self.popen.send_signal(signal_number)
        return self.wait()


class Hub:
    """One run folder and one state folder, and the processes started on them."""

    def __init__(self):
        # Short, because a socket's path is.
        self.dir = Path(tempfile.mkdtemp(prefix="hub-"))
        self.socket_path = self.dir / "run" / "gateway.sock"
        self.env = {
            **{key: value for key, value in os.environ.items() if "SENSORHUB" not in key},
            "SENSORHUB_RUN_DIR": str(self.dir / "run"),
            "SENSORHUB_STATE_DIR": str(self.dir / "state"),
            "UBSAN_OPTIONS": "print_stacktrace=1",
        }
        self.processes = []
        self.supervisor = None

    def spawn(self, program, *args, env=None):
        """`program` is a name in the build's bin/, or a full path."""
        argv = [str(BIN / program), *map(str, args)]
        prefix = self.dir / str(len(self.processes))
        self.processes.append(Process(argv, {**self.env, **(env or {})}, prefix))
        return self.processes[-1]

    def run(self, *args, status=0, env=None):
        """Runs `sensorhub ARGS` to its end and checks its exit status."""
        process = self.spawn("sensorhub", *args, env=env)
        assert process.wait() == status, process.stderr
        return process

    def json(self, *args):
        return json.loads(self.run(*args, "--json").stdout)

    def up(self, *args, env=None):
        self.supervisor = self.spawn("sensorhub", "up", *args, env=env)
        self.wait_until_ready()
        return self

    def wait_until_ready(self):
        def answers():
            assert (
                not self.supervisor or self.supervisor.popen.poll() is None
            ), self.supervisor.stderr
            return self.socket_path.exists() and self.spawn("sensorhub", "list").wait() == 0

        wait_until(answers, "the hub")

    def down(self):
        assert self.supervisor.stop() == 0, self.supervisor.stderr

    def stream(self, sensor, *args):
        """Starts `sensorhub stream`, with JSON lines."""
        return self.spawn("sensorhub", "stream", sensor, "--format", "json", *args)

    def samples(self, sensor, *args):
        return self.stream(sensor, *args).finish().json_lines()

    def service(self, name):
        return next(each for each in self.json("status")["services"] if each["name"] == name)

    def sensor(self, data_type):
        """The status of that type's default sensor, or None."""
        sensors = self.json("status")["sensors"]
        return next((s for s in sensors if s["type"] == data_type and s["default"]), None)

    def signal_service(self, name, signal_number=signal.SIGKILL):
        pid = wait_until(lambda: self.service(name)["pid"], f"{name} to run")
        os.kill(pid, signal_number)
        return pid

    def close(self):
        for process in reversed(self.processes):
            if process.popen.poll() is None:
                try:
                    process.stop()
                except subprocess.TimeoutExpired:
                    process.popen.kill()
        logs = [f"--- {each.argv}\n{each.stderr}" for each in self.processes if each.stderr]
        print("\n".join(logs)[-20000:])
        shutil.rmtree(self.dir)
        for log in logs:
            assert "Sanitizer" not in log and "runtime error:" not in log, log
