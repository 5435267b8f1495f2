import http.client
import json
import re

import pytest
from harness import BUILD, PATIENCE_S, Hub, wait_until

HOSTILE_NAME = '<script>ran=1</script><img src=x onerror="ran=1"> \\ "µ"\nsensorhub_up 7'


class Server:
    """`sensorhub web` on a free port."""

    def __init__(self, hub, *args, host="127.0.0.1", port=0):
        self.process = hub.spawn("sensorhub", "web", "--listen", f"{host}:{port}", *args)
        serving = wait_until(lambda: re.search(r":(\d+)/", self.process.stderr), "the server")
        self.port = int(serving[1])
        self.url = f"http://127.0.0.1:{self.port}/"

    def request(self, path, method="GET", **headers):
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=PATIENCE_S)
        headers = {name.replace("_", "-"): value for name, value in headers.items()}
        connection.request(method, path, headers={"Connection": "close", **headers})
        return connection.getresponse()

    def get(self, path, status=200, **headers):
        with self.request(path, **headers) as response:
            text = response.read().decode()
        assert response.status == status, text
        return text

    def sensors(self):
        return {each["type"]: each for each in json.loads(self.get("/api/status"))["sensors"]}

    def active_types(self):
        return {
            name for name, each in self.sensors().items() if each["active"] and each["available"]
        } - {"registry"}


class KnownHub(Hub):
    """Without a supervisor, so that a service that is killed stays away."""

    def start_gateway(self):
        self.gateway = self.spawn("sensorhub-gateway")

    def start_sensors(self, name=HOSTILE_NAME):
        self.sensors = self.spawn(BUILD / "tests" / "known_sensors", name)

    def start(self, name=HOSTILE_NAME):
        self.spawn("sensorhub-suid", "--expect", "known")
        self.spawn("sensorhub-registry")
        self.start_gateway()
        self.start_sensors(name)
        self.wait_until_ready()

    def serve(self, *args, **address):
        return Server(self, *args, **address)


@pytest.fixture
def hub():
    hub = KnownHub()
    yield hub
    hub.close()


@pytest.fixture
def server(hub):
    hub.start()
    return hub.serve()
