"""The open filters that ours is compared with. Each gives its 6D and 9D quaternions, w first."""

import subprocess
import time
from pathlib import Path

import imufusion
import numpy as np
import vqf
from orientation_data import ACCEL, GYRO, MAG, multiply, period_s

NWU_TO_ENU = np.array([1, 0, 0, 1]) / np.sqrt(2)


def _vqf_inputs(rows):
    return [np.ascontiguousarray(rows[:, columns]) for columns in (GYRO, ACCEL, MAG)]


def run_vqf(rows):
    result = vqf.VQF(period_s(rows)).updateBatch(*_vqf_inputs(rows))
    return result["quat6D"], result["quat9D"]


def run_imufusion(rows):
    rate_hz = 1 / period_s(rows)
    settings = imufusion.AhrsSettings(
        sample_rate=rate_hz,
        convention=imufusion.CONVENTION_NWU,
        gain=0.5,
        gyroscope_range=2000,
        acceleration_rejection=10,
        magnetic_rejection=10,
        rejection_timeout=5,
    )
    six, nine, bias = imufusion.Ahrs(), imufusion.Ahrs(), imufusion.Bias()
    six.set_settings(settings)
    nine.set_settings(settings)
    bias.set_settings(imufusion.BiasSettings(sample_rate=rate_hz))
    results = np.empty((2, len(rows), 4))
    inputs = zip(np.degrees(rows[:, GYRO]), rows[:, ACCEL] / 9.81, rows[:, MAG], strict=True)
    for index, (raw_gyro, accel, mag) in enumerate(inputs):
        gyro = bias.update(raw_gyro)
        results[0, index] = six.update_no_magnetometer(gyro, accel).get_quaternion()
        results[1, index] = nine.update(gyro, accel, mag).get_quaternion()
    return [multiply(NWU_TO_ENU, each) for each in results]


def time_vqf_batch(rows):
    """CPU seconds. The batch call also works out VQF's other outputs for each row."""
    inputs, peer = _vqf_inputs(rows), vqf.VQF(period_s(rows))
    start = time.thread_time()
    peer.updateBatch(*inputs)
    return time.thread_time() - start


def build_vqf_timer(folder):
    """From the C++ source that comes in the package."""
    source, program = Path(vqf.__file__).parent / "cpp", folder / "vqf_timer"
    timer = Path(__file__).with_name("vqf_timer.cpp")
    subprocess.run(
        ["g++", "-O2", f"-I{source}", timer, source / "vqf.cpp", "-o", program], check=True
    )
    return program
