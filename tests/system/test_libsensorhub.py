"""libsensorhub's public API. The cases themselves are in tests/programs/libsensorhub_api.c."""

from clients import run_cases, steady_recording, up_steady


def test_calls_and_streams(hub):
    run_cases(up_steady(hub), "libsensorhub_api", "api_*")


def test_the_end_of_a_recording(hub):
    hub.up("--replay", steady_recording(hub), "--speed", 10)
    run_cases(hub, "libsensorhub_api", "ending_*")


def test_a_hub_that_goes_away_and_comes_back(hub):
    checkpoints = {"stop": hub.down, "start": lambda: up_steady(hub)}
    run_cases(up_steady(hub), "libsensorhub_api", "outage_*", checkpoints)
