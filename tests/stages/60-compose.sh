#!/usr/bin/env bash
# The compose files on the real engine. SENSORHUB_BASE_IMAGE names a Debian 12 image to build on;
# without it, one is made and removed again.
source tests/common.sh

docker info >/dev/null 2>&1 || skip_stage "no Docker engine answers"
[ "$(id -u)" -eq 0 ] || skip_stage "only root may kill the containers' processes"
install_packages python3-yaml mosquitto mosquitto-clients

# Build stages have no name, but descend from the base; the newest go first.
remove_base_image() {
    local base image
    base=$(docker image inspect --format '{{.Id}}' "$SENSORHUB_BASE_IMAGE") || return 0
    # A build that failed leaves its container.
    docker ps --all --quiet --filter "ancestor=$base" | xargs -r docker rm >/dev/null
    for image in $(docker images --quiet --filter dangling=true); do
        if [[ $(docker history --quiet --no-trunc "$image") == *"$base"* ]]; then
            docker rmi "$image" >/dev/null
        fi
    done
    docker rmi "$SENSORHUB_BASE_IMAGE" >/dev/null
}

if [ -z "${SENSORHUB_BASE_IMAGE:-}" ]; then
    export SENSORHUB_BASE_IMAGE=sensorhub-test-base-$$
    trap remove_base_image EXIT
    tests/compose/make-base-image.sh "$SENSORHUB_BASE_IMAGE" >/dev/null
fi
SENSORHUB_BUILD=${SENSORHUB_BUILD:-build} "$PYTHON" -m pytest tests/compose --quiet --durations=4 "$@"
