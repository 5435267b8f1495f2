"""The Android HAL, loaded with dlopen. The cases themselves are in tests/programs/hal_*.c."""

from clients import CLIENT_BUILD, WALK, run_cases, steady_recording, up_steady
from harness import shared, wait_until


def run_hal(hub, program, pattern, **env):
    """Two plain files stand in for the kernel's wake lock."""
    for name in ("wake_lock", "wake_unlock"):
        (hub.dir / name).touch()
    env["HAL_PATH"] = str(CLIENT_BUILD / "lib/sensors.sensorhub.so")
    env["SENSORHUB_HAL_POWER_DIR"] = str(hub.dir)
    return run_cases(hub, program, pattern, env=env)


def test_each_call(hub):
    run_hal(up_steady(hub), "hal_calls", "calls_*")


def test_long_periods_and_a_sleeping_reader(hub):
    hub.up("--replay", steady_recording(hub), "--loop", "--speed", 40)
    run_hal(hub, "hal_calls", "fast_*", HAL_FAST_REPLAY="1")


def test_steps_and_significant_motion_on_a_real_walk(hub):
    run_hal(hub.up("--replay", shared(WALK), "--speed", 30), "hal_calls", "walk_*")


def test_pass_criteria_on_simulated_chips(hub):
    print(run_hal(hub.up("--demo", "--motion", "still"), "hal_criteria", "chips_*").stdout)


def test_using_the_gyro_calibrates_it(hub):
    hub.up("--demo", "--motion", "still").run("registry", "set", "sim.gyro", "bias_x", 0.02)
    wait_until(lambda: hub.samples("gyro", "--count", 9)[-1]["values"][0] > 0.015, "the bias")
    run_hal(hub, "hal_criteria", "biased_*")
