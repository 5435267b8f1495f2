#!/usr/bin/env bash
# The live page in headless Chromium, and the metrics under promtool.
source tests/common.sh

install_packages chromium-headless-shell fonts-dejavu-core python3-websocket
PATH=$PATH:$PWD/build-tools/prometheus/usr/bin
if ! command -v promtool >/dev/null; then
    # Only unpacked: installing the package would start a Prometheus server.
    mkdir -p build-tools/prometheus
    (
        cd build-tools/prometheus
        fetch() { apt-get download -qq -o APT::Sandbox::User="$(id -un)" prometheus; }
        fetch || { as_root apt-get update -qq && fetch; }
        dpkg-deb --fsys-tarfile prometheus_*.deb | tar -x ./usr/bin/promtool
        rm prometheus_*.deb
    )
fi
"$PYTHON" -m pytest tests/web --numprocesses 2 --dist loadfile --quiet
