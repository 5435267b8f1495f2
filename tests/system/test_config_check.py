import json
import re

import pytest
from harness import shared, wait_until
from registry_tools import write_config

WIRING = {"bus_type": 0, "bus_instance": 1, "slave_config": 106}


def notes(hub, folder, *args, status=0):
    output = hub.run("config", "check", folder, "--json", *args, status=status).stdout
    return [f"{note['severity']}: {note['text']}" for note in json.loads(output)["notes"]]


def test_a_sound_folder_has_no_warning(hub, tmp_path):
    groups = {
        "lsm6dso_0_platform.config": {**WIRING, "vdd_rail": "/pmic/client/sensor_vdd"},
        "lsm6dso_0_platform.orient": {"x": "+y", "y": "-x", "z": "+z"},
        "lsm6dso_0_platform.accel.fac_cal.bias": {"x": 0.1},
        "lsm6dso_0.gyro.config": {"res_idx": 2},
        "imu_1_platform.config": {**WIRING, "chips": "bmi160, mpu6050"},
        "imu_1.accel.config": {"is_dri": 0},
        "default_sensors.accel.attr_0": {"id": 19, "val": 0},
        "iio_stk3310_1_0048_platform.prox.config": {"near_level": 300},
        "sns_tilt": {"enabled": 1, "angle_threshold": 0.5},
    }
    write_config(tmp_path / "board.json", groups)
    assert len(notes(hub, tmp_path, "--strict")) == 1


@pytest.mark.parametrize(
    ("group", "values", "expected"),
    [
        ("lsm6dso_0_platform.orient", {"x": "+y"}, "error: .*orient: the mounting is singular"),
        ("lsm6dso_0_platform.orient", {"z": "-z"}, "warning: .*the mounting is mirrored"),
        ("lsm6dso_0_platform.orient", {"x": "up"}, "error: .*not a sign and an axis"),
        ("lsm6dso_0_platform.mag.fac_cal.corr_mat", {"1_1": 0.0}, "error: .*matrix is singular"),
        ("lsm6dso_0_platform.config", {"slave_config": 212}, "error: .*from 8 to 119"),
        ("lsm6dso_0_platform.config", {"bus_type": 2}, "error: .*must be 0"),
        ("lsm6dso_0_platform.config", {"dri_irq": 4}, "warning: .*nothing reads .*: dri_irq$"),
        ("lsm6dso_0_platform.acel.fac_cal.bias", {"x": 0.1}, "warning: .*nothing reads the group"),
        ("xyz9000_0_platform.config", WIRING, "warning: .*unknown chip 'xyz9000'"),
        ("sns_teleport", {"enabled": 1}, "warning: b.json: nothing reads the group sns_teleport"),
        ("sns_tilt", {"angle_threshold": 35.0}, "warning: .*not a number from"),
    ],
)
def test_each_mistake_is_reported_once(hub, tmp_path, group, values, expected):
    write_config(tmp_path / "a.json", {"lsm6dso_0_platform.config": WIRING})
    write_config(tmp_path / "b.json", {group: values}, ver=1, soc_id=["1"])
    found = notes(hub, tmp_path, status=2 if expected.startswith("error") else 0)
    assert len(found) == 2 and re.match(expected, found[0]), found


def test_filters_strictness_and_a_missing_folder(hub, tmp_path):
    write_config(tmp_path / "a.json", {"sns_tilt": {"enabled": 1}})
    write_config(tmp_path / "b.json", {"unread": {"x": 1}}, soc_id=["1"])
    notes(hub, tmp_path, "--strict", status=2)
    notes(hub, tmp_path, "--strict", "--soc-id", "2")
    assert "No such file" in hub.run("config", "check", tmp_path / "none", status=2).stderr


def test_a_phone_s_folder(hub):
    found = "\n".join(notes(hub, shared("data/see-config/motorola-zeekr"), status=2))
    assert "error: sns_bring_to_ear.json:5: a quote" in found
    assert "unknown chip 'tcs3720'" in found
    assert "lsm6dso_0_platform.orient" not in found


def test_whatever_services_store_as_defaults_counts_as_read(hub, tmp_path):
    hub.up("--demo")
    wait_until(
        lambda: {"sns_tilt", "sns_rotv", "lsm6dso_0.accel.config"} <= groups(hub), "defaults"
    )
    hub.run("registry", "export", "-o", tmp_path / "all.json")
    assert [note for note in notes(hub, tmp_path) if "nothing reads" in note] == []


def groups(hub):
    return {row["group"] for row in hub.json("registry", "list")}
