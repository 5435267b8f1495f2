#!/busybox sh
# shellcheck shell=sh
# The guest's first process. There is no udev, so nothing loads by itself.
/busybox --install -s /usr/bin
export PATH=/usr/bin
mount -t proc proc /proc
mount -t sysfs sysfs /sys
mount -t devtmpfs devtmpfs /dev
while read -r module; do
    insmod "/modules/$module"
done </modules/order
mount -t configfs configfs /sys/kernel/config
ip link set lo up

cd /sensorhub || exit
export SENSORHUB_BUILD=/sensorhub/build PYTHONDONTWRITEBYTECODE=1 PYTEST_DISABLE_PLUGIN_AUTOLOAD=1
# shellcheck disable=SC2086 # TESTS, from the kernel's command line, is a list
xargs -0 python3 -m pytest -v --color=no --tb=short --show-capture=no --no-header \
    -p no:faulthandler -p no:doctest -p no:junitxml -p no:pastebin $TESTS </arguments
echo "guest-exit=$?"
poweroff -f
