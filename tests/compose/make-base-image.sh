#!/usr/bin/env bash
# tests/compose/make-base-image.sh TAG: a Debian 12 image to build on, for machines that cannot pull one.
set -euo pipefail
tag=${1:?give the name of the image to make}
cd "$(dirname "$0")/../.."
# shellcheck source=deploy/packages.sh
source deploy/packages.sh
# shellcheck source=deploy/mirror.sh
source deploy/mirror.sh

install_packages mmdebstrap
# Only unpacked, with the build's packages in it: installing them takes several times as long. With
# no apt there, the Dockerfile takes them as they are.
mmdebstrap --quiet --variant=extract --aptopt='Acquire::Check-Valid-Until "false"' \
    --aptopt='Acquire::Languages "none"' \
    --include="base-files bash dash coreutils grep sed tar gzip libc-bin ${BUILD_PACKAGES[*]}" \
    bookworm - "$(debian_mirror)" | docker import - "$tag"
