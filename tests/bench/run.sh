#!/usr/bin/env bash
# The benchmarks; see --help. It builds as the default preset does, but in a folder of its own.
cd "$(dirname "$0")/../.." || exit
source tests/common.sh

install_packages "${BUILD_PACKAGES[@]}" ninja-build libcmocka-dev mosquitto python3
cmake --preset default -B build-bench -G Ninja -DSENSORHUB_TESTS=ON >/dev/null
cmake --build build-bench -- --quiet >&2
exec "$PYTHON" tests/bench/bench.py "$@"
