# shellcheck shell=bash
# Sourced after packages.sh by the scripts that unpack a Debian tree.

# shellcheck disable=SC2016 # the $(...) is apt's own syntax
known_debian_mirror() {
    apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | sed -n 1p | grep .
}

# Prints DEBIAN_MIRROR, else the mirror that this machine's apt uses.
debian_mirror() {
    if [ -n "${DEBIAN_MIRROR:-}" ]; then
        echo "$DEBIAN_MIRROR"
    elif ! known_debian_mirror; then
        as_root apt-get update -qq >&2
        known_debian_mirror || echo "apt knows no Debian mirror; set DEBIAN_MIRROR" >&2
    fi
}
