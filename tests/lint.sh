#!/usr/bin/env bash
# tests/lint.sh [FILE...]: the formatters and linters, on those files or on all.
# Needs the tools of the lint stage, and build-sanitize/ for clang-tidy.
set -uo pipefail
cd "$(dirname "$0")/.." || exit
PATH=$PWD/build-tools/bin:$PATH

if [ $# -gt 0 ]; then
    files=$(printf '%s\n' "$@")
else
    files=$(git ls-files --cached --others --exclude-standard)
fi
matching() { grep -E "$1" <<<"$files" || true; }
# Not the few files that are compiled elsewhere, such as kernel modules.
compiled() { grep -Fxf <(sed -n "s|^ *\"file\": \"$PWD/\([^\"]*\)\".*|\1|p" build-sanitize/compile_commands.json) || true; }

status=0
matching '\.(c|h|cpp)$' | xargs -r clang-format --dry-run --Werror || status=1
matching '(\.sh|\.bash|^\.ci/run)$' | xargs -r shellcheck --external-sources || status=1
matching '\.py$' | xargs -r ruff check --quiet || status=1
matching '\.py$' | xargs -r ruff format --check --quiet || status=1
matching '\.py$' | { grep -v '^tests/' || true; } |
    xargs -r mypy --strict --ignore-missing-imports --no-error-summary || status=1
matching '\.c$' | compiled | xargs -r -P "$(nproc)" -n 4 clang-tidy -p build-sanitize --quiet \
    2> >(grep -v 'warnings\? generated' >&2) || status=1
exit $status
