#!/usr/bin/env bash
# Prints the accuracy of the algorithms on the recordings in ../shared/data, as Markdown.
#   tests/accuracy/run.sh          with the peers from PyPI beside ours, and the speed
#   tests/accuracy/run.sh --check  ours alone; fails if a figure is worse than its bound
cd "$(dirname "$0")/../.." || exit
source tests/common.sh

if [ $# -gt 1 ] || [ "${1:---check}" != --check ]; then
    echo "usage: tests/accuracy/run.sh [--check]" >&2
    exit 2
fi
if [ ! -d ../shared/data/fusion ]; then
    echo "The recordings are not in ../shared/data; see docs/accuracy-orientation.md." >&2
    exit 1
fi

{
    install_packages "${BUILD_PACKAGES[@]}" g++ libcmocka-dev python3-numpy
    [ -f build/CMakeCache.txt ] || cmake --preset default --log-level=WARNING
    cmake --build --preset default --target sensorhub-process
    # The same flags in a folder of its own, so that build/ stays free of tests.
    cmake --preset default -B build-accuracy -DSENSORHUB_TESTS=ON --log-level=WARNING
    cmake --build build-accuracy -j "$(nproc)" --target orientation_runner
    if [ $# -eq 0 ]; then
        install_python_tools vqf==2.1.2 imufusion==1.3.3
        PYTHON=build-tools/bin/python
    fi
} >/dev/null

export OPENBLAS_NUM_THREADS=1
status=0
"$PYTHON" tests/accuracy/motion.py --build build "$@" >build-accuracy/motion.md &
motion=$!
"$PYTHON" tests/accuracy/orientation.py --build build-accuracy "$@" || status=1
wait "$motion" || status=1
cat build-accuracy/motion.md
exit $status
