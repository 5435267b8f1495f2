"""The chips beside the LSM6DSO, each put in a simulated socket and read by a client."""

import math
import statistics

import pytest
from harness import wait_until

G = 9.80665
MOTION_CHIPS = [
    ("BMI160", "i2c"),
    ("MPU6050", "i2c"),
    ("BMI160", "spi"),
    ("MPU9250", "spi"),
    ("ICM20602", "spi"),
    ("ICM20689", "i2c"),
    ("MXC4005", "i2c"),
]


def plug(hub, socket, chip, bus, data_type):
    hub.run("registry", "set", f"sim.{socket}", "chip", chip.lower(), "bus", bus)

    def found():
        sensor = hub.sensor(data_type)
        return sensor and sensor["available"] and chip in sensor["name"]

    wait_until(found, chip)


def means(stream):
    values = [line["values"] for line in stream.finish().json_lines() if "values" in line]
    return [statistics.fmean(column) for column in zip(*values, strict=True)]


@pytest.fixture
def still(hub):
    yield hub.up("--demo", "--motion", "still")
    assert "objects" not in hub.supervisor.stderr


def test_accelerometers_and_gyroscopes(still):
    still.run("registry", "set", "sim.accel", "bias_x", "1.5", "bias_y", "-2.5", "bias_z", "0")
    still.run("registry", "set", "sim.gyro", "bias_x", "0.5", "bias_y", "-1", "bias_z", "2")
    for chip, bus in MOTION_CHIPS:
        plug(still, "imu", chip, bus, "accel")
        accel = still.stream("accel", "--rate", 50, "--count", 10, "--native")
        if chip != "MXC4005":
            gyro = still.stream("gyro", "--rate", 50, "--count", 10, "--native", "--factory")
            assert means(gyro) == pytest.approx([0.5, -1, 2], abs=0.01), chip
        assert means(accel) == pytest.approx([1.5, -2.5, G], abs=0.1), chip


def test_magnetometers_agree(still):
    fields = []
    for chip in ["AK09918", "AK09911", "AK09912", "MMC5603"]:
        plug(still, "compass", chip, "i2c", "mag")
        fields.append(means(still.stream("mag", "--rate", 100, "--count", 20, "--factory")))
        assert fields[-1] == pytest.approx(fields[0], abs=1), chip
    assert 25 < math.hypot(*fields[0]) < 65


def test_light_proximity_and_weather(still):
    scene = ["light_lux", 800, "distance_cm", 2, "pressure_hpa", 950.5, "temperature_c", -12]
    still.run("registry", "set", "sim", *scene)
    plug(still, "light", "STK3310", "i2c", "proximity")
    plug(still, "barometer", "BMP280", "spi", "pressure")
    expected = {"ambient_light": 800, "proximity": 0, "pressure": 950.5, "ambient_temperature": -12}
    streams = {name: still.stream(name, "--count", 1) for name in expected}
    assert {name: means(each)[0] for name, each in streams.items()} == pytest.approx(
        expected, abs=0.5
    )
    assert still.sensor("humidity") is None
