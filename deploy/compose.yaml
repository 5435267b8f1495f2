# The hub on simulated chips, one container a service:
#   docker compose -f deploy/compose.yaml up -d
# docs/operating.md explains the override files, the profiles and the SENSORHUB_* variables.

x-build: &build
  context: ..
  dockerfile: deploy/Dockerfile
  network: host
  args:
    BASE_IMAGE: ${SENSORHUB_BASE_IMAGE:-debian:12-slim}

x-service: &service
  extends: {file: compose.common.yaml, service: service}
  depends_on: [socket-dir]

x-bridge: &bridge
  extends: {file: compose.common.yaml, service: bridge}
  depends_on: [gateway]

services:
  # The one container that starts as root, to hand the host's socket folder to the hub's user.
  # It becomes that user at once. It also builds the image for the others.
  socket-dir:
    extends: {file: compose.common.yaml, service: locked-down}
    build: {<<: *build, target: hub}
    command: sensorhub-claim-socket-dir
    network_mode: none
    user: "0:0"
    cap_add: [CHOWN, SETUID, SETGID]
    volumes: ["${SENSORHUB_SOCKET_DIR:-/run/sensorhub}:/run/sensorhub"]

  suid:
    <<: *service
    command: >-
      sensorhub-suid --expect registry --expect driver-sim
      --expect algo-step --expect algo-smd --expect algo-fusion
    healthcheck: {test: [CMD, sensorhub-supervisor, --check, suid]}

  gateway:
    <<: *service
    command: >-
      sensorhub-gateway --socket-group ${SENSORHUB_GID:-10002}
      --admin-group ${SENSORHUB_ADMIN_GID:-10001}
    group_add: ["${SENSORHUB_GID:-10002}"]
    mem_limit: 512m
    volumes: ["${SENSORHUB_SOCKET_DIR:-/run/sensorhub}:/run/sensorhub"]
    healthcheck: {test: [CMD, sensorhub-supervisor, --check, gateway]}

  registry:
    <<: *service
    command: sensorhub-registry --config /etc/sensorhub ${SENSORHUB_REGISTRY_OPTIONS:-}
    mem_limit: 256m
    volumes:
      - state:/var/lib/sensorhub
      - ${SENSORHUB_CONFIG_DIR:-./config}:/etc/sensorhub:ro
    healthcheck: {test: [CMD, sensorhub-supervisor, --check, registry]}

  driver-sim:
    <<: *service
    command: sensorhub-driver-sim --motion ${SENSORHUB_MOTION:-walk}
    healthcheck: {test: [CMD, sensorhub-supervisor, --check, driver-sim]}

  algo-step:
    <<: *service
    command: sensorhub-algo-step
    healthcheck: {test: [CMD, sensorhub-supervisor, --check, algo-step]}

  algo-smd:
    <<: *service
    command: sensorhub-algo-smd
    healthcheck: {test: [CMD, sensorhub-supervisor, --check, algo-smd]}

  algo-fusion:
    <<: *service
    command: sensorhub-algo-fusion
    healthcheck: {test: [CMD, sensorhub-supervisor, --check, algo-fusion]}

  # The two bridges are one image under two names, because each may be built without the other.
  web:
    <<: *bridge
    profiles: [web]
    image: ${SENSORHUB_IMAGE:-sensorhub}:web
    build: {<<: *build, target: bridges}
    command: >-
      sensorhub web --listen ${SENSORHUB_WEB_LISTEN:-127.0.0.1:8080} ${SENSORHUB_WEB_OPTIONS:-}
    environment:
      SENSORHUB_WEB_TOKEN: ${SENSORHUB_WEB_TOKEN:-}

  mqtt:
    <<: *bridge
    profiles: [mqtt]
    image: ${SENSORHUB_IMAGE:-sensorhub}:mqtt
    build: {<<: *build, target: bridges}
    command: sensorhub mqtt ${SENSORHUB_MQTT_OPTIONS:---broker mqtt://127.0.0.1 accel@1 pedometer}
    environment:
      SENSORHUB_MQTT_PASSWORD: ${SENSORHUB_MQTT_PASSWORD:-}
    volumes:
      - /etc/ssl/certs:/etc/ssl/certs:ro
      - /usr/share/ca-certificates:/usr/share/ca-certificates:ro # where Debian's links lead

volumes:
  state:
  # Sockets and checkpoints: in memory, but outliving any one container.
  bus:
    driver_opts:
      type: tmpfs
      device: tmpfs
      o: size=16m,mode=0700,uid=10001,gid=10001,noexec,nosuid,nodev
