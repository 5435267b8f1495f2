#!/usr/bin/env bash
# Installs what is missing, builds, and runs the tests.
#   tests/run.sh            every stage in tests/stages/
#   tests/run.sh unit lint  only those (the build comes first in any case)
set -euo pipefail
cd "$(dirname "$0")/.."

# Much of a stage is waiting, so several run at once. Each one's output comes when it ends.
STAGES_AT_ONCE=${STAGES_AT_ONCE:-3}
results=$(mktemp -d)
trap 'rm -rf "$results"' EXIT

run_stage() {
    local name=$1 started=$SECONDS verdict=passed
    shift
    "$@" bash tests/stages/*-"$name".sh >"$results/$name.log" 2>&1 </dev/null || verdict=FAILED
    echo "=== $name $verdict in $((SECONDS - started)) s" >>"$results/$name.log"
    flock "$results" cat "$results/$name.log"
    [ $verdict = passed ] || echo "$name" >>"$results/failed"
}

names=("$@")
[ $# -gt 0 ] || mapfile -t names < <(basename -s .sh tests/stages/*.sh | cut -d- -f2-)
for name in "${names[@]}"; do
    if ! compgen -G "tests/stages/*-$name.sh" >/dev/null; then
        echo "There is no stage '$name' in tests/stages/." >&2
        exit 2
    fi
done

echo "=== build"
bash tests/stages/*-build.sh
echo "=== build passed in $SECONDS s"

# Lint only computes, so it takes no place in the queue and gets the time the others leave.
if [[ " ${names[*]} " == *" lint "* ]]; then
    run_stage lint nice -n 19 &
fi
(
    for name in "${names[@]}"; do
        [[ $name != build && $name != lint ]] || continue
        [ "$(jobs -rp | wc -l)" -lt "$STAGES_AT_ONCE" ] || wait -n
        run_stage "$name" &
    done
    wait
)
wait

if [ -e "$results/failed" ]; then
    echo "FAILED: $(paste -sd' ' "$results/failed")" >&2
    exit 1
fi
echo "All stages passed in $SECONDS s."
