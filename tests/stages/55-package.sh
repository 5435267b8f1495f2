#!/usr/bin/env bash
# cmake --install, the .deb and a git clone, each used from outside the checkout.
source tests/common.sh

install_packages dpkg-dev file git groff-base man-db systemd udev
SENSORHUB_BUILD=build "$PYTHON" -m pytest tests/package --numprocesses 2 --quiet "$@"
