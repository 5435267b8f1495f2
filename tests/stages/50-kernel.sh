#!/usr/bin/env bash
# The shipped programs against Debian's own kernel, under QEMU.
source tests/common.sh

[ "$(dpkg --print-architecture 2>/dev/null)" = amd64 ] || skip_stage "the guest is made from Debian's amd64 packages"
install_packages cpio kmod xz-utils libelf1
if [ ! -e "${XDG_CACHE_HOME:-$HOME/.cache}/sensorhub/kernel-1/release" ]; then
    # Debian drops a kernel from its archive soon after replacing it.
    as_root apt-get -o DPkg::Lock::Timeout=300 update -qq
fi
tests/kernel/run.sh
