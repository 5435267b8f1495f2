"""What can be seen of the IIO driver without IIO devices. tests/kernel has the rest."""

import socket

import pytest
from harness import wait_until


def test_it_is_quiet_with_nothing_to_drive(hub):
    hub.up()
    wait_until(lambda: hub.service("driver-iio")["state"] == "running", "the driver")
    hub.down()
    assert "driver-iio: warning" not in hub.supervisor.stderr
    assert "driver-iio: error" not in hub.supervisor.stderr


@pytest.mark.parametrize("uri", ["local:", "ip:", "xml:a.xml", "gateway", "ip:" + "a" * 200])
def test_a_uri_that_is_not_a_remote_is_refused(hub, uri):
    driver = hub.spawn("sensorhub-driver-iio", "--iio-uri", uri)
    assert driver.wait() == 2
    assert "--iio-uri must be ip:HOST" in driver.stderr


def test_a_server_that_is_not_iiod_is_named_and_tried_again(hub):
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(60)
        uri = f"ip:127.0.0.1:{server.getsockname()[1]}"
        driver = hub.spawn("sensorhub-driver-iio", "--iio-uri", uri)
        for _ in range(3):
            with server.accept()[0] as connection:
                connection.recv(100)
    assert driver.stderr.count(f"cannot reach {uri}") == 1
    assert driver.stop() == 0
