#!/usr/bin/env bash
source tests/common.sh

ctest --test-dir build-sanitize --parallel "$(nproc)" --output-on-failure --no-tests=error \
    --timeout 300
