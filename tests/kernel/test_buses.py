"""The I2C and SPI drivers on i2c-dev, spidev and the GPIO character device, with chip models."""

import time
from pathlib import Path

import pytest
from guest import (
    EXPECTED,
    I2C,
    SMBUS_ONLY,
    SPI,
    assert_accounted_for,
    eventually,
    lost,
    more_samples,
    now_ns,
    ready,
    sensor,
    sensors,
    value,
    write_config,
)

INTERRUPT_LINE, ENABLE_LINE = 3, 5
YEAR_S = 365 * 86400
WIRED = {"dri_irq_num": INTERRUPT_LINE, "gpio_chip": "header"}


def interrupt_count():
    """How many edges the kernel has handled for a line that the hub holds."""
    lines = Path("/proc/interrupts").read_text().splitlines()
    return sum(int(line.split()[1]) for line in lines if line.endswith("sensorhub"))


@pytest.mark.parametrize(
    "bus, address", [(I2C, 0x6A), (SMBUS_ONLY, 0x6A), (SPI, 1)], ids=["i2c", "smbus", "spi"]
)
def test_an_imu_with_its_interrupt_on_a_gpio_line(hub, board, bus, address):
    chip = board.add("lsm6dso", bus, address, INTERRUPT_LINE)
    hub.up(
        "--config", write_config(hub, {"lsm6dso_0": (chip, {**WIRED, "max_bus_speed_khz": 400})})
    )
    assert value(hub, ready(hub, "gyro"), "--factory") == EXPECTED["gyro"]

    began_ns, interrupts = now_ns(), interrupt_count()
    lines = hub.samples("accel", "--native", "--rate", 100, "--count", 50)
    assert all(line["values"] == EXPECTED["accel"] for line in lines)
    assert began_ns < lines[0]["t_ns"] < lines[-1]["t_ns"] < now_ns()
    assert_accounted_for(lines, rate_hz=104)
    assert interrupt_count() - interrupts >= 25

    edges = board.ask(chip)["edges"]
    lines = hub.samples("accel", "--native", "--rate", 400, "--latency", 400, "--count", 400)
    assert len(lines) == 400 and lines[-1]["values"] == EXPECTED["accel"]
    seen = eventually(lambda: (s := board.ask(chip))["asleep"] and s, "the chip to sleep")
    assert 0 < seen["edges"] - edges < 100, "the FIFO is read in bursts"
    assert (seen["longest_read"] <= 32) == (bus == SMBUS_ONLY)
    assert bus != SPI or (seen["speed_hz"] == 400000 and seen["spi_mode"] in (0, 3))
    assert seen["violation"] == ""


def test_every_other_chip_side_by_side_on_a_timer(hub, board):
    slots = {
        "bmi160_0": board.add("bmi160", SPI, 0),
        "mpu6050_0": board.add("icm20602", SPI, 1),
        "bmp280_0": board.add("bme280", SPI, 2),
        "ak0991x_0": board.add("ak09918", I2C, 0x0C),
        "mmc5603_0": board.add("mmc5603", I2C, 0x30),
        "bmi160_1": board.add("bmi160", SMBUS_ONLY, 0x68),
        "mpu6050_1": board.add("mpu6050", SMBUS_ONLY, 0x69),
        "bmp280_1": board.add("bmp280", SMBUS_ONLY, 0x76),
    }
    hub.up("--config", write_config(hub, {name: (chip, {}) for name, chip in slots.items()}))

    def main_sensors():
        found = [
            s for s in sensors(hub, available=True) if s["type"] in ("accel", "mag", "pressure")
        ]
        return len(found) == len(slots) and found

    for found in eventually(main_sensors, "every chip"):
        assert value(hub, found, "--factory") == EXPECTED[found["type"]], found["board_group"]
    assert [board.ask(chip)["violation"] for chip in slots.values()] == [""] * len(slots)


