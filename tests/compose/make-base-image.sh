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
# With the build's packages in it, which saves the Dockerfile a second round of apt.
mmdebstrap --quiet --variant=apt --include="${BUILD_PACKAGES[*]}" \
    --aptopt='Acquire::Check-Valid-Until "false"' \
    --aptopt='Acquire::Languages "none"' --dpkgopt=force-unsafe-io \
    --dpkgopt='path-exclude=/usr/share/doc/*' --dpkgopt='path-include=/usr/share/doc/*/copyright' \
    --dpkgopt='path-exclude=/usr/share/locale/*' \
    bookworm - "$(debian_mirror)" | docker import - "$tag"
