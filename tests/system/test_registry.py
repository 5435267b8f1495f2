"""Import, ranking of sources, and the commands."""

import json
import os
import re

import pytest
from harness import shared
from registry_tools import REGISTRY, Registry, RegistryClient, write_config
from wire import pb


@pytest.fixture
def registry(hub):
    return Registry(hub)


def test_files_merge_item_by_item_and_filters_apply(registry):
    folder = registry.config
    write_config(folder / "B.json", {"g": {"tie": 1, "high": 1}}, ver=0)
    write_config(folder / "a.json", {"g": {"tie": 2}, "g.sub": {"only": 0.5}}, soc_id=["7"])
    write_config(folder / "A.json", {"g": {"high": 3}}, ver=2, revision=["1"], panel=["x"])
    write_config(folder / "c.json", {"g": {"tie": 4}}, ver=9, hw_platform=["MTP"])
    write_config(folder / "d.json", {"g": {"tie": 5}}, ver=9, revision=["2"])
    write_config(folder / "e.json~", {"g": {"tie": 6}}, ver=9)
    registry.start("--hw-platform", "QRD", "--soc-id", "7", "--filter", "revision=1")
    assert registry.rows() == [
        dict(group="g", item="high", type="int", value=3, ver=2, source="A.json"),
        dict(group="g", item="tie", type="int", value=2, ver=0, source="a.json"),
        dict(group="g.sub", item="only", type="flt", value=0.5, ver=0, source="a.json"),
    ]
    assert [row["value"] for row in registry.rows("g", "--all")] == [3, 1, 1, 2, 0.5]


def test_edits_removals_and_run_time_values(registry):
    base = write_config(registry.config / "a.json", {"g": {"x": 1, "y": 1, "z": 1}})
    extra = write_config(registry.config / "b.json", {"g": {"y": 2, "gone": 2}})
    registry.start().run("set", "g", "x", "10")

    write_config(base, {"g": {"x": 3, "y": 3, "z": 3}})
    extra.unlink()
    assert "conflict: g x stays '10'" in registry.run("reload").stderr
    expected = {("g", "x"): (10, "runtime"), ("g", "y"): (3, "a.json"), ("g", "z"): (3, "a.json")}
    assert registry.contents() == expected
    assert registry.start().contents() == expected
    assert "conflict: g x" in registry.run("status").stdout

    write_config(base, {"g": {"x": 4}}, ver=1)
    assert registry.start().contents() == {("g", "x"): (4, "a.json")}
    assert "replaces '10'" in registry.process.stderr
    registry.run("set", "g", "x", "11")
    assert registry.start().get("g", "x") == "11"
    registry.run("unset", "g", "x")
    assert registry.get("g", "x") == "4"


def test_a_refused_file_keeps_its_earlier_values_and_the_rest_load(registry):
    broken = write_config(registry.config / "a.json", {"g": {"x": 1, "y": 1}})
    registry.start()
    broken.write_text('{"g": {\n"x": {"data": "2"},\n"y": {"type": "int", "data": "two"}}}')
    write_config(registry.config / "b.json", {"h": {"x": 5}})
    (registry.config / "other.json").write_text('{"name": "not ours"}')
    (registry.config / "huge.json").write_bytes(b" " * (4 * 2**20 + 1))
    os.mkfifo(registry.config / "pipe.json")
    report = registry.run("reload", status=2).stderr
    for part in ("a.json:3: 'y'", "other.json: skipped", "may have 4 MiB", "not a regular file"):
        assert part in report
    expected = {("g", "x"): (1, "a.json"), ("g", "y"): (1, "a.json"), ("h", "x"): (5, "b.json")}
    assert registry.contents() == expected
    assert registry.start().contents() == expected

    registry.config.rename(registry.hub.dir / "moved")
    assert "nothing has changed" in registry.run("reload", status=1).stderr
    assert registry.contents() == expected
    registry.stop()
    assert registry.hub.spawn("sensorhub-registry", "--config", registry.config).wait() == 2


