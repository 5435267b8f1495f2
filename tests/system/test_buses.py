"""The I2C and SPI drivers, from config files to a client, with chip models for a kernel."""

import json
import shutil

import pytest
from harness import BUILD, ROOT, shared, wait_until

FAKE_DRIVER = BUILD / "tests" / "fake_kernel_driver"
UNUSED_BUS = 32000  # the real driver may open it, so no machine may have it


def board(**items):
    def item(value):
        return {"type": "str" if isinstance(value, str) else "int", "ver": "0", "data": str(value)}

    items = {"bus_type": 0, "bus_instance": 1, **items}
    return {"owner": "t", ".config": {"owner": "t", **{k: item(v) for k, v in items.items()}}}


def write_config(hub, **boards):
    folder = hub.dir / "config"
    folder.mkdir(exist_ok=True)
    groups = {f"{name}_platform": group for name, group in boards.items()}
    (folder / "board.json").write_text(json.dumps({"config": {}, **groups}))
    return folder


def fake_driver(hub, bus, chips, *args):
    return hub.spawn(FAKE_DRIVER, *args, env={"FAKE_BUS": bus, "FAKE_CHIPS": chips})


def start(hub, folder, bus, chips, *filters, number=1):
    hub.spawn("sensorhub-suid")
    hub.spawn("sensorhub-gateway")
    hub.spawn("sensorhub-registry", "--config", folder, *filters)
    driver = fake_driver(hub, bus, chips, "--bus", number)
    hub.wait_until_ready()
    wait_until(lambda: any(s["physical"] for s in hub.json("list")), "the driver's sensors")
    wait_until(lambda: all(s["state"] != "starting" for s in hub.json("list")), "the probes")
    return driver


def sensors_by_place(hub, data_type):
    return {s["location"]: s for s in hub.json("list") if s["type"] == data_type}


def first_values(hub, which):
    return hub.samples(which, "--count", 1)[0]["values"]


@pytest.mark.parametrize("bus", ["i2c", "smbus"])
def test_twins_candidates_and_sick_chips_share_a_bus(hub, bus):
    folder = write_config(
        hub,
        lsm6dso_0=board(slave_config=0x6A),
        lsm6dso_1=board(slave_config=0x6B, dri_irq_num=99),
        bmi160_0=board(slave_config=0x68),
        icm206xx_0=board(slave_config=0x68),
        spare_0=board(slave_config=0x69, chips="lsm6dso, bmi160"),
        mxc4005_0=board(),
        bme280_0=board(slave_config=0x76),
        bme280_1=board(slave_config=0x77),
        mmc5603_0=board(slave_config=300),
    )
    chips = "0x6a=lsm6dso 0x6b=lsm6dsm 0x68=mpu6050 0x69=bmi160 0x76=kernel 0x77=lsm6dso"
    driver = start(hub, folder, bus, chips)
    accels, barometers = sensors_by_place(hub, "accel"), sensors_by_place(hub, "pressure")
    for address, name in (0x6A, "LSM6DSO"), (0x6B, "LSM6DSM"), (0x68, "MPU6050"), (0x69, "BMI160"):
        accel = accels[f"i2c-1/{address:#x}"]
        assert accel["name"] == name
        values = first_values(hub, accel["suid"])
        assert values == pytest.approx([address / 100, 0, 9.807], abs=0.004)
    assert accels["i2c-1/0x68"]["board_group"] == "icm206xx_0_platform"
    for sensor, state, advice in (
        (accels["i2c-1/0x15"], "absent", "check its power"),
        (barometers["i2c-1/0x76"], "in_use", "1-0076/driver/unbind"),
        (barometers["i2c-1/0x77"], "unknown_chip", "doctor --scan"),
    ):
        assert sensor["state"] == state and advice in sensor["cause"]
    assert "lsm6dso_1_platform is polled" in driver.stderr
    assert "mmc5603_0_platform: its slave_config is '300'" in driver.stderr


def test_an_enable_line_is_on_while_any_chip_is_used(hub):
    folder = write_config(hub, lsm6dso_0=board(enable_gpio=5), bme280_0=board(enable_gpio=5))
    driver = start(hub, folder, "i2c", "0x6a=lsm6dso 0x76=bme280")
    wait_until(lambda: driver.stdout.endswith("off\n"), "the line to drop after the probes")
    before = driver.stdout
    accel = hub.stream("accel", "--rate", 20)
    accel.wait_for_lines(1)
    assert first_values(hub, "pressure") == pytest.approx([1013.25], abs=0.1)
    wait_until(lambda: not hub.sensor("pressure")["active"], "the barometer to rest")
    accel.wait_for_lines(len(accel.json_lines()) + 5)
    assert driver.stdout == before + "on\n"
    accel.stop()
    wait_until(lambda: driver.stdout == before + "on\noff\n", "the line to drop")


