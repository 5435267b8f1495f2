"""Orientation and learned calibration, through the real programs."""

import gzip
import io
import math

import numpy as np
import pytest
from harness import shared, wait_until
from wire import WireClient, pb

BROAD_01 = "data/fusion/broad_01_undisturbed_slow_rotation_A.csv.gz"
HEADER = "t,ax,ay,az,gx,gy,gz,mx,my,mz"
CAL_RESET = 512
LOW, MEDIUM = 1, 2


@pytest.fixture(scope="module")
def broad():
    text = gzip.open(shared(BROAD_01), "rt").read().replace(",,,,,", ",nan,nan,nan,nan,")
    return np.loadtxt(io.StringIO(text), delimiter=",", skiprows=1)


def save(path, rows):
    np.savetxt(path, rows[:, :10], fmt="%.6f", delimiter=",", header=HEADER, comments="")
    return path


def process(hub, path, sensor):
    output = hub.run("process", path, "--sensor", sensor).stdout
    return np.loadtxt(io.StringIO(output), delimiter=",", skiprows=1, ndmin=2)


def quaternions(lines):
    return np.array([line["values"] for line in lines])[:, [3, 0, 1, 2]]


def inclination_error_deg(rows, estimate):
    def up(q):
        w, x, y, z = q.T
        return np.stack([2 * (x * z - w * y), 2 * (y * z + w * x), 1 - 2 * (x * x + y * y)], 1)

    scored = rows[:, 14] == 1
    chord = np.linalg.norm(up(estimate[scored]) - up(rows[scored, 10:14]), axis=1)
    return math.degrees(np.sqrt(np.mean((2 * np.arcsin(chord / 2)) ** 2)))


def test_game_rv_on_a_real_recording_live_and_offline(hub, broad):
    offline = process(hub, shared(BROAD_01), "game_rv")
    assert offline[:, 0] == pytest.approx(broad[:, 0])
    assert inclination_error_deg(broad, offline[:, 1:]) < 1

    live = quaternions(hub.up("--replay", shared(BROAD_01), "--speed", 20).samples("game_rv"))
    assert len(live) == len(broad)
    assert inclination_error_deg(broad, live) < 1


@pytest.mark.parametrize("latency_ms", [0, 500])
def test_batched_inputs_at_different_rates_give_the_offline_result(
    hub, broad, tmp_path, latency_ms
):
    path = save(tmp_path / "slow_mag.csv", broad[9000:15000])
    header, *lines = path.read_text().splitlines()
    lines = [x if n % 8 == 0 else x.rsplit(",", 3)[0] + ",,," for n, x in enumerate(lines)]
    path.write_text("\n".join([header, *lines, ""]))

    offline = process(hub, path, "rotv")[:, 1:]
    live = quaternions(
        hub.up("--replay", path, "--speed", 10).samples("rotv", "--latency", latency_ms)
    )
    assert len(live) == len(offline)
    assert np.abs(live - offline)[1000:].max() < 0.005


def test_mag_cal_finds_an_offset_in_a_real_recording(hub, broad, tmp_path):
    offset = np.array([24, -32, 0])
    rows = broad[::3].copy()
    rows[:, 7:10] += offset
    changes = process(hub, save(tmp_path / "offset.csv", rows), "mag_cal")
    assert len(changes) > 1
    assert np.linalg.norm(changes[1:, 1:4] - offset, axis=1).max() < 3


def test_all_outputs_agree_on_a_device_that_lies_face_up(hub):
    hub.up("--demo", "--motion", "still")
    sensors = ("game_rv", "rotv", "geomag_rv", "gravity", "linear_accel", "orientation")
    streams = {each: hub.stream(each, "--rate", 25, "--count", 40) for each in sensors}
    last = {each: stream.finish().json_lines()[-1]["values"] for each, stream in streams.items()}

    assert last["game_rv"][:2] == pytest.approx([0, 0], abs=0.02)
    assert last["gravity"][:3] == pytest.approx([0, 0, 9.81], abs=0.3)
    assert last["linear_accel"] == pytest.approx([0, 0, 0], abs=0.3)
    assert abs(np.dot(last["rotv"][:4], last["geomag_rv"][:4])) > math.cos(math.radians(5) / 2)
    assert 0 < last["rotv"][4] < math.pi / 2
    azimuth = -math.degrees(2 * math.atan2(*last["rotv"][2:4]))
    assert math.remainder(last["orientation"][0] - azimuth, 360) == pytest.approx(0, abs=3)


def test_a_learned_gyro_bias_is_applied_kept_and_reset(hub):
    bias = pytest.approx([0.03, -0.02, 0], abs=0.001)

    def stored():
        items = hub.json("registry", "list")
        return [float(x["value"]) for x in items if x["group"].endswith("gyro.dyn_cal.bias")]

    def mean_rate():
        return list(np.mean([x["values"] for x in hub.samples("gyro", "--count", 50)], axis=0))

    hub.up("--demo", "--motion", "still")
    hub.run("registry", "set", "sim.gyro", "bias_x", "0.03", "bias_y", "-0.02", "bias_z", "0")
    learner = hub.stream("gyro_cal")
    wait_until(lambda: stored() == bias, "the bias to be stored")
    learned = wait_until(lambda: [x for x in learner.json_lines() if x["accuracy"] >= MEDIUM], "it")
    assert learned[-1]["values"] == bias
    hub.down()

    hub.up("--demo", "--motion", "still")
    assert mean_rate() == pytest.approx([0, 0, 0], abs=0.002)
    [first] = hub.samples("gyro_cal", "--count", 1)
    assert first["values"] == bias and first["accuracy"] >= LOW

    with WireClient(hub) as client:
        client.send(client.find("gyro_cal"), CAL_RESET, request_id=1)
        assert not pb.sh_done_event.FromString(client.until(pb.SH_DONE_EVENT)[-1].payload).error
    wait_until(lambda: stored() == [0, 0, 0], "the bias to be forgotten")
    wait_until(lambda: mean_rate() == bias, "the stream to show the bias again")
