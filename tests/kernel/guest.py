"""The guest's hardware, and ways to watch the hub that are cheap under emulation."""

import json
import subprocess
import time
from pathlib import Path

import pytest

I2C, SMBUS_ONLY, SECOND_I2C, SPI = 20, 21, 22, 0
IIO = Path("/sys/bus/iio/devices")
TIMERS = Path("/sys/kernel/config/iio/triggers/hrtimer")
PATIENCE_S = 30

# No two are alike, so a swapped axis or a lost sign shows.
SCENE = {
    "ax": 1.5, "ay": -3.25, "az": 9.0,
    "gx": 0.5, "gy": -0.25, "gz": 1.0,
    "mx": 20, "my": -5, "mz": -42,
    "pressure_hpa": 987.6, "temperature_c": 31.5, "humidity_percent": 56, "light_lux": 420,
}  # fmt: skip
EXPECTED = {
    "accel": pytest.approx([1.5, -3.25, 9.0], abs=0.04),
    "gyro": pytest.approx([0.5, -0.25, 1.0], abs=0.004),
    "mag": pytest.approx([20, -5, -42], abs=0.4),
    "pressure": pytest.approx([987.6], abs=0.05),
    "ambient_temperature": pytest.approx([31.5], abs=0.05),
    "sensor_temperature": pytest.approx([31.5], abs=0.6),
    "humidity": pytest.approx([56], abs=0.1),
}


def now_ns():
    return time.clock_gettime_ns(time.CLOCK_BOOTTIME)


def eventually(condition, what):
    """Waiting costs the emulator nothing, but each look does: so the pauses grow."""
    deadline, pause_s = time.monotonic() + PATIENCE_S, 0.05
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(pause_s)
        pause_s = min(pause_s * 1.5, 1)
    return result


def read(path):
    return path.read_text().partition("\n")[0]


def iio_device(name):
    def find():
        return next((d for d in IIO.glob("iio:device*") if read(d / "name") == name), None)

    return eventually(find, f"the kernel to make {name}")


def sensors(hub, **wanted):
    """The status of each physical sensor that has those values."""
    return [
        sensor
        for sensor in hub.json("status")["sensors"]
        if sensor["physical"] and wanted.items() <= sensor.items()
    ]


def sensor(hub, **wanted):
    return eventually(lambda: sensors(hub, **wanted), f"a sensor with {wanted}")[0]


def ready(hub, data_type, **wanted):
    return sensor(hub, type=data_type, available=True, **wanted)


def value(hub, found, *options):
    return hub.samples(found["suid"], "--count", 1, *options)[0]["values"]


def more_samples(stream, count=10):
    """Waits for that many more lines, and returns all so far."""
    goal = stream.stdout.count("\n") + count
    eventually(lambda: stream.stdout.count("\n") >= goal, f"samples from {stream.argv}")
    return stream.json_lines()


def assert_accounted_for(lines, step=None, rate_hz=None, slack=0):
    """Times rise, and each jump in x (or in time) is matched by a gap of that size."""
    last, lost = None, 0
    for line in lines:
        if "gap" in line:
            lost += line["gap"]
            continue
        if last:
            assert line["t_ns"] > last["t_ns"]
            if step:
                passed = (line["values"][0] - last["values"][0]) / step
            else:
                passed = (line["t_ns"] - last["t_ns"]) * rate_hz / 1e9
            assert abs(passed - 1 - lost) <= 0.5 + (slack if lost else 0), (last, lost, line)
        last, lost = line, 0


def lost(lines):
    return sum(line.get("gap", 0) for line in lines)


class Gpio:
    """A simulated GPIO chip, whose lines the board drives."""

    def __init__(self):
        config = Path("/sys/kernel/config/gpio-sim/board")
        (config / "bank").mkdir(parents=True)
        (config / "bank/num_lines").write_text("8")
        (config / "bank/label").write_text("header")
        (config / "live").write_text("1")
        self.folder = Path("/sys/bus/gpio/devices") / read(config / "bank/chip_name")

    def level(self, line):
        return int(read(self.folder / f"sim_gpio{line}/value"))


class Board:
    """Chip models on the buses of module/simbus.c. A chip is named by (bus, address)."""

    def __init__(self, gpio):
        self.process = subprocess.Popen(
            ["board", gpio.folder], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
        )
        self.bound = set()

    def ask(self, chip, word="status", number=0):
        print(*chip, word, number, file=self.process.stdin, flush=True)
        return json.loads(self.process.stdout.readline())

    def add(self, part, bus, address, line=-1):
        self.ask((bus, address), part, line)
        self.set((bus, address), **SCENE)
        return bus, address

    def set(self, chip, **properties):
        for name, number in properties.items():
            self.ask(chip, name, float(number))

    def bind(self, chip, driver):
        """Hands the chip to the kernel's own driver."""
        bus, address = chip
        Path(f"/sys/bus/i2c/devices/i2c-{bus}/new_device").write_text(f"{driver} {address:#x}")
        self.bound.add(chip)
        assert Path(
            f"/sys/bus/i2c/devices/{bus}-{address:04x}/driver"
        ).exists(), f"{driver} refused the model: {self.ask(chip)}"

    def unbind(self, chip):
        Path(f"/sys/bus/i2c/devices/i2c-{chip[0]}/delete_device").write_text(hex(chip[1]))
        self.bound.remove(chip)

    def close(self):
        for chip in list(self.bound):
            self.unbind(chip)
        self.process.communicate()


class HidImu:
    def __init__(self):
        self.process = None

    def plug(self):
        self.process = subprocess.Popen(["hid_imu"])
        for name in "accel_3d", "gyro_3d", "magn_3d":
            iio_device(name)

    def unplug(self):
        if self.process:
            self.process.terminate()
            self.process.wait()
        self.process = None


class Oddities:
    """The two devices of module/oddities.c."""

    DRIVER = Path("/sys/bus/platform/drivers/oddities")

    def plug(self):
        (self.DRIVER / "bind").write_text("oddities")

    def unplug(self):
        if (self.DRIVER / "oddities").exists():
            (self.DRIVER / "unbind").write_text("oddities")

    def set(self, **faults):
        for name, on in faults.items():
            Path("/sys/module/oddities/parameters", name).write_text(str(int(on)))


def write_config(hub, slots):
    """`slots` maps a board's name, such as "lsm6dso_0", to its chip and further config items."""
    groups = {}
    for name, ((bus, address), items) in slots.items():
        items = {"bus_type": int(bus == SPI), "bus_instance": bus, "slave_config": address, **items}
        config = {
            key: {"type": "str" if isinstance(item, str) else "int", "ver": "0", "data": str(item)}
            for key, item in items.items()
        }
        groups[f"{name}_platform"] = {"owner": name, ".config": {"owner": name, **config}}
    folder = hub.dir / "config"
    folder.mkdir()
    (folder / "board.json").write_text(json.dumps({"config": {}, **groups}))
    return folder
