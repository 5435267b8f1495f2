# Also serves clients on other machines. SENSORHUB_KEYS_DIR holds hub.key and clients.txt.
#   docker compose -f deploy/compose.yaml -f deploy/compose.remote.yaml up -d
services:
  gateway:
    command: >-
      sensorhub-gateway --socket-group ${SENSORHUB_GID:-10002}
      --admin-group ${SENSORHUB_ADMIN_GID:-10001} --listen ${SENSORHUB_LISTEN:-0.0.0.0:7450}
      --server-key /keys/hub.key --client-keys /keys/clients.txt
    network_mode: host
    volumes: ["${SENSORHUB_KEYS_DIR:?set it to the folder of hub.key and clients.txt}:/keys:ro"]
