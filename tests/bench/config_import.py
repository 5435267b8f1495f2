"""How long the registry takes over 1,000 config files."""

import json
import statistics
import time

from rig import Rig, cpu_ns

FILE_COUNT = 1000
GROUPS_PER_FILE, ITEMS_PER_GROUP = 4, 6  # about 3 kB a file, as on phones


def write_files(folder):
    folder.mkdir()
    for number in range(FILE_COUNT):
        items = {
            f"item_{n}": {"type": "flt", "ver": "0", "data": f"{number / (n + 3):.6f}"}
            for n in range(ITEMS_PER_GROUP)
        }
        groups = {f".group_{n}": {"owner": "bench", **items} for n in range(GROUPS_PER_FILE)}
        content = {"config": {"soc_id": ["1"]}, f"chip_{number}": {"owner": "bench", **groups}}
        (folder / f"chip_{number}.json").write_text(json.dumps(content, indent=2))


def measure():
    """Wall and CPU seconds from starting the registry on an empty database to its first answer."""
    with Rig() as rig:
        write_files(rig.dir / "config")
        rig.start("bin/sensorhub-suid")
        rig.start("bin/sensorhub-gateway")
        rig.wait_for("gateway.sock")
        began = time.monotonic()
        registry = rig.start("bin/sensorhub-registry", "--config", rig.dir / "config")
        assert rig.cli("registry", "get", "chip_999.group_3", "item_0") == "333.0\n"
        return time.monotonic() - began, cpu_ns([registry.pid]) / 1e9


def import_s():
    return measure()[0]


if __name__ == "__main__":
    wall_s, cpu_s = map(statistics.median, zip(*(measure() for _ in range(5)), strict=True))
    print(f"{wall_s:.3f} s, of which {cpu_s:.3f} s on the processor")
