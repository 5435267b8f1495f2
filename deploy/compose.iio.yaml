# The kernel's IIO sensors in place of the simulated chips. The host needs the udev rules.
#   docker compose -f deploy/compose.yaml -f deploy/compose.iio.yaml up -d
services:
  driver-sim:
    profiles: [sim]

  suid:
    command: >-
      sensorhub-suid --expect registry --expect driver-iio
      --expect algo-step --expect algo-smd --expect algo-fusion

  driver-iio:
    extends: {file: compose.common.yaml, service: service}
    depends_on: [socket-dir]
    healthcheck: {test: [CMD, sensorhub-supervisor, --check, "driver-iio"]}
    command: sensorhub-driver-iio
    group_add: ["${SENSORHUB_IIO_GID:?set it to the number from getent group iio}"]
    # Nodes come and go with hot-plug, so all of /dev is seen, and only IIO's may be opened.
    device_cgroup_rules: ["c ${SENSORHUB_IIO_MAJOR:?set it to the number of iio in /proc/devices}:* rw"]
    # Rates and buffers are set by writing to sysfs, which Docker's own mount and AppArmor profile
    # forbid. File permissions still hold, and the udev rules open only IIO's attributes.
    volumes: ["/dev:/dev:ro", "/sys/devices:/sys/devices"]
    security_opt: ["apparmor:unconfined"]
