#!/usr/bin/env bash
source tests/common.sh

install_packages mosquitto mosquitto-clients openssl
# These tests mostly wait for real time to pass, so more run at once than there are cores.
"$PYTHON" -m pytest tests/system --numprocesses "$((2 * $(nproc)))" --quiet --durations=10
