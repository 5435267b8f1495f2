#!/usr/bin/env bash
# try-deb.sh DEB EXAMPLE: runs as the first process of new mount and pid namespaces. The system's
# folders get a layer in memory there, so the machine stays as it was.
set -euxo pipefail
deb=$1 example=$2
[ $$ -eq 1 ]

mkdir layers && mount -t tmpfs tmpfs layers
for folder in usr etc var; do
    mkdir -p "layers/$folder"/{changes,work}
    mount -t overlay overlay "/$folder" \
        -o "lowerdir=/$folder,upperdir=layers/$folder/changes,workdir=layers/$folder/work"
done
mount -t tmpfs -o mode=755 tmpfs /run

dpkg --no-triggers --install "$deb"
ldconfig
test -L /etc/systemd/system/multi-user.target.wants/sensorhub.service

# udev reads every rule, and names the file of any that it cannot understand.
udevadm test /sys/class/mem/null >udev.log 2>&1
[ "$(grep -c 60-sensorhub.rules udev.log)" -eq 1 ]

# What systemd would do with the unit, less its sandbox.
setting() { sed -n "s/^$1=//p" /usr/lib/systemd/system/sensorhub.service; }
user=$(setting User)
install -d -o "$user" /run/sensorhub /var/lib/sensorhub /etc/sensorhub
SENSORHUB_OPTIONS=--demo setpriv --reuid "$user" --regid "$user" --init-groups \
    sh -c "exec env $(setting Environment) $(setting ExecStart)" &
hub=$!
until sensorhub list >/dev/null; do kill -0 $hub; done

as_member_of() { setpriv --reuid nobody --regid nogroup --groups "$@"; }
read -ra flags < <(pkg-config --cflags --libs sensorhub)
cc -o example "$example" "${flags[@]}"
[ "$(as_member_of sensorhub ./example | wc -l)" -eq 50 ]
as_member_of nogroup sensorhub list && exit 1
as_member_of sensorhub sensorhub registry set sim motion still && exit 1
as_member_of sensorhub,sensorhub-admin sensorhub registry set sim motion still
kill $hub && wait $hub

dpkg --no-triggers --install "$deb"
test -s /var/lib/sensorhub/registry.db
dpkg --no-triggers --purge sensorhub
test ! -e /usr/bin/sensorhub
test ! -e /var/lib/sensorhub
test ! -L /etc/systemd/system/multi-user.target.wants/sensorhub.service
