#!/usr/bin/env bash
# Installs what is missing, builds, and runs the tests.
#   tests/run.sh            every stage in tests/stages/
#   tests/run.sh unit lint  only those (the build comes first in any case)
set -euo pipefail
cd "$(dirname "$0")/.."

failed=()
for stage in tests/stages/*.sh; do
    name=$(basename "$stage" .sh)
    name=${name#*-}
    [ $# -eq 0 ] || [ "$name" = build ] || [[ " $* " == *" $name "* ]] || continue
    echo "=== $name"
    started=$SECONDS
    if ! bash "$stage"; then
        failed+=("$name")
        [ "$name" != build ] || break
    fi
    echo "=== $name took $((SECONDS - started)) s"
done
for name in "$@"; do
    compgen -G "tests/stages/*-$name.sh" >/dev/null || failed+=("$name (no such stage)")
done

if [ ${#failed[@]} -gt 0 ]; then
    echo "FAILED: ${failed[*]}" >&2
    exit 1
fi
echo "All stages passed in $SECONDS s."
