#!/usr/bin/env bash
# Both builds, with warnings as errors: the optimised one that ships, and one under sanitizers.
source tests/common.sh

install_packages "${BUILD_PACKAGES[@]}" g++ ninja-build libcmocka-dev protobuf-compiler \
    python3-pytest python3-pytest-xdist python3-protobuf python3-numpy
cmake --preset default -DSENSORHUB_WERROR=ON >/dev/null
cmake --build --preset default >/dev/null
cmake --preset sanitize >/dev/null
cmake --build --preset sanitize -- --quiet