def test_a_phones_files_pick_the_chip_its_range_and_its_mounting(hub):
    folder = shutil.copytree(shared("data/see-config/blackshark-shark"), hub.dir / "config")
    start(hub, folder, "spi", "0=lsm6dsm", "--hw-platform", "MTP", "--soc-id", "321", number=2)
    accel = sensors_by_place(hub, "accel")["spi-2/0"]
    assert (accel["name"], accel["board_group"]) == ("LSM6DSM", "lsm6dsm_0_platform")
    assert accel["range"][1] == pytest.approx(8 * 9.80665)
    assert hub.json("info", "accel")["mounting"] == [0, 1, 0, -1, 0, 0, 0, 0, 1]
    assert first_values(hub, "accel") == pytest.approx([0, 0, 9.807], abs=0.01)


def test_a_chip_is_added_moved_and_removed_while_running(hub):
    start(hub, write_config(hub, bme280_0=board()), "i2c", "0x76=bme280 0x6b=lsm6dso")
    group = "lsm6dso_0_platform.config"
    hub.run("registry", "set", group, "bus_type", 0, "bus_instance", 1)
    wait_until(lambda: (hub.sensor("accel") or {}).get("state") == "absent", "the wrong address")
    hub.run("registry", "set", group, "slave_config", 0x6B)
    wait_until(lambda: (hub.sensor("accel") or {}).get("available"), "the right address")
    assert first_values(hub, "accel")[0] == pytest.approx(1.07, abs=0.004)
    hub.run("registry", "set", group, "bus_instance", 2)
    wait_until(lambda: not hub.sensor("accel"), "the sensor to go")
    assert hub.sensor("pressure")["available"]


def test_a_scan_prints_a_config_that_works(hub):
    chips = "0x6a=lsm6dso 0x6b=lsm6dso 0x0c=ak09916 0x77=bmp280 0x68=kernel 0x30=bme280"
    scan = fake_driver(hub, "i2c", chips, "--bus", 1, "--scan").finish()
    assert "0x68: a kernel driver owns" in scan.stderr
    assert "0x30: something answers" in scan.stderr
    folder = write_config(hub)
    (folder / "board.json").write_text(scan.stdout)
    start(hub, folder, "i2c", chips)
    found = {(s["name"], s["location"], s["state"]) for s in hub.json("list") if s["physical"]}
    assert found == {
        ("LSM6DSO", "i2c-1/0x6a", "ready"),
        ("LSM6DSO", "i2c-1/0x6b", "ready"),
        ("AK09916", "i2c-1/0x0c", "ready"),
        ("BMP280", "i2c-1/0x77", "ready"),
    }


@pytest.mark.parametrize(
    "bus, chips, status, message",
    [
        ("spi", "1=bmi160", 0, "0x01: BMI160"),
        ("spi", " ", 1, "no supported chip"),
        ("denied", " ", 1, "no permission to use /dev/i2c-1"),
    ],
)
def test_a_scan_says_what_it_met(hub, bus, chips, status, message):
    scan = fake_driver(hub, bus, chips, "--bus", 1, "--scan")
    assert scan.wait() == status and message in scan.stderr


def test_the_supervisor_starts_a_driver_for_each_bus_and_doctor_explains(hub):
    folder = write_config(
        hub, lsm6dso_0=board(bus_instance=UNUSED_BUS), bno055_0=board(bus_instance=UNUSED_BUS + 1)
    )
    hub.up("--config", folder)
    accel = wait_until(
        lambda: sensors_by_place(hub, "accel").get(f"i2c-{UNUSED_BUS}/0x6a"), "accel"
    )
    assert accel["state"] == "no_device"
    hub.run(
        "registry", "set", "bme280_0_platform.config", "bus_type", 1, "bus_instance", UNUSED_BUS
    )
    wait_until(lambda: f"spi-{UNUSED_BUS}/0" in sensors_by_place(hub, "pressure"), "the new bus")
    names = {service["name"] for service in hub.json("status")["services"]}
    assert {name for name in names if name[-1].isdigit()} == {
        f"driver-i2c-{UNUSED_BUS}",
        f"driver-spi-{UNUSED_BUS}",
    }
    report = hub.run("doctor", status=1).stdout
    for advice in "modprobe i2c-dev", "modprobe spidev", "no sensor uses the group bno055_0":
        assert advice in report
    assert (
        f"no /dev/i2c-{UNUSED_BUS}"
        in hub.run("doctor", "--scan", f"i2c-{UNUSED_BUS}", status=1).stderr
    )
    assert "such as i2c-1" in hub.run("doctor", "--scan", "usb", status=2).stderr


@pytest.mark.parametrize(
    "name, bus, number, chips, expected",
    [
        ("pi-mpu6050", "i2c", 1, "0x68=mpu6500", {"MPU6500"}),
        ("pi-lsm6dso-spi", "spi", 0, "0=lsm6dso", {"LSM6DSO"}),
        (
            "pi-ten-axis",
            "i2c",
            1,
            "0x6a=lsm6dso 0x30=mmc5603 0x76=bmp280",
            {"LSM6DSO", "MMC5603", "BMP280"},
        ),
    ],
)
def test_the_example_boards_work(hub, name, bus, number, chips, expected):
    folder = ROOT / "deploy" / "boards" / name
    hub.run("config", "check", folder, "--strict")
    start(hub, folder, bus, chips, number=number)
    sensors = [s for s in hub.json("list") if s["physical"]]
    assert {(s["name"], s["state"]) for s in sensors} == {(chip, "ready") for chip in expected}
