#!/usr/bin/env bash
# Installs what is missing, builds, runs the hub on simulated chips and shows what it delivers.
#   deploy/quickstart.sh [SECONDS]   12 by default; 0 goes on until Ctrl-C
set -euo pipefail
cd "$(dirname "$0")/.."
# shellcheck source=deploy/packages.sh
source deploy/packages.sh

seconds=${1:-12}
if ! [[ $seconds =~ ^[0-9]+$ ]]; then
    echo "Usage: deploy/quickstart.sh [SECONDS]   (0 goes on until Ctrl-C)" >&2
    exit 2
fi

install_packages "${BUILD_PACKAGES[@]}"
echo "Building into build/ ..." >&2
cmake --preset default >/dev/null
cmake --build --preset default >/dev/null
sensorhub=$PWD/build/bin/sensorhub

# Folders of its own, so that the demo leaves nothing behind and disturbs no running hub.
scratch=$(mktemp -d)
export SENSORHUB_RUN_DIR=$scratch SENSORHUB_STATE_DIR=$scratch SENSORHUB_LOG=error
unset SENSORHUB_URI SENSORHUB_BUS_DIR
"$sensorhub" up --demo &
hub=$!
clients=()

finish() {
    kill "${clients[@]}" "$hub" 2>/dev/null || true
    wait
    rm -rf "$scratch"
    cat >&2 <<END

To run it yourself:   build/bin/sensorhub up --demo
and in another shell: build/bin/sensorhub stream accel --rate 20
END
}
trap finish EXIT
trap 'exit 0' INT TERM

"$sensorhub" list
echo
mkfifo "$scratch/lines"
exec 3<>"$scratch/lines"
for sensor in accel pedometer orientation; do
    "$sensorhub" stream "$sensor" --rate 2 --unfiltered --format csv \
        > >(sed -u "1d; s/^/$sensor,/" >&3) &
    clients+=($!)
done

echo "A simulated walker sets off after 2 s. Three clients, each with a stream of its own:"
printf '%26s  %6s  %28s\n' "accel x, y, z (m/s^2)" "steps" "azimuth, pitch, roll (deg)"
steps=0 angles=(0 0 0) started=$SECONDS
while [ "$seconds" -eq 0 ] || [ $((SECONDS - started)) -lt "$seconds" ]; do
    if ! IFS=, read -r -t 10 -u 3 sensor _ first second third _; then
        echo "No sample came for 10 s." >&2
        exit 1
    fi
    case $sensor in
    pedometer) steps=$first ;;
    orientation) angles=("$first" "$second" "$third") ;;
    accel) LC_ALL=C printf '%8.2f %8.2f %8.2f  %6s  %10.1f %8.1f %8.1f\n' \
        "$first" "$second" "$third" "$steps" "${angles[@]}" ;;
    esac
done
