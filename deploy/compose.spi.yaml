# A chip on SPI in place of the simulated ones. SENSORHUB_CONFIG_DIR describes it.
#   docker compose -f deploy/compose.yaml -f deploy/compose.spi.yaml up -d
services:
  driver-sim:
    profiles: [sim]

  suid:
    command: >-
      sensorhub-suid --expect registry --expect driver-spi-${SENSORHUB_SPI_BUS:-0}
      --expect algo-step --expect algo-smd --expect algo-fusion

  driver-spi:
    extends: {file: compose.common.yaml, service: service}
    depends_on: [socket-dir]
    healthcheck: {test: [CMD, sensorhub-supervisor, --check, "driver-spi-${SENSORHUB_SPI_BUS:-0}"]}
    command: sensorhub-driver-spi --bus ${SENSORHUB_SPI_BUS:-0}
    group_add:
      - "${SENSORHUB_SPI_GID:?set it to the number from getent group spi}"
      - "${SENSORHUB_GPIO_GID:-10001}"
    devices:
      - /dev/spidev${SENSORHUB_SPI_BUS:-0}.${SENSORHUB_SPI_SELECT:-0}
      - ${SENSORHUB_GPIO_DEVICE:-/dev/null} # for interrupt lines, such as /dev/gpiochip0
