# Two images, each with only its programs and the libraries they load:
#   hub      the services and the CLI (the default)
#   bridges  the web page and the MQTT bridge, which bring two TLS libraries
ARG BASE_IMAGE=debian:12-slim

FROM ${BASE_IMAGE} AS build
COPY deploy/packages.sh /packages.sh
# A base without apt must bring the packages itself.
RUN ! command -v apt-get || bash -c 'source /packages.sh && install_packages "${BUILD_PACKAGES[@]}"'
COPY . /source
RUN cmake -S /source -B /build -DCMAKE_BUILD_TYPE=Release -DSENSORHUB_IMAGE=ON >/dev/null \
    && cmake --build /build --parallel "$(nproc)" >/dev/null
RUN bash /source/deploy/image/assemble.sh

FROM scratch AS bridges
COPY --from=build /image/bridges /
ENV SENSORHUB_RUN_DIR=/run/sensorhub
USER 10002:10002
CMD ["sensorhub", "--help"]

FROM scratch AS hub
COPY --from=build /image/hub /
# A new volume takes its owner from here.
COPY --from=build --chown=10001:10001 /image/writable /
ENV SENSORHUB_RUN_DIR=/run/sensorhub SENSORHUB_STATE_DIR=/var/lib/sensorhub
USER 10001:10001
CMD ["sensorhub", "up", "--demo"]
