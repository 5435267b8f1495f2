"""sensorhub-driver-iio on the kernel's own IIO core and drivers."""

import math
import os
import signal
import time
from pathlib import Path

import pytest
from guest import (
    EXPECTED,
    SECOND_I2C,
    TIMERS,
    assert_accounted_for,
    eventually,
    iio_device,
    lost,
    more_samples,
    now_ns,
    read,
    ready,
    sensor,
    sensors,
    value,
)
from harness import BIN

HID_ACCEL_STEP = 9.80665 / 100
NOBODY = 65534


def is_on(device):
    return read(device / "buffer/enable") == "1"


def timers():
    return list(TIMERS.iterdir())


def add_bmi160(board, address=0x68):
    chip = board.add("bmi160", SECOND_I2C, address)
    board.bind(chip, "bmi160")
    return chip


def up_with_own_driver(hub, *wrapper):
    """The hub, with the IIO driver started through `wrapper`."""
    for service in "suid", "registry", "gateway":
        hub.spawn(f"sensorhub-{service}")
    driver = hub.spawn(*wrapper, BIN / "sensorhub-driver-iio")
    hub.wait_until_ready()
    return driver


def test_hid_sensors_need_no_config(hub, hid):
    hid.plug()
    hub.up()
    device = iio_device("accel_3d")
    assert {s["type"] for s in sensors(hub)} == {"accel", "gyro", "mag"}
    assert not is_on(device)

    # HID's default units are g, degrees a second and milligauss.
    for data_type, n, unit in ("accel", 1, 9.80665), ("gyro", 2, math.pi / 180), ("mag", 3, 0.1):
        began_ns = now_ns()
        lines = hub.samples(data_type, "--native", "--rate", 100, "--count", 50, "--factory")
        assert len(lines) == 50
        assert lines[-1]["values"][1:] == pytest.approx([-n * unit, 9.81 * unit], rel=1e-4)
        assert_accounted_for(lines, step=unit / 100)
        assert began_ns < lines[0]["t_ns"] < lines[-1]["t_ns"] < now_ns()
    assert value(hub, ready(hub, "accel"), "--raw")[1:] == [-100, 981]
    assert read(device / "current_timestamp_clock") == "boottime"
    assert float(read(device / "in_accel_sampling_frequency")) == 100
    eventually(lambda: not is_on(device), "the buffer to go off")
    hub.run("selftest", "accel")


def test_latency_sets_the_watermark_and_a_flush_empties_the_buffer(hub, hid):
    hid.plug()
    hub.up()
    device = iio_device("accel_3d")
    stream = hub.stream("accel", "--native", "--rate", 100, "--latency", 60000, "--duration", 2.7)
    eventually(lambda: is_on(device), "the buffer")
    assert read(device / "buffer/watermark") == "100"
    lines = stream.finish().json_lines()
    assert 240 < len(lines) < 290, "two full bursts are 200; the flush brings the rest"
    assert_accounted_for(lines, step=HID_ACCEL_STEP)


def test_plugging_and_unplugging_while_running(hub, hid, oddities):
    hub.up()
    assert sensors(hub) == []
    hid.plug()
    accel, number = ready(hub, "accel"), iio_device("accel_3d")
    stream = hub.stream(accel["suid"], "--native", "--rate", 100)
    more_samples(stream)

    hid.unplug()
    assert sensor(hub, suid=accel["suid"], state="unplugged")["cause"]
    hub.run("selftest", accel["suid"], status=1)
    oddities.plug()  # takes the numbers that the HID devices had
    hid.plug()
    assert iio_device("accel_3d") != number
    ready(hub, "accel", suid=accel["suid"])
    lines = more_samples(stream)
    assert lost(lines) > 0
    assert_accounted_for(lines, rate_hz=100, slack=1)
    assert all(line["values"][2] > 90 for line in lines if "values" in line)
    assert hub.service("driver-iio")["restarts"] == 0


@pytest.mark.parametrize(
    "namespaces", [["-n", "-m"], ["-n", "-m", "-U", "-r"]], ids=["rootful", "rootless"]
)
def test_plugging_in_a_container(hub, hid, namespaces):
    up_with_own_driver(hub, "/usr/bin/unshare", *namespaces)
    eventually(lambda: any(s["name"] == "driver-iio" for s in hub.json("status")["services"]), "it")
    hid.plug()
    assert value(hub, ready(hub, "accel"), "--raw")[1:] == [-100, 981]
    hid.unplug()
    sensor(hub, type="accel", state="unplugged")


