"""How long the registry takes over 1,000 config files."""

import json
import time

from rig import Rig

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


def import_s():
    """From starting the registry on an empty database to its first answer."""
    with Rig() as rig:
        write_files(rig.dir / "config")
        rig.start("bin/sensorhub-suid")
        rig.start("bin/sensorhub-gateway")
        rig.wait_for("gateway.sock")
        began = time.monotonic()
        rig.start("bin/sensorhub-registry", "--config", rig.dir / "config", "--soc-id", 1)
        assert rig.cli("registry", "get", "chip_999.group_3", "item_0") == "333.0\n"
        return time.monotonic() - began


if __name__ == "__main__":
    print(f"{sorted(import_s() for _ in range(5))[2]:.3f} s")
