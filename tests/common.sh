# shellcheck shell=bash
# Sourced by each stage, which runs from the top of the checkout.
set -euo pipefail
# shellcheck source=deploy/packages.sh
source deploy/packages.sh

# Debian's, which sees Debian's python3-* packages.
PYTHON=/usr/bin/python3
export PYTHONDONTWRITEBYTECODE=1

# Ends a stage that lacks something: a skip at home, a failure in CI.
skip_stage() {
    if [ "${CI:-}" = true ]; then
        echo "FAILED, as CI may skip nothing: $*" >&2
        exit 1
    fi
    echo "SKIPPED: $*"
    exit 0
}

# install_python_tools NAME==VERSION...: peers and linters from PyPI, into build-tools/.
install_python_tools() {
    install_packages python3-venv
    mkdir -p build-tools
    (
        flock 9
        [ -x build-tools/bin/pip ] || "$PYTHON" -m venv --system-site-packages build-tools
        build-tools/bin/pip install --quiet --disable-pip-version-check "$@"
    ) 9>build-tools/.lock
}