def test_scan_types_padding_offset_and_mounting(hub, oddities):
    oddities.plug()
    hub.up()
    accel = ready(hub, "accel")
    began_ns = now_ns()
    lines = hub.samples("accel", "--count", 60, "--factory")
    # (count - 10.5) / 4, with the chip's z as y and its -y as z.
    assert lines[0]["values"][1:] == [47.375, 15.125]
    assert len(lines) == 60
    assert_accounted_for(lines, step=0.25)
    assert_accounted_for(lines, rate_hz=100)
    assert began_ns < lines[0]["t_ns"] < lines[-1]["t_ns"] < now_ns()
    assert value(hub, accel, "--raw")[1:] == [-50, 200]

    hub.run("registry", "set", f"{accel['settings_group']}.fac_cal.bias", "z", "0.125")
    eventually(lambda: value(hub, accel, "--factory")[1:] == [47.375, 15], "the bias")
    hub.run("registry", "set", f"{accel['board_group']}.orient", "y", "-y", "z", "-z")
    eventually(lambda: value(hub, accel, "--factory")[1:] == [15.125, -47.5], "the mounting")


def test_an_overflow_of_the_kernels_queue_is_counted(hub, oddities):
    oddities.plug()
    driver = up_with_own_driver(hub, "/usr/bin/env")
    ready(hub, "mag")
    stream = hub.stream("mag", "--raw", "--native", "--rate", 100)
    assert more_samples(stream, 40)[0]["values"][1:] == [-20, 45]
    assert read(iio_device("odd_drdy") / "trigger/current_trigger").startswith("odd_drdy-dev")

    # The queue is shortened, as the watchdog would end a driver stopped for its whole length.
    device = iio_device("odd_drdy")
    (device / "buffer/enable").write_text("0")
    (device / "buffer/length").write_text("16")
    driver.popen.send_signal(signal.SIGSTOP)
    (device / "buffer/enable").write_text("1")
    time.sleep(1)
    driver.popen.send_signal(signal.SIGCONT)
    lines = more_samples(stream, 40)
    assert lost(lines) > 50
    assert_accounted_for(lines, step=1)


def test_a_silent_or_hung_device_leaves_the_others_running(hub, oddities):
    oddities.plug()
    hub.up()
    accel = hub.stream("accel", "--raw", "--latency", 500)
    mag = hub.stream("mag", "--raw", "--latency", 500)
    more_samples(mag)

    oddities.set(interrupt_cut=True)
    assert "interrupt" in sensor(hub, type="mag", state="silent")["cause"]
    oddities.set(hang=True)  # its next attempt blocks in the kernel
    more_samples(accel, 600)
    oddities.set(interrupt_cut=False, hang=False)
    ready(hub, "mag")
    lines = more_samples(mag)
    assert lost(lines) > 600
    assert_accounted_for(lines, step=1)
    assert lost(accel.json_lines()) == 0
    assert hub.service("driver-iio")["restarts"] == 0


def test_bmi160_on_a_timer_and_a_crash_with_its_buffer_on(hub, board):
    chip = add_bmi160(board)
    hub.up()
    device = iio_device("bmi160")
    assert ready(hub, "accel")["board_group"] == "iio_bmi160_22_0068_platform"
    stream = hub.stream("accel", "--native", "--rate", 50)
    assert more_samples(stream)[-1]["values"] == EXPECTED["accel"]
    assert is_on(device) and len(timers()) == 1
    assert value(hub, ready(hub, "gyro"), "--factory") == EXPECTED["gyro"]

    hub.signal_service("driver-iio")
    board.set(chip, ax=-7)
    eventually(lambda: more_samples(stream)[-1].get("values", [0])[0] < -6.9, "the new value")
    assert hub.service("driver-iio")["restarts"] == 1
    assert lost(stream.json_lines()) > 0

    # This time nobody is left to want it.
    hub.signal_service("driver-iio", signal.SIGSTOP)
    pid = hub.service("driver-iio")["pid"]
    stream.stop(signal.SIGKILL)
    assert is_on(device)
    os.kill(pid, signal.SIGKILL)
    eventually(lambda: not is_on(device) and not timers(), "the buffer and timer to be cleared")

    more_samples(hub.stream("accel"))
    hub.down()
    assert not is_on(device) and not timers()


def test_a_chip_that_stops_answering_and_its_twin(hub, board):
    sick, _ = add_bmi160(board), add_bmi160(board, 0x69)
    hub.up()
    streams = [
        hub.stream(ready(hub, "accel", board_group=f"iio_bmi160_22_00{address}_platform")["suid"],
                   "--native", "--rate", 25)
        for address in (68, 69)
    ]  # fmt: skip
    more_samples(streams[0])
    board.set(sick, nack=True)
    status = sensor(hub, type="accel", state="bus_error")
    assert "wiring" in status["cause"] and status["bus_errors"] > 0
    transfers = board.ask(sick)["transfers"]
    more_samples(streams[1], 100)
    assert board.ask(sick)["transfers"] - transfers < 150, "no faster than its stream was"

    board.set(sick, nack=False)
    ready(hub, "accel", suid=status["suid"])
    lines = more_samples(streams[0])
    assert lost(lines) > 100
    assert all(line["values"] == EXPECTED["accel"] for line in lines[3:] if "values" in line)
    assert lost(streams[1].json_lines()) == 0


