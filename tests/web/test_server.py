"""The routes, and who may use them."""

import json
import re
import shutil
import signal
import subprocess

import pytest
from harness import missing, wait_until

TOKEN = "0123456789abcdef"


def metrics(server):
    """Checked by promtool. The keys are (name, first label's value)."""
    text = server.get("/metrics")
    promtool = shutil.which("promtool") or missing("no promtool")
    checked = subprocess.run([promtool, "check", "metrics"], input=text.encode(), check=False)
    assert checked.returncode == 0, text
    lines = re.findall(r'^sensorhub_(\w+)(?:\{\w+="([^"]*)".*\})? (\S+)$', text, re.MULTILINE)
    return {(name, label): float(value) for name, label, value in lines}


def events(response, kind):
    for line in response:
        if line == f"event: {kind}\n".encode():
            yield json.loads(response.readline().removeprefix(b"data: "))


def test_metrics_and_health_follow_the_hub(hub):
    server = hub.serve()
    assert metrics(server) == {("up", ""): 0}
    assert "the hub is away" in server.get("/healthz", 503)
    assert json.loads(server.get("/api/status", 503))["up"] is False

    hub.start()
    assert server.get("/healthz") == "ok\n"
    idle = metrics(server)
    assert (idle["up", ""], idle["clients", ""], idle["sensor_active", "accel"]) == (1, 0, 0)
    assert (idle["sensor_available", "accel"], idle["sensor_available", "mag"]) == (1, 0)

    for stream in [hub.stream("accel"), hub.stream("accel", "--rate", 10)]:
        stream.wait_for_lines(15)
    busy = metrics(server)
    assert (busy["clients", ""], busy["sensor_subscribers", "accel"]) == (2, 2)
    assert busy["sensor_samples_total", "accel"] >= 140
    assert busy["sensor_measured_rate_hertz", "accel"] == pytest.approx(100, rel=0.02)
    assert busy["sensor_samples_total", "pressure"] == 0

    hub.sensors.stop(signal.SIGKILL)
    assert server.get("/healthz", 503) == "known: down\n"
    down = metrics(server)
    assert down["service_up", "known"] == 0 and ("sensor_samples_total", "accel") not in down
    hub.start_sensors()
    wait_until(
        lambda: metrics(server)["sensor_subscriber_lost_samples", "accel"] > 0, "the reported gap"
    )
    assert metrics(server)["service_restarts_total", "known"] == 1


def test_a_name_that_is_not_utf8_spoils_nothing(hub):
    hub.start(name="caf\udce9")
    server = hub.serve()
    assert metrics(server)["sensor_available", "accel"] == 1
    assert server.sensors()["accel"]["name"] == "caf?"


def test_the_feed_gives_samples_at_the_rate_asked_for(server):
    with server.request("/api/events?sensor=pressure@20&sensor=nonesuch") as response:
        assert next(events(response, "notice"))["sensor"] == "nonesuch"
        samples = []
        while len(samples) < 10:
            samples += next(events(response, "samples"))["samples"]
        assert server.active_types() == {"pressure"}
    assert [value for _, value in samples] == pytest.approx([1000.5] * len(samples))
    assert (samples[9][0] - samples[0][0]) / 9 == pytest.approx(50e6, rel=0.01)
    wait_until(lambda: not server.active_types(), "the sensor to go off with its viewer")


def test_limits_and_refusals(hub):
    server = hub.serve("--allow-host", "hub.example")
    for host in ("localhost:1", "127.0.0.1", "[::1]:80", "HUB.example:443"):
        assert "<title>sensorhub" in server.get("/", Host=host)
    for host in ("other.example", "localhost.example", "127.0.0.1.example", "192.0.2.1", "[", ""):
        server.get("/metrics", 403, Host=host)
    for method in ("POST", "PUT", "DELETE"):
        server.get("/api/status", 405, method=method)
    server.get("/../CMakeLists.txt", 404)
    server.get("/api/events", 403, Sec_Fetch_Site="cross-site")
    assert "rate" in server.get("/api/events?sensor=accel@nan", 400)
    assert "unknown parameter" in server.get("/api/events?senser=accel", 400)
    assert "32 sensors" in server.get("/api/events?" + "&".join(["sensor=accel"] * 33), 400)

    viewers = []
    while len(viewers) < 32:
        viewers.append(wait_until(lambda: accepted_viewer(server), "room for a viewer"))
    assert "32 viewers" in server.get("/api/events", 503)
    server.get("/metrics")
    viewers.pop().close()
    wait_until(lambda: accepted_viewer(server), "room for a viewer")
    assert server.process.stop() == 0


def accepted_viewer(server):
    response = server.request("/api/events")
    return response if response.status == 200 else None


def test_any_other_address_needs_a_token(hub):
    assert "needs a token" in hub.run("web", "--listen", "0.0.0.0:0", status=2).stderr
    (hub.dir / "token").write_text(f"\ufeff{TOKEN}\r\n")
    server = hub.serve("--token-file", hub.dir / "token", host="0.0.0.0")
    for path in ("/", "/app.js", "/metrics", "/healthz", "/api/status", "/api/events"):
        server.get(path, 401)
    for wrong in ("", TOKEN[:-1], TOKEN + "0", TOKEN.upper(), "x" * 1000):
        server.get("/metrics", 401, Authorization=f"Bearer {wrong}")
        server.get(f"/?token={wrong}", 401)
    server.get("/metrics", Authorization=f"Bearer {TOKEN}", Host="192.0.2.1")
    server.get("/metrics", 403, Authorization=f"Bearer {TOKEN}", Host="other.example")
    assert TOKEN not in server.process.stderr


def test_bad_usage_is_named(hub):
    (hub.dir / "short").write_text("secret")
    for arguments, complaint in [
        (["--listen", "8080"], "HOST:PORT"),
        (["--listen", "127.0.0.1:65536"], "HOST:PORT"),
        (["--token-file", hub.dir / "short"], "16 to 256"),
        (["--token-file", hub.dir / "absent"], "absent: No such file"),
        (["--allow-host", "a:80"], "no port"),
        (["--port"], "'--port' is unknown"),
    ]:
        assert complaint in hub.run("web", *arguments, status=2).stderr
    taken = f"127.0.0.1:{hub.serve().port}"
    assert "already in use" in hub.run("web", "--listen", taken, status=1).stderr
