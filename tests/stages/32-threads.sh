#!/usr/bin/env bash
# The two threaded client libraries under ThreadSanitizer, against the hub of the main test build.
source tests/common.sh

cmake --preset sanitize -B build-threads -DSENSORHUB_SANITIZE=thread --log-level=WARNING >/dev/null
cmake --build build-threads --target sensor1_connections sensor1_smgr hal_calls sensors_hal \
    -- --quiet

# gcc 12's runtime cannot map its shadow memory under the widest address randomisation.
unrandomised=(setarch "$(uname -m)" --addr-no-randomize)
"${unrandomised[@]}" true 2>/dev/null || unrandomised=()

SENSORHUB_CLIENT_BUILD=build-threads TSAN_OPTIONS=halt_on_error=1 "${unrandomised[@]}" \
    "$PYTHON" -m pytest tests/system/test_sensor1.py tests/system/test_hal.py --quiet \
    --numprocesses 4 -k 'connections or smgr or broken_pipe or self_test or each_call'
