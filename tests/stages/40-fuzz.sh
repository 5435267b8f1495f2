#!/usr/bin/env bash
# A short seeded run of each fuzzer. FUZZ_SECONDS=600 makes it a real search.
source tests/common.sh

install_packages clang libclang-rt-dev
cmake --preset fuzz --log-level=WARNING >/dev/null
cmake --build --preset fuzz -- --quiet
for source in tests/fuzz/fuzz_*.c; do
    name=$(basename "$source" .c)
    found=build-fuzz/found/$name
    rm -rf "$found" && mkdir -p "$found"
    if ! "build-fuzz/tests/$name" -seed=1 -max_total_time="${FUZZ_SECONDS:-4}" -timeout=30 \
        -close_fd_mask=3 -artifact_prefix="$found/" "$found" "tests/fuzz/corpus/${name#fuzz_}" \
        2>"$found.log"; then
        tail -n 60 "$found.log"
        exit 1
    fi
    echo "$name: $(tail -n 1 "$found.log")"
done
