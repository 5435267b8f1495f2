"""The outside check: the kernel's driver and ours each read a model that senses the same scene."""

import subprocess

import pytest
from guest import EXPECTED, I2C, SECOND_I2C, ready, value, write_config

IMU = ["accel", "gyro"]
LIGHT = pytest.approx([420], rel=0.02)

# The model, its family in our config, its address, the kernel's name for it, what both offer.
CHIPS = [
    ("bmi160", "bmi160", 0x68, "bmi160", IMU),
    ("lsm6dso", "lsm6dso", 0x6A, "lsm6dso", IMU),
    ("lsm6dsm", "lsm6dsm", 0x6A, "lsm6dsm", IMU),
    ("mpu6050", "mpu6050", 0x68, "mpu6050", [*IMU, "sensor_temperature"]),
    ("mpu6500", "mpu6050", 0x68, "mpu6500", [*IMU, "sensor_temperature"]),
    ("icm20602", "mpu6050", 0x68, "icm20602", [*IMU, "sensor_temperature"]),
    ("icm20608", "mpu6050", 0x68, "icm20608", [*IMU, "sensor_temperature"]),
    ("bmp280", "bmp280", 0x76, "bmp280", ["pressure"]),
    ("bme280", "bmp280", 0x76, "bme280", ["pressure", "humidity", "ambient_temperature"]),
    ("stk3310", "stk3x1x", 0x48, "STK3310", ["ambient_light"]),
    ("mxc4005", "mxc4005", 0x15, "mxc4005", ["accel"]),
]


@pytest.mark.parametrize("part, family, address, driver, types", CHIPS, ids=[c[0] for c in CHIPS])
def test_the_kernels_driver_agrees_with_ours(hub, board, part, family, address, driver, types):
    ours, theirs = board.add(part, I2C, address), board.add(part, SECOND_I2C, address)
    if part.startswith("lsm6"):
        # Linux 6.1 reads the gyro three periods after switching it on; the sheet asks for more.
        board.set(theirs, clock_error=1)
    board.bind(theirs, driver)
    if part.startswith("icm"):
        # The model has the Y offset that some of these chips show, which Linux does not undo.
        cure = ["i2cset", "-f", "-y", str(SECOND_I2C), hex(address), "0x11", "0xC9"]
        subprocess.run(cure, check=True)
    hub.up("--config", write_config(hub, {f"{family}_0": (ours, {})}))
    for data_type in types:
        expected = EXPECTED.get(data_type, LIGHT)
        count = len(expected.expected)
        by_us = ready(hub, data_type, service=f"driver-i2c-{I2C}")
        assert value(hub, by_us, "--factory")[:count] == expected

        # Not every driver of the kernel waits for its chip to settle.
        by_kernel = ready(hub, data_type, service="driver-iio")["suid"]
        lines = hub.samples(by_kernel, "--factory", "--native", "--rate", 5, "--duration", 1)
        assert lines and lines[-1]["values"][:count] == expected, board.ask(theirs)
    assert board.ask(ours)["violation"] == ""
