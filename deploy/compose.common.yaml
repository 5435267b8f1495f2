# What the containers have in common. The other files extend these; it is not started itself.
services:
  locked-down:
    restart: unless-stopped
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    mem_limit: 128m
    pids_limit: 160
    stop_grace_period: 3s
    image: ${SENSORHUB_IMAGE:-sensorhub}:hub
    environment:
      SENSORHUB_LOG: ${SENSORHUB_LOG:-info}
    logging:
      driver: json-file
      options: {max-size: 1m, max-file: "3"}

  # A part of the hub. Only these see the bus.
  service:
    extends: {service: locked-down}
    network_mode: none
    user: "10001:10001"
    environment:
      SENSORHUB_BUS_DIR: /run/sensorhub-bus
    volumes: ["bus:/run/sensorhub-bus"]
    healthcheck:
      interval: ${SENSORHUB_HEALTH_INTERVAL:-15s}
      timeout: 10s
      retries: 2

  # A client with a network: another user than the hub's, who may read and change nothing.
  bridge:
    extends: {service: locked-down}
    network_mode: host
    user: "10002:10002"
    group_add: ["${SENSORHUB_GID:-10002}"]
    volumes: ["${SENSORHUB_SOCKET_DIR:-/run/sensorhub}:/run/sensorhub:ro"]
    healthcheck:
      test: [CMD, sensorhub, status]
      interval: ${SENSORHUB_HEALTH_INTERVAL:-15s}
      timeout: 10s
      retries: 2
