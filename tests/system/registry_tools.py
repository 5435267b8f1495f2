"""Config files, and a hub with nothing but the registry."""

import json

from harness import wait_until
from wire import WireClient, pb

REGISTRY = (0x5245474953545259, 0x5245474953545259)


def item(value, ver=0):
    kind = {int: "int", float: "flt", str: "str"}[type(value)]
    return {"type": kind, "ver": str(ver), "data": str(value)}


def write_config(path, groups, ver=0, **filters):
    """`groups` maps full group names to {item: value}."""
    content = {"config": filters}
    for group, values in groups.items():
        content[group] = {"owner": "test", **{k: item(v, ver) for k, v in values.items()}}
    path.parent.mkdir(exist_ok=True)
    path.write_text(json.dumps(content, indent=1))
    return path


def set_items(hub, group, **values):
    hub.run("registry", "set", group, *(word for pair in values.items() for word in pair))


class RegistryClient(WireClient):
    request_id = 0

    def start(self, msg_id, payload=None):
        self.request_id += 1
        self.send(REGISTRY, msg_id, payload, request_id=self.request_id)

    def start_write(self, group, values, **options):
        items = [pb.sh_registry_item(group=group, name=k, value=str(v)) for k, v in values.items()]
        self.start(pb.SH_REGISTRY_WRITE_REQ, pb.sh_registry_write_req(items=items, **options))

    def outcome(self):
        return pb.sh_done_event.FromString(self.until(pb.SH_DONE_EVENT)[-1].payload)

    def write(self, group, values, **options):
        self.start_write(group, values, **options)
        return self.outcome()

    def read(self, group):
        self.start(pb.SH_REGISTRY_READ_REQ, pb.sh_registry_read_req(group=group))
        replies = [e for e in self.until(pb.SH_DONE_EVENT) if e.msg_id == 800]
        events = [pb.sh_registry_items_event.FromString(each.payload) for each in replies]
        return {each.name: each.value for event in events for each in event.items}


class Registry:
    """The directory, the gateway and a registry that the test starts and stops itself."""

    def __init__(self, hub):
        self.hub = hub
        self.config = hub.dir / "config"
        self.config.mkdir()
        self.database = hub.dir / "state" / "registry.db"
        self.process = None
        hub.spawn("sensorhub-suid")
        hub.spawn("sensorhub-gateway")

    def start(self, *args, config=None):
        if self.process and self.process.popen.poll() is None:
            self.stop()
        self.process = self.hub.spawn(
            "sensorhub-registry", "--config", config or self.config, *args
        )
        wait_until(self.hub.socket_path.exists, "the gateway")
        self.contents()
        return self

    def stop(self):
        assert self.process.stop() == 0, self.process.stderr

    def run(self, *args, **kwargs):
        return self.hub.run("registry", *args, **kwargs)

    def rows(self, *args):
        return self.hub.json("registry", "list", *args)

    def contents(self):
        return {(row["group"], row["item"]): (row["value"], row["source"]) for row in self.rows()}

    def get(self, group, name):
        return self.run("get", group, name).stdout.removesuffix("\n")
