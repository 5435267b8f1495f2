import csv
import gzip

import pytest
from harness import shared

WALK = "data/motion/phone/oxford_a_nexus_hand_1.csv.gz"


def test_a_real_walk_arrives_row_by_row(hub):
    with gzip.open(shared(WALK), "rt") as file:
        rows = [[float(cell) for cell in row] for row in list(csv.reader(file))[1:]]
    samples = hub.up("--replay", shared(WALK), "--speed", 20).samples("accel")

    assert len(samples) == len(rows)
    for sample, row in zip(samples, rows, strict=True):
        assert sample["values"] == pytest.approx(row[1:], rel=1e-6)
        assert sample["t_ns"] - samples[0]["t_ns"] == pytest.approx(row[0] * 1e9, abs=10)
