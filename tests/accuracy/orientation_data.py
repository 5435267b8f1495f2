"""The orientation recordings, harder versions of them, and the metric."""

import gzip
import zlib
from dataclasses import dataclass

import numpy as np

TIME, SENSORS, SCORED = 0, slice(1, 10), 14
ACCEL, GYRO, MAG, REFERENCE = slice(1, 4), slice(4, 7), slice(7, 10), slice(10, 14)
HEADER = "t,ax,ay,az,gx,gy,gz,mx,my,mz,qw,qx,qy,qz,score"
CONJUGATE = np.array([1, -1, -1, -1])


@dataclass
class Recording:
    name: str
    held_out: bool
    rows: np.ndarray

    @property
    def family(self):
        return self.name.split("_")[0]


def load(folder):
    """Every third recording, from the second, was held out before any tuning."""
    recordings = []
    for index, path in enumerate(sorted(folder.glob("*.csv.gz"))):
        with gzip.open(path, "rt") as file:
            header, *lines = file.read().replace(",,,,,", ",nan,nan,nan,nan,").splitlines()
        if header != HEADER:
            raise SystemExit(f"{path}: the header is not {HEADER}")
        rows = np.loadtxt(lines, delimiter=",")
        recordings.append(Recording(path.name.removesuffix(".csv.gz"), index % 3 == 1, rows))
    if not recordings:
        raise SystemExit(f"{folder} has no recordings")
    return recordings


def period_s(rows):
    return (rows[-1, TIME] - rows[0, TIME]) / (len(rows) - 1)


def multiply(p, q):
    (a, b, c, d), (e, f, g, h) = p.T, q.T
    return np.stack(
        [
            a * e - b * f - c * g - d * h,
            a * f + b * e + c * h - d * g,
            a * g - b * h + c * e + d * f,
            a * h + b * g - c * f + d * e,
        ],
        axis=-1,
    )


def errors_rad(rows, estimate):
    """The scored rows, and their inclination, heading and total error as BROAD defines them."""
    scored = (rows[:, SCORED] == 1) & np.isfinite(rows[:, REFERENCE.start])
    w, x, y, z = np.abs(multiply(estimate[scored], rows[scored, REFERENCE] * CONJUGATE)).T
    tilt = np.hypot(x, y)
    halves = np.arctan2(tilt, np.hypot(w, z)), np.arctan2(z, w), np.arctan2(np.hypot(tilt, z), w)
    return scored, *(2 * half for half in halves)


def rms_deg(angles_rad):
    return float(np.degrees(np.sqrt(np.mean(angles_rad**2))))


def averaged(rows, rate_hz):
    """As a chip at about that rate gives them: each sample is the mean since the one before."""
    factor = round(1 / (period_s(rows) * rate_hz))
    rows = rows[: len(rows) // factor * factor]
    slower = rows[factor - 1 :: factor].copy()
    slower[:, SENSORS] = rows[:, SENSORS].reshape(-1, factor, 9).mean(axis=1)
    return slower


def thinned(rows, rate_hz):
    return rows[:: round(1 / (period_s(rows) * rate_hz))].copy()


def direction(random):
    vector = random.normal(size=3)
    return vector / np.linalg.norm(vector)


def motion_start_s(rows):
    return rows[np.argmax(rows[:, SCORED] == 1), TIME]


def noisy(rows, random):
    rows = averaged(rows, 100)
    rows[:, SENSORS] += random.normal(size=(len(rows), 9)) * np.repeat([0.1, 0.01, 1.0], 3)
    rows[:, GYRO] += 0.02 * direction(random)
    rows[:, ACCEL] += 0.05 * direction(random)
    return rows


def started_in_motion(rows, _):
    rows = averaged(rows, 100)
    rows = rows[rows[:, TIME] > motion_start_s(rows) + 10]
    rows[rows[:, TIME] < rows[0, TIME] + 5, SCORED] = 0
    return rows


def disturbed(rows, random):
    """Twice, for 15 s, a further 30 µT that is fixed in the room."""
    rows = averaged(rows, 100)
    seen = np.isfinite(rows[:, REFERENCE.start])
    newest_seen = np.maximum.accumulate(np.where(seen, np.arange(len(rows)), np.argmax(seen)))
    attitude, t = rows[newest_seen, REFERENCE], rows[:, TIME] - motion_start_s(rows)
    for start_s in (20, 65):
        field = np.array([0, *(30 * direction(random))])
        strength = np.clip(np.minimum(t - start_s, start_s + 15 - t) / 2, 0, 1)
        in_device = multiply(multiply(attitude * CONJUGATE, field), attitude)[:, 1:]
        rows[:, MAG] += in_device * strength[:, None]
    return rows


def uncalibrated(rows, random):
    rows = averaged(rows, 100)
    rows[:, MAG] += 40 * direction(random)
    rows[rows[:, TIME] < motion_start_s(rows) + 30, SCORED] = 0
    return rows


AS_RECORDED = "as recorded"
CONDITIONS = {
    AS_RECORDED: lambda rows, _: rows,
    "100 Hz": lambda rows, _: averaged(rows, 100),
    "50 Hz": lambda rows, _: averaged(rows, 50),
    "25 Hz": lambda rows, _: averaged(rows, 25),
    "50 Hz, rows dropped": lambda rows, _: thinned(rows, 50),
    "noise and bias": noisy,
    "started in motion": started_in_motion,
    "disturbed field": disturbed,
    "40 µT hard iron": uncalibrated,
}


def under(condition, recording):
    # The legacy generator's numbers are the same in every version of NumPy.
    random = np.random.RandomState(zlib.crc32(recording.name.encode()))
    return CONDITIONS[condition](recording.rows, random)
