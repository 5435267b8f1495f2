# shellcheck shell=bash
# Sourced by the scripts that set up a machine.

# shellcheck disable=SC2034 # used by those scripts
BUILD_PACKAGES=(
    gcc libc6-dev make cmake pkgconf protobuf-c-compiler libprotobuf-c-dev libzmq3-dev
    libsqlite3-dev libjansson-dev zlib1g-dev libcsv-dev libiio-dev libmicrohttpd-dev
    libjs-dygraphs libmosquitto-dev
)

PACKAGES_LOCK=$(realpath "${BASH_SOURCE[0]}")

# One at a time, since stages of the tests run side by side and apt does not wait for all its locks.
as_root() {
    if [ "$(id -u)" -eq 0 ]; then
        flock --close "$PACKAGES_LOCK" "$@"
    else
        echo "Using sudo to run: $*" >&2
        flock --close "$PACKAGES_LOCK" sudo "$@"
    fi
}

# install_packages [APT_OPTION...] NAME...: installs those Debian packages that are missing.
install_packages() {
    local word options=() missing=()
    if ! command -v dpkg-query >/dev/null; then
        echo "This is not Debian; going on in the hope that these are installed: $*" >&2
        return
    fi
    for word in "$@"; do
        if [[ $word == -* ]]; then
            options+=("$word")
        elif [[ $(dpkg-query -W -f '${db:Status-Status}' "$word" 2>/dev/null) != installed* ]]; then
            missing+=("$word")
        fi
    done
    [ ${#missing[@]} -gt 0 ] || return 0
    echo "Installing Debian packages: ${missing[*]}" >&2
    as_root apt-get -o DPkg::Lock::Timeout=300 update -qq >&2
    as_root env DEBIAN_FRONTEND=noninteractive apt-get -o DPkg::Lock::Timeout=300 install -qq -y \
        --no-install-recommends "${options[@]}" "${missing[@]}" >/dev/null
}