def test_polled_light_and_proximity(hub, board):
    chip = board.add("stk3310", SECOND_I2C, 0x48)
    board.bind(chip, "STK3310")
    hub.up()
    proximity = hub.stream("proximity")
    eventually(proximity.json_lines, "the present value")
    for count, distance_cm in enumerate((0.5, 100), 2):
        board.set(chip, distance_cm=distance_cm)
        proximity.wait_for_lines(count)
    assert [line["values"][0] for line in proximity.json_lines()] == [5, 0, 5]

    group = ready(hub, "proximity")["settings_group"]
    hub.run("registry", "set", f"{group}.config", "near_level", "0")
    proximity.wait_for_lines(4)
    assert proximity.json_lines()[-1]["values"][0] == 0

    light = hub.stream("ambient_light")
    more_samples(light, 1)
    board.set(chip, light_lux=50)
    eventually(lambda: abs(light.json_lines()[-1]["values"][0] - 50) < 3, "the new light")


def test_a_buffer_that_another_program_holds_is_left_alone(hub, oddities):
    oddities.plug()
    device = iio_device("odd_fifo")
    with Path("/dev", device.name).open("rb"):
        (device / "scan_elements/in_accel_x_en").write_text("1")
        (device / "buffer/enable").write_text("1")
        hub.up()
        assert "iio-sensor-proxy" in sensor(hub, type="accel", state="busy")["cause"]
        assert is_on(device)
    assert value(hub, ready(hub, "accel"), "--raw")[1:] == [-50, 200]


def test_without_permission_it_polls_or_says_what_to_do(hub, board, oddities):
    add_bmi160(board)
    oddities.plug()
    os.chown(hub.dir, NOBODY, NOBODY)
    as_nobody = (
        f"import os, sys; os.setgid({NOBODY}); os.setuid({NOBODY}); "
        "os.execv(sys.argv[1], sys.argv[1:])"
    )
    hub.supervisor = hub.spawn("/usr/bin/python3", "-Sc", as_nobody, BIN / "sensorhub", "up")
    hub.wait_until_ready()
    assert "udev rule" in sensor(hub, type="mag", state="no_permission")["cause"]
    assert value(hub, ready(hub, "accel", name="bmi160")) == EXPECTED["accel"]
    assert "polling the accel of bmi160: cannot open /dev/iio:device" in hub.supervisor.stderr

    # What docs/iio.md asks for.
    device = iio_device("odd_drdy")
    patterns = "buffer/*", "scan_elements/*", "trigger/*", "*_clock", "*sampling_frequency"
    for path in Path("/dev", device.name), *(p for each in patterns for p in device.glob(each)):
        os.chown(path, 0, NOBODY)
        path.chmod(path.stat().st_mode | 0o060)
    assert value(hub, ready(hub, "mag"), "--raw")[1:] == [-20, 45]


@pytest.fixture
def start_iiod(hub):
    return lambda: hub.spawn("/usr/bin/iiod")


def test_a_remote_iiod_that_comes_and_goes(hub, board, oddities, start_iiod):
    board.bind(board.add("bme280", SECOND_I2C, 0x76), "bme280")
    oddities.plug()
    hub.up()
    hub.run("registry", "set", "iio.remotes", "bench", "ip:127.0.0.1")
    eventually(lambda: "cannot reach ip:127.0.0.1" in hub.supervisor.stderr, "the warning")
    iiod = start_iiod()
    mag = ready(hub, "mag", location="iio/odd_drdy@ip:127.0.0.1")
    pressure = ready(hub, "pressure", location="iio/bme280@ip:127.0.0.1")
    assert value(hub, pressure) == EXPECTED["pressure"]

    began_ns = now_ns()
    stream = hub.stream(mag["suid"], "--raw", "--native", "--rate", 100)
    lines = more_samples(stream, 100)
    assert lines[0]["values"][1:] == [-20, 45] and lost(lines) == 0
    assert began_ns < lines[0]["t_ns"] < lines[-1]["t_ns"] < now_ns()

    iiod.stop(signal.SIGKILL)
    assert "iiod" in sensor(hub, suid=mag["suid"], state="unreachable")["cause"]
    start_iiod()
    ready(hub, "mag", suid=mag["suid"])
    lines = more_samples(stream, 30)
    assert lost(lines) > 0
    assert_accounted_for(lines, step=1, slack=2)

    hub.run("registry", "unset", "iio.remotes", "bench")
    stream.wait()
    assert not sensors(hub, suid=mag["suid"])


def test_a_remote_hid_sensor_by_option(hub, hid, start_iiod):
    hid.plug()
    start_iiod()
    hub.up("--iio-uri", "ip:127.0.0.1")
    accel = ready(hub, "accel", location="iio/accel_3d@ip:127.0.0.1")
    lines = hub.samples(
        accel["suid"], "--native", "--rate", 100, "--latency", 60000, "--duration", 1.1
    )
    assert len(lines) > 90
    assert_accounted_for(lines, step=HID_ACCEL_STEP)
    eventually(lambda: not is_on(iio_device("accel_3d")), "the buffer to go off")
