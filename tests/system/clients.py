"""Runs the C cases of tests/programs against a hub."""

import os
import re
from pathlib import Path

from harness import BUILD, wait_until, write_recording

# The threads stage builds the clients apart from the hub.
CLIENT_BUILD = Path(os.environ.get("SENSORHUB_CLIENT_BUILD", BUILD)).resolve()
WALK = "data/motion/phone/oxford_a_nexus_hand_1.csv.gz"


def steady_recording(hub):
    """2 s at 400 Hz of a tilted board at rest. Only light and proximity change."""
    header = (
        "t,ax,ay,az,gx,gy,gz,mx,my,mz,pressure,sensor_temperature,humidity,ambient_temperature,"
        "ambient_light,proximity"
    )
    steady = (1, 2, 9.55, 0.01, 0.02, 0.03, 10, 20, -40, 1000, 31.5, 45, 21)
    rows = ((n / 400, *steady, (120, 50000)[n // 40 % 2], n // 80 % 2 * 5) for n in range(800))
    return write_recording(hub.dir / "steady.csv", header, rows)


def up_steady(hub):
    return hub.up("--replay", steady_recording(hub), "--loop")


def run_cases(hub, program, pattern, checkpoints=None, env=None):
    """`checkpoints` maps each checkpoint's name, in order, to what is done there."""
    env = {"CHECKPOINT_DIR": str(hub.dir), **(env or {})}
    process = hub.spawn(CLIENT_BUILD / "tests" / program, pattern, env=env)

    def has_reached(name):
        return process.popen.poll() is not None or f"checkpoint {name}\n" in process.stdout

    for name, action in (checkpoints or {}).items():
        wait_until(lambda name=name: has_reached(name), name)
        assert process.popen.poll() is None, process.stdout + process.stderr
        action()
        (hub.dir / name).touch()
    assert process.wait(180) == 0, process.stdout + process.stderr
    assert re.search(r"PASSED  \] [1-9]", process.stderr), f"no case matches {pattern}"
    return process
