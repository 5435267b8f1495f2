"""The database: kills, bad disks, corruption, versions, wear."""

import random
import resource
import signal
import sqlite3
import time
from contextlib import closing

import pytest
from harness import ROOT
from registry_tools import Registry, RegistryClient, write_config

NAMES = [f"item{n}" for n in range(8)]


@pytest.fixture
def registry(hub):
    registry = Registry(hub)
    write_config(registry.config / "a.json", {"g": {"x": 1}})
    return registry


def commit_count(registry):
    """SQLite's file change counter."""
    return int.from_bytes(registry.database.read_bytes()[24:28], "big")


def test_acknowledged_writes_survive_200_kills_and_none_is_torn(registry):
    def values(number):
        # Long, so that one write spans several pages.
        return dict.fromkeys(NAMES, f"{number} " + "x" * 900)

    chance = random.Random(4)
    registry.start()
    number = kills_in_mid_commit = 0
    journal = registry.database.with_name("registry.db-journal")
    for _ in range(200):
        with RegistryClient(registry.hub) as client:
            stored = client.read("burst")
            assert stored in (values(number), values(number - 1)) or number == 0
            began = time.monotonic()
            assert client.write("burst", values(number + 1)).error == 0
            write_s = time.monotonic() - began
            number += 2
            client.start_write("burst", values(number))
            time.sleep(chance.uniform(0, 1.2 * write_s))  # the moment of the kill, not a wait
            registry.process.stop(signal.SIGKILL)
        kills_in_mid_commit += journal.exists()
        registry.process = registry.hub.spawn("sensorhub-registry", "--config", registry.config)
    assert kills_in_mid_commit > 0
    assert registry.contents()["g", "x"] == (1, "a.json")
    assert not list(registry.database.parent.glob("*corrupt*"))


def test_a_full_disk_fails_the_write_while_streams_go_on(hub, counting_recording):
    hub.up("--replay", counting_recording, "--loop")
    hub.run("registry", "set", "g", "x", "1")
    stream = hub.stream("accel", "--rate", 50)
    pid = hub.service("registry")["pid"]
    unlimited = resource.prlimit(pid, resource.RLIMIT_FSIZE)
    resource.prlimit(pid, resource.RLIMIT_FSIZE, (4096, unlimited[1]))
    failure = hub.run("registry", "set", "g", "x", "2", status=1).stderr
    assert "cannot save" in failure and "registry.db" in failure and "File too large" in failure
    assert hub.run("registry", "get", "g", "x").stdout == "1\n"
    assert "nothing can be saved" in hub.run("registry", "status", status=1).stdout
    stream.wait_for_lines(stream.stdout.count("\n") + 10)

    resource.prlimit(pid, resource.RLIMIT_FSIZE, unlimited)
    hub.run("registry", "set", "g", "x", "3")
    hub.run("registry", "status")
    assert hub.service("registry")["pid"] == pid
    assert not any("gap" in line for line in stream.json_lines())


def test_config_is_served_from_a_disk_that_cannot_be_written(registry):
    registry.start().run("set", "g", "learned", "5")
    registry.stop()
    # A write version above 2 makes SQLite treat the file as read-only, even for root.
    sound = registry.database.read_bytes()
    registry.database.write_bytes(sound[:18] + b"\x03" + sound[19:])
    write_config(registry.config / "a.json", {"g": {"x": 2}})
    assert registry.start().contents() == {
        ("g", "learned"): (5, "runtime"),
        ("g", "x"): (2, "a.json"),
    }
    assert "readonly" in registry.run("set", "g", "learned", "6", status=1).stderr
    registry.database.write_bytes(sound)
    registry.run("set", "g", "learned", "7")
    assert registry.start().get("g", "learned") == "7"


def test_a_database_that_could_not_be_read_is_never_overwritten(registry):
    registry.start().run("set", "g", "learned", "5")
    registry.stop()
    with closing(sqlite3.connect(registry.database, isolation_level=None)) as other:
        other.execute("BEGIN EXCLUSIVE")
        assert registry.start().contents() == {("g", "x"): (1, "a.json")}
    assert "database is locked" in registry.run("set", "g", "other", "6", status=1).stderr
    registry.run("reload")
    assert registry.get("g", "learned") == "5"


def test_a_corrupt_database_is_set_aside_and_rebuilt(registry):
    registry.start().run("set", "g", "learned", "5")
    sound = registry.database.read_bytes()
    damages = [b"not a database" * 99, sound[:5000], sound[:4096] + b"\xff" * (len(sound) - 4096)]
    for number, damaged in enumerate(damages, 1):
        registry.stop()
        registry.database.write_bytes(damaged)
        assert registry.start().contents() == {("g", "x"): (1, "a.json")}
        aside = registry.database.with_name(f"registry.db.corrupt-{number}")
        assert aside.read_bytes() == damaged
        assert aside.name in registry.process.stderr
        assert aside.name in registry.run("status").stdout

    # Damage found while running loses nothing.
    registry.run("set", "g", "learned", "6")
    registry.database.write_bytes(damages[0])
    registry.run("set", "g", "x", "7")
    assert registry.start().contents() == {
        ("g", "learned"): (6, "runtime"),
        ("g", "x"): (7, "runtime"),
    }


def test_the_first_release_s_database_loads_and_a_newer_one_is_refused_untouched(registry):
    registry.database.parent.mkdir(exist_ok=True)
    with closing(sqlite3.connect(registry.database)) as database:
        database.executescript((ROOT / "tests/system/fixtures/registry-1.0.sql").read_text())
    (registry.config / "board.json").write_text("{ broken, so that its stored values stay")
    assert registry.start().contents() == {
        ("g", "x"): (1, "a.json"),
        ("imu.config", "rate"): (104, "board.json"),
        ("imu.config", "range"): (2, "default"),
        ("imu.fac_cal.bias", "x"): (-0.125, "runtime"),
        ("imu.orient", "x"): ("-y", "board.json"),
    }
    registry.stop()
    with closing(sqlite3.connect(registry.database)) as database:
        database.execute("PRAGMA user_version = 999")
    newer = registry.database.read_bytes()
    refused = registry.hub.spawn("sensorhub-registry", "--config", registry.config)
    assert refused.wait() == 2
    assert "schema version 999" in refused.stderr
    assert registry.database.read_bytes() == newer
    assert [path.name for path in registry.database.parent.iterdir()] == ["registry.db"]


def test_writes_are_spared_merged_and_spaced(registry):
    write_config(
        registry.config / "b.json", {"registry": {"write_burst": 1, "write_spacing_s": 0.5}}
    )
    registry.start().run("set", "g", "y", "1")
    commits = commit_count(registry)
    registry.start().run("reload")
    registry.run("set", "g", "y", "1")
    assert commit_count(registry) == commits

    began = time.monotonic()
    with RegistryClient(registry.hub) as client:
        for wave in range(3):
            for number in range(100):
                client.start_write("g", {"y": 100 * wave + number})
            assert [client.outcome().error for _ in range(100)] == [0] * 100
    assert 3 <= commit_count(registry) - commits <= 1 + (time.monotonic() - began) / 0.5
    assert registry.get("g", "y") == "299"