def test_values_from_the_command_line(registry):
    write_config(registry.config / "a.json", {"g": {"count": 1, "gain": 1.0}})
    registry.start()
    text = '\'); DROP TABLE item; --\n"é"'
    registry.run("set", "g", "gain", "-0.5", "axis", "-x", "count", "0x10", "id", "007", "t", text)
    registry.run("set", "--type", "str", "g", "version", "1.10")
    registry.run("set", "g", "new", "0")
    registry.run("set", "g", "new", "0.25")
    values = {row["item"]: row["value"] for row in registry.rows("g")}
    assert values == dict(
        gain=-0.5, axis="-x", count=16, id="007", t=text, version="1.10", new=0.25
    )

    refusal = registry.run("set", "g", "gain", "2", "count", "1.5", status=2).stderr
    assert "g count: the type is int" in refusal
    assert registry.get("g", "gain") == "-0.5"
    assert "8192 bytes" in registry.run("set", "g", "t", "x" * 8193, status=2).stderr
    assert "255 bytes" in registry.run("set", "g" * 256, "t", "x", status=2).stderr
    assert "has no value" in registry.run("set", "g", "a", "1", "b", status=2).stderr
    assert "did you mean 'gain'" in registry.run("get", "g", "gian", status=1).stderr


def test_defaults_yield_and_watchers_hear_of_real_changes_only(registry):
    write_config(registry.config / "a.json", {"g": {"x": 1}})
    registry.start()
    with RegistryClient(registry.hub) as client, RegistryClient(registry.hub) as watcher:
        watcher.enable(REGISTRY, request_id=1, stream_id=1, options={})
        watcher.until(pb.SH_DONE_EVENT)
        assert client.write("g", {"x": 7}, as_defaults=True).error == 0
        assert client.write("g-2", {"y": 8}, as_defaults=True).error == 0
        assert client.write("g.sub", {"z": 9}).error == 0
        for group in ("g-2", "g.sub"):
            payload = watcher.until(pb.SH_REGISTRY_CHANGED_EVENT)[-1].payload
            assert pb.sh_registry_changed_event.FromString(payload).groups == [group]
        assert client.read("g") == {"x": "1", "z": "9"}
    (registry.config / "a.json").unlink()
    registry.run("reload")
    assert registry.contents()["g", "x"] == (7, "default")


def test_export_backup_and_restore_of_more_than_a_packet(registry, tmp_path):
    groups = {f"g{n}.sub": {"i": n, "f": n / 7, "owner": "é" * 400} for n in range(200)}
    write_config(registry.config / "a.json", groups, ver=3)
    registry.start().run("set", "g1.sub", "i", "-1")
    before = registry.rows("--all")
    in_force = [{**row, "source": "all.json"} for row in registry.rows()]
    backup = tmp_path / "backup"
    registry.run("backup", backup)
    registry.run("export", "-o", tmp_path / "all.json")

    registry.run("set", "g1.sub", "i", "-2", "later", "1")
    changed = registry.rows("--all")
    whole = backup.read_text()
    bad_last_part = whole.replace('"value": "99"', '"value": "ninety-nine"')
    for text in (whole[:-20], bad_last_part, "{}", whole.replace('"version": 1', '"version": 2')):
        (tmp_path / "bad").write_text(text)
        registry.run("restore", tmp_path / "bad", status=2)
    assert registry.rows("--all") == changed
    registry.run("restore", backup)
    assert registry.rows("--all") == before
    assert registry.start().rows("--all") == before

    registry.stop()
    registry.database.unlink()
    assert registry.start(config=tmp_path).rows() == in_force


def leaves(group, members):
    """An independent reading of a parsed file, in which objects are lists of pairs."""
    for key, value in members:
        if key.startswith("."):
            yield from leaves(group + key, value)
        elif key != "owner":
            fields = dict(value)
            text = fields["data"]
            is_text = fields["type"].startswith("str")
            yield (group, key), text if is_text else int(text, 16) if "0x" in text else float(text)


def test_files_from_phones_agree_with_an_independent_reading(registry):
    expected, mended = {}, 0
    for number, path in enumerate(sorted(shared("data/see-config").glob("*/*.json"))):
        text = path.read_text()
        (registry.config / f"{number:02}.json").write_bytes(path.read_bytes())
        if path.name in ("sns_bring_to_ear.json", "lightSensorConfig.json"):
            continue
        strict = re.sub(r'}(\s*")', r"},\1", re.sub(r",(\s*})", r"\1", text))
        mended += strict != text
        for group, members in json.loads(strict, object_pairs_hook=list):
            for name, value in leaves(group, members) if group != "config" else ():
                expected[(*name, f"{number:02}.json")] = value
    rows = registry.start().rows("--all")
    assert {(r["group"], r["item"], r["source"]): r["value"] for r in rows} == expected
    assert mended == 3
    assert (
        "42 of 44 files loaded, 0 for other boards, 1 skipped, 1 refused" in registry.process.stderr
    )
