"""deploy/compose.yaml as a project of its own on the real engine, seen from the host."""

import json
import os
import secrets
import shutil
import signal
import socket
import subprocess

from harness import ROOT, Hub, missing, wait_until

HUB_SERVICES = ["suid", "registry", "gateway", "driver-sim", "algo-step", "algo-smd", "algo-fusion"]
READER_GID = 10002


def output(*argv, **options):
    done = subprocess.run(list(map(str, argv)), capture_output=True, text=True, **options)
    assert done.returncode == 0, f"{argv}\n{done.stdout[-4000:]}\n{done.stderr[-4000:]}"
    return done.stdout


def compose_command():
    if not shutil.which("docker"):
        missing("no docker")
    if subprocess.run(["docker", "compose", "version"], capture_output=True).returncode == 0:
        return ["docker", "compose"]
    return [shutil.which("docker-compose") or missing("no docker-compose")]


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


class Stack(Hub):
    def __init__(self):
        super().__init__()
        self.command = compose_command()
        self.project = f"sensorhub-test-{secrets.token_hex(4)}"
        self.image = os.environ.get("SENSORHUB_IMAGE", self.project)
        self.web_port, self.broker_port = free_port(), free_port()
        (self.dir / "empty.env").touch()  # in place of a deploy/.env
        self.settings = {
            "SENSORHUB_BASE_IMAGE": os.environ.get("SENSORHUB_BASE_IMAGE", "debian:12-slim"),
            "SENSORHUB_IMAGE": self.image,
            "SENSORHUB_SOCKET_DIR": str(self.socket_path.parent),
            "SENSORHUB_HEALTH_INTERVAL": "4s",
            "SENSORHUB_WEB_LISTEN": f"127.0.0.1:{self.web_port}",
            "SENSORHUB_MQTT_OPTIONS": f"--broker mqtt://127.0.0.1:{self.broker_port} accel@10",
        }

    def compose(self, *args, overrides=(), **settings):
        files = [f"--file={ROOT}/deploy/compose{name}.yaml" for name in ("", *overrides)]
        return output(
            *self.command,
            f"--project-name={self.project}",
            f"--env-file={self.dir}/empty.env",
            *files,
            *args,
            env={**self.env, **self.settings, **settings},
        )

    def up(self):
        self.compose("up", "-d")
        self.wait_until_ready()
        for each in ("gyro", "game_rv", "pedometer", "sig_motion"):
            wait_until(lambda each=each: (self.sensor(each) or {}).get("available"), each)

    def down(self, *args):
        self.compose("--profile=web", "--profile=mqtt", "down", "--remove-orphans", *args)

    def containers(self):
        """What `docker inspect` says, by service."""
        label = "com.docker.compose"
        ids = output("docker", "ps", "-aq", f"--filter=label={label}.project={self.project}")
        found = json.loads(output("docker", "inspect", *ids.split())) if ids else []
        return {each["Config"]["Labels"][f"{label}.service"]: each for each in found}

    def pids(self):
        return {name: each["State"]["Pid"] for name, each in self.containers().items()}

    def crash(self, name):
        """Kills the process, for `docker kill` is a stop. Returns when it alone has come back."""
        before = self.pids()
        assert before[name] > 1
        os.kill(before[name], signal.SIGKILL)
        wait_until(lambda: self.pids()[name] not in (0, before[name]), f"{name} to be restarted")
        assert {each for each, pid in self.pids().items() if pid != before[each]} == {name}

    def close(self):
        print(self.compose("logs", "--no-color", "--tail=20"))
        self.down("--volumes")
        if self.image == self.project:
            for tag in output("docker", "images", "--format={{.Tag}}", self.image).split():
                output("docker", "rmi", f"{self.image}:{tag}")
        super().close()
