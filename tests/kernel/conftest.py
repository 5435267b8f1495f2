"""These tests run inside the guest that run.sh boots, as root."""

import subprocess
from pathlib import Path

import pytest
from guest import Board, Gpio, HidImu, Oddities
from harness import Hub


def pytest_collection_modifyitems(items):
    if Path("/dev/simbus").exists():
        Oddities().unplug()
        return
    for item in items:
        if item.path.parent == Path(__file__).parent:
            item.add_marker(pytest.mark.skip("needs the guest: use tests/kernel/run.sh"))


@pytest.fixture(autouse=True)
def quiet_kernel():
    yield
    log = subprocess.run(["dmesg", "-c"], capture_output=True, text=True, check=True).stdout
    print(log[-600:])
    assert not any(sign in log for sign in ("WARNING:", "BUG:", "Oops")), log


@pytest.fixture(scope="session")
def gpio():
    return Gpio()


@pytest.fixture
def board(gpio):
    board = Board(gpio)
    yield board
    board.close()


@pytest.fixture
def hid():
    hid = HidImu()
    yield hid
    hid.unplug()


@pytest.fixture
def oddities():
    oddities = Oddities()
    yield oddities
    oddities.set(hang=False, interrupt_cut=False)
    oddities.unplug()


@pytest.fixture
def hub(board, hid, oddities):
    """It asks for the hardware so that it ends before that does."""
    hub = Hub()
    yield hub
    hub.close()


def pytest_runtest_logreport(report):
    """At once, in case the guest does not get to the end."""
    if report.failed:
        print(f"\n{report.longreprtext}\n{report.capstdout}", flush=True)