def test_an_unplugged_chip_comes_back_and_its_neighbour_runs_on(hub, board):
    imu, barometer = board.add("lsm6dso", I2C, 0x6A, INTERRUPT_LINE), board.add("bmp280", I2C, 0x76)
    hub.up("--config", write_config(hub, {"lsm6dso_0": (imu, WIRED), "bmp280_0": (barometer, {})}))
    accel = hub.stream(ready(hub, "accel")["suid"], "--native", "--rate", 50)
    pressure = hub.stream(ready(hub, "pressure")["suid"], "--rate", 10)
    more_samples(accel)

    board.set(imu, absent=True)
    assert sensor(hub, type="accel", available=False)["cause"]
    hub.run("selftest", "accel", status=1)
    more_samples(pressure)
    board.set(imu, absent=False)
    ready(hub, "accel")
    lines = more_samples(accel)
    assert lost(lines) > 0 and lost(pressure.json_lines()) == 0
    assert all(line["values"] == EXPECTED["accel"] for line in lines if "values" in line)
    assert_accounted_for(lines, rate_hz=52, slack=0.03 * lost(lines) + 1)
    hub.run("selftest", "accel")
    assert hub.service(f"driver-i2c-{I2C}")["restarts"] == 0


def test_an_enable_line_follows_the_clients(hub, board, gpio):
    chip = board.add("bmp280", I2C, 0x76)
    items = {"enable_gpio": ENABLE_LINE, "gpio_chip": "header"}
    hub.up("--config", write_config(hub, {"bmp280_0": (chip, items)}))
    stream = hub.stream(ready(hub, "pressure")["suid"], "--rate", 10)
    more_samples(stream, 3)
    time.sleep(3)
    assert gpio.level(ENABLE_LINE) == 1
    stream.stop()
    eventually(lambda: gpio.level(ENABLE_LINE) == 0, "the line to fall")


def test_an_address_that_the_kernel_owns_and_a_missing_bus(hub, board):
    chip = board.add("bmi160", I2C, 0x68)
    board.bind(chip, "bmi160")
    hub.up("--config", write_config(hub, {"bmi160_0": (chip, {}), "bmp280_0": ((7, 0x76), {})}))
    assert "unbind" in sensor(hub, service=f"driver-i2c-{I2C}", state="in_use")["cause"]
    assert "/dev/i2c-7" in sensor(hub, service="driver-i2c-7", state="no_device")["cause"]
    ready(hub, "accel", service="driver-iio")
    transfers = board.ask(chip)["transfers"]
    time.sleep(5)
    assert board.ask(chip)["transfers"] == transfers, "its retries leave the chip alone"

    board.unbind(chip)
    assert value(hub, ready(hub, "accel", service=f"driver-i2c-{I2C}")) == EXPECTED["accel"]


@pytest.mark.parametrize("bus, address, name", [(I2C, 0x6B, f"i2c-{I2C}"), (SPI, 2, "spi-0")])
def test_doctor_scans_a_bus_and_its_config_works(hub, board, bus, address, name):
    chip = board.add("lsm6dso", bus, address)
    scan = hub.run("doctor", "--scan", name)
    assert "LSM6DSO" in scan.stderr and board.ask(chip)["violation"] == ""
    (hub.dir / "config").mkdir()
    (hub.dir / "config/board.json").write_text(scan.stdout)
    hub.up("--config", hub.dir / "config")
    assert value(hub, ready(hub, "accel")) == EXPECTED["accel"]


def test_a_jump_of_the_wall_clock_changes_nothing(hub, board, oddities):
    chip = board.add("lsm6dso", I2C, 0x6A, INTERRUPT_LINE)
    oddities.plug()
    hub.up("--config", write_config(hub, {"lsm6dso_0": (chip, WIRED)}))
    streams = {
        rate_hz: hub.stream(ready(hub, data_type)["suid"], "--native", "--rate", rate_hz - 1)
        for data_type, rate_hz in (("gyro", 52), ("mag", 100))
    }
    more_samples(streams[52])
    for jump_s in YEAR_S, -YEAR_S:
        time.clock_settime(time.CLOCK_REALTIME, time.time() + jump_s)
        more_samples(streams[52], 40)
    for rate_hz, stream in streams.items():
        lines = stream.json_lines()
        assert lost(lines) == 0 and now_ns() - lines[-1]["t_ns"] < 1e9
        assert_accounted_for(lines, rate_hz=rate_hz)
    assert not any(service["restarts"] for service in hub.json("status")["services"])
