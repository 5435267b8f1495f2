#!/usr/bin/env bash
# tests/kernel/run.sh [PYTEST_OPTION...]: boots Debian's kernel under QEMU, and runs the tests of
# this folder in it against the programs in build/. See docs/testing-kernel.md.
set -euo pipefail
cd "$(dirname "$0")/../.."
PATH=$PATH:/usr/sbin
# The number changes with the layout of the folder.
cache=${XDG_CACHE_HOME:-$HOME/.cache}/sensorhub/kernel-1
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
root=$work/root
tool_libraries=$cache/tools/usr/lib/x86_64-linux-gnu:$cache/tools/lib/x86_64-linux-gnu

add_modules() {
    local stock=(configfs i2c-dev uhid hid-sensor-{hub,accel-3d,gyro-3d,magn-3d} bmi160_i2c
        st_lsm6dsx_i2c inv-mpu6050-i2c bmp280-i2c stk3310 mxc4005)
    {
        modprobe -d "$cache/kernel" -S "$(<"$cache/release")" -a --show-depends "${stock[@]}" |
            awk '$1 == "insmod" && !seen[$2]++ { print $2 }'
        printf '%s.ko\n' "$cache"/module/{industrialio-{configfs,sw-trigger},iio-trig-hrtimer,gpiosim,simbus,oddities}
    } | while read -r module; do
        cp "$module" "$root/modules/"
        echo "${module##*/}"
    done >"$root/modules/order"
}

add_programs() {
    local program
    cp "$cache/tools/bin/busybox" "$root/"
    cp "$cache/tools/usr/sbin/iiod" /usr/bin/python3 "$root/usr/bin/"
    # Without the algorithms, which would add to each start of the hub and have no part here.
    cp build/bin/sensorhub{,-supervisor,-suid,-gateway,-registry,-driver-*} "$root/sensorhub/build/bin/"
    for program in board hid_imu; do
        gcc -O2 -D_GNU_SOURCE -I. -o "$root/usr/bin/$program" "tests/kernel/$program.c" \
            build/driver-svc/libhub_models.a build/bus/libhub_base.a -lm
    done
    LD_LIBRARY_PATH=$tool_libraries ldd "$root"/usr/bin/* "$root"/sensorhub/build/bin/sensorhub* \
        /usr/lib/python3*/lib-dynload/_{bz2,lzma,uuid}.* |
        awk -v own="$root" '$2 == "=>" && index($3, own) != 1 { print $3 }' | sort -u |
        xargs cp -L -t "$root/usr/lib/"
    cp -L /lib64/ld-linux-x86-64.so.2 "$root/lib64/"
}

add_tests() {
    # With their times, or Python would compile them again.
    (cd / && shopt -s nullglob && tar -c --exclude='config-*' --exclude=lib2to3 --exclude=pydoc_data --exclude=distutils \
        usr/lib/python3.* usr/lib/python3/dist-packages/{_pytest,pytest,pluggy,iniconfig,packaging,att[r],p[y],p[y].py}) |
        tar -x -C "$root"
    cp --parents pytest.ini tests/system/harness.py tests/kernel/*.py "$root/sensorhub/"
    install tests/kernel/init.sh "$root/init"
    printf '%s\0' --rootdir=. "$@" >"$root/arguments"
}

# boot TESTS: the words that tell pytest which.
boot() {
    local qemu=(qemu-system-x86_64)
    # The second line spares the emulator seconds of calibration and self-tests.
    local options=(console=ttyS0 loglevel=1 panic=-1 mitigations=off
        nolapic_timer no_timer_check tsc=reliable cryptomgr.notests init_on_alloc=0 norandmaps)
    # The guest's clock counts its instructions, so it sees a steady 250 MHz machine however slow or
    # busy this one is, and it skips the time that it would spend idle.
    local speed=(-accel tcg -cpu qemu64 -icount "shift=2,sleep=off")
    if [ -x "$cache/tools/usr/bin/qemu-system-x86_64" ]; then
        qemu=(env LD_LIBRARY_PATH="$tool_libraries" QEMU_MODULE_DIR="${tool_libraries%%:*}/qemu"
            "$cache/tools/usr/bin/qemu-system-x86_64" -L "$cache/tools/usr/share/qemu"
            -L "$cache/tools/usr/share/seabios")
    fi
    qemu+=(-m 768 -nodefaults -nic none -display none -no-reboot)
    if [ "${KERNEL_TESTS_KVM:-1}" = 1 ] && [ -w /dev/kvm ] &&
        "${qemu[@]}" -accel kvm -cpu host -S -monitor stdio <<<quit &>/dev/null; then
        speed=(-accel kvm -cpu host)
    fi
    timeout --foreground 1500 "${qemu[@]}" "${speed[@]}" -serial stdio -kernel "$cache/vmlinux" \
        -initrd "$work/initrd" -append "${options[*]} TESTS=\"$1\"" </dev/null |
        sed -u 's/\r$//'
}

mkdir -p "$cache" "$root"/{dev,proc,sys,tmp,lib64,modules,usr/{bin,lib},sensorhub/build/bin}
ln -s usr/bin "$root/bin"
{
    flock 9
    tests/kernel/prepare.sh "$cache"
    add_modules
} 9>"$cache/lock"
add_programs
add_tests "$@"
(cd "$root" && find . | cpio --quiet -o -H newc -R 0:0) >"$work/initrd"

# An emulated guest keeps one core busy, so a full run is shared between two.
shares=(tests/kernel)
if [ $# -eq 0 ] && [ "$(nproc)" -gt 1 ]; then
    shares=(tests/kernel/test_iio.py "tests/kernel --ignore=tests/kernel/test_iio.py")
fi
for i in "${!shares[@]}"; do
    boot "${shares[i]}" | tee "$work/console-$i" &
done
wait

count() { cat "$work"/console-* | grep -c -E "$1" || true; }
failed=$(count '^(FAILED|ERROR) tests/')
if [ "$failed" = 0 ] && [ "$(count '^guest-exit=0')" != ${#shares[@]} ]; then
    echo "A guest did not get to the end of its tests." >&2
    failed=1
fi
echo "$(count '^tests/kernel/.* PASSED') passed, $failed failed"
[ "$failed" = 0 ]
