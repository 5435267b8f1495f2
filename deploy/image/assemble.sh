#!/usr/bin/env bash
# Run by the Dockerfile: lays out the files of each image under /image, from the build in /build.
set -euo pipefail

strip /build/bin/*

libraries_of() { ldd "$@" | grep -oP '\s\K/\S+' | sort -u; }

# libiio links libxml2, which links ICU and its 31 MB of locale tables. Local devices are read
# without any XML, so an empty table stands in.
empty_icu_tables() {
    local library=$1
    echo "const char icudt${library##*.}_dat[256] = {0};" |
        gcc -x c -shared -fPIC -s -Wl,-soname,"${library##*/}" -o "$library" -
}

# lay_out ROOT PROGRAM...: the programs, the libraries they load, and the libraries' licences.
lay_out() {
    local root=$1 libraries library
    shift
    install -D -t "$root/usr/bin" "$@"
    mapfile -t libraries < <(libraries_of "$@")
    for library in "${libraries[@]}"; do
        if [[ $library == */libicudata.so.* ]]; then
            mkdir -p "$root${library%/*}"
            empty_icu_tables "$root$library"
        else
            install -D "$library" "$root$library"
        fi
    done
    mkdir -p "$root/usr/share/doc"
    tar -czhPf "$root/usr/share/doc/licences.tar.gz" /usr/share/doc/*lib*/copyright
}

mkdir /build/bridges
mv /build/bin/sensorhub-{web,mqtt} /build/bridges
lay_out /image/hub /build/bin/*
lay_out /image/bridges /build/bin/sensorhub /build/bridges/*
mkdir -p /image/writable/{run,var/lib}/sensorhub
