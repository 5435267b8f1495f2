#!/usr/bin/env bash
# prepare.sh CACHE: unpacks Debian's kernel, BusyBox, iiod and QEMU into CACHE and builds the test
# modules there. Nothing is installed, and what is already there is kept.
set -euo pipefail
PATH=$PATH:/usr/sbin
here=$(cd "$(dirname "$0")" && pwd)
cd "${1:?usage: prepare.sh CACHE}"

# unpack FOLDER PACKAGE...
unpack() {
    local folder=$1
    shift
    rm -rf "$folder" "$folder.debs"
    mkdir "$folder" "$folder.debs"
    (cd "$folder.debs" && apt-get -qq -o Acquire::Retries=3 -o APT::Sandbox::User="$(id -un)" download "$@")
    for deb in "$folder.debs"/*.deb; do
        dpkg-deb -x "$deb" "$folder"
    done
    rm -r "$folder.debs"
}

# The packages that installing these would add.
with_dependencies() {
    apt-get --simulate install --no-install-recommends "$@" | awk '$1 == "Inst" { print $2 }'
}

# Installing QEMU would remove a qemu-utils of another version.
unpack_tools() {
    local packages=(iiod libaio1 busybox-static)
    mapfile -t -O ${#packages[@]} packages < <(with_dependencies qemu-system-x86)
    unpack tools "${packages[@]}"
}

unpack_kernel() {
    local offset
    unpack kernel "linux-image-$release" "linux-headers-$release" "linux-headers-$common" \
        "linux-kbuild-$series"
    depmod -b kernel "$release"
    # It names the place where it would have been installed.
    echo "include $PWD/kernel/usr/src/linux-headers-$common/Makefile" \
        >"kernel/usr/src/linux-headers-$release/Makefile"
    # Decompressing takes seconds under emulation; QEMU boots the ELF file through PVH.
    offset=$(LC_ALL=C grep -abo $'\xfd7zXZ' "kernel/boot/vmlinuz-$release" | awk -F: 'NR == 1 { print $1 }')
    xz -dc --single-stream < <(tail -c "+$((offset + 1))" "kernel/boot/vmlinuz-$release") >vmlinux
}

unpack_sources() {
    unpack source "linux-source-$series"
    rm -rf module && mkdir module
    tar -xf "source/usr/src/linux-source-$series.tar.xz" -C module --transform 's|.*/||' \
        "linux-source-$series"/{kernel/irq/irq_sim.c,drivers/gpio/{gpio-sim.c,gpiolib.h}} \
        "linux-source-$series"/drivers/iio/{industrialio-{configfs,sw-trigger}.c,trigger/iio-trig-hrtimer.c}
    rm -r source
}

if [ ! -e release ]; then
    release=$(apt-cache depends linux-image-amd64 | sed -n 's/.*Depends: linux-image-//p')
    common=${release%-amd64}-common
    series=$(cut -d. -f1,2 <<<"$release")
    echo "Unpacking Linux $release and QEMU into $PWD" >&2
    unpack_sources &
    sources_job=$!
    trap 'wait' EXIT
    unpack_kernel
    unpack_tools
    wait "$sources_job"
    echo "$release" >release
fi

# By content, as a fresh checkout has new times.
for file in "$here"/module/*; do
    cmp -s "$file" "module/${file##*/}" || cp "$file" module/
done
make -s -j"$(nproc)" -C "kernel/usr/src/linux-headers-$(<release)" M="$PWD/module" \
    CONFIG_DEBUG_INFO_BTF_MODULES= modules
