#!/usr/bin/env bash
# deploy/cross-build.sh arm64|armhf: on Debian 12, builds for that processor into build-ARCH/ and
# runs the unit tests under qemu-user.
set -euo pipefail
cd "$(dirname "$0")/.."
# shellcheck source=deploy/packages.sh
source deploy/packages.sh
# shellcheck source=deploy/mirror.sh
source deploy/mirror.sh

case ${1:-} in
arm64) triplet=aarch64-linux-gnu ;;
armhf) triplet=arm-linux-gnueabihf ;;
*)
    echo "Usage: deploy/cross-build.sh arm64|armhf" >&2
    exit 2
    ;;
esac
architecture=$1 processor=${triplet%%-*}
build=$PWD/build-$architecture
sysroot=$build/sysroot

# The target's libraries go in a folder, so this machine needs no second architecture.
make_sysroot() {
    local packages link
    packages=$(printf '%s\n' "${BUILD_PACKAGES[@]}" libcmocka-dev | grep -- '-dev$' | paste -sd,)
    rm -rf "$sysroot.new" && mkdir -p "$build"
    mmdebstrap --quiet --variant=extract --architectures="$architecture" \
        --aptopt='Acquire::Check-Valid-Until "false"' --include="base-files,$packages" \
        bookworm - "$(debian_mirror)" | tar -x --exclude=./dev --one-top-level="$sysroot.new"
    # Links that start at / would lead out of the folder.
    find "$sysroot.new" -type l -lname '/*' | while read -r link; do
        ln -sfnr "$sysroot.new$(readlink "$link")" "$link"
    done
    mv "$sysroot.new" "$sysroot"
}

install_packages "gcc-$triplet" "libc6-dev-$architecture-cross" cmake ninja-build pkgconf \
    protobuf-c-compiler libjs-dygraphs mmdebstrap qemu-user
[ -d "$sysroot" ] || make_sysroot

export PKG_CONFIG_LIBDIR=$sysroot/usr/lib/$triplet/pkgconfig:$sysroot/usr/share/pkgconfig
export PKG_CONFIG_SYSROOT_DIR=$sysroot
cmake -S . -B "$build" -G Ninja --log-level=WARNING -DCMAKE_BUILD_TYPE=Release \
    -DSENSORHUB_TESTS=ON -DSENSORHUB_WERROR=ON -DCMAKE_SYSTEM_NAME=Linux \
    -DCMAKE_SYSTEM_PROCESSOR="$processor" -DCMAKE_C_COMPILER="$triplet-gcc" \
    -DCMAKE_SYSROOT="$sysroot" -DCMAKE_C_FLAGS="-B$sysroot/usr/lib/$triplet" \
    -DCMAKE_FIND_ROOT_PATH_MODE_PROGRAM=NEVER -DCMAKE_FIND_ROOT_PATH_MODE_LIBRARY=ONLY \
    -DCMAKE_FIND_ROOT_PATH_MODE_INCLUDE=ONLY \
    -DCMAKE_CROSSCOMPILING_EMULATOR="qemu-$processor;-L;$sysroot"
cmake --build "$build" --parallel "$(nproc)" -- --quiet -k 0
ctest --test-dir "$build" --parallel "$(nproc)" --output-on-failure --no-tests=error
