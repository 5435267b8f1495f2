import math

import pytest
from harness import Hub, write_recording


@pytest.fixture
def make_hub():
    hubs = []

    def make():
        hubs.append(Hub())
        return hubs[-1]

    yield make
    for each in hubs:
        each.close()


@pytest.fixture
def hub(make_hub):
    """Not yet started. At the end it is stopped, and its logs are checked for sanitizer reports."""
    return make_hub()


@pytest.fixture(scope="session")
def counting_recording(tmp_path_factory):
    """20 s of accel at 1 kHz: x is the row's number, y a 35 Hz tone, z a 2 Hz tone."""
    rows = (
        (n / 1000, n, *(f"{math.sin(2 * math.pi * hz * n / 1000):.5f}" for hz in (35, 2)))
        for n in range(20000)
    )
    return write_recording(
        tmp_path_factory.mktemp("data") / "counting.csv", "t,ax (m/s^2),ay (m/s^2),az (m/s^2)", rows
    )
