# Chips on one I2C bus in place of the simulated ones. SENSORHUB_CONFIG_DIR describes them.
#   docker compose -f deploy/compose.yaml -f deploy/compose.i2c.yaml up -d
services:
  driver-sim:
    profiles: [sim]

  suid:
    command: >-
      sensorhub-suid --expect registry --expect driver-i2c-${SENSORHUB_I2C_BUS:-1}
      --expect algo-step --expect algo-smd --expect algo-fusion

  driver-i2c:
    extends: {file: compose.common.yaml, service: service}
    depends_on: [socket-dir]
    healthcheck: {test: [CMD, sensorhub-supervisor, --check, "driver-i2c-${SENSORHUB_I2C_BUS:-1}"]}
    command: sensorhub-driver-i2c --bus ${SENSORHUB_I2C_BUS:-1}
    group_add:
      - "${SENSORHUB_I2C_GID:?set it to the number from getent group i2c}"
      - "${SENSORHUB_GPIO_GID:-10001}"
    devices:
      - /dev/i2c-${SENSORHUB_I2C_BUS:-1}
      - ${SENSORHUB_GPIO_DEVICE:-/dev/null} # for interrupt lines, such as /dev/gpiochip0
