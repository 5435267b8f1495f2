#!/usr/bin/env bash
# make-man-pages.sh BIN_DIR OUT_DIR: writes the manual from the programs' --help, so that the two
# cannot disagree.
set -euo pipefail
bin=$1 out=$2
version=$("$bin/sensorhub" --version)
mkdir -p "$out/man1" "$out/man8"

# Reads a help text: usage lines, then paragraphs and lists of "  TERM  meaning".
help_to_roff() {
    sed -e 's/\\/\\e/g' -e 's/-/\\-/g' | awk '
        function text(line) { sub(/^ +/, "", line); print "\\&" line }
        NR == 1 { print ".SH SYNOPSIS\n.nf"; synopsis = 1 }
        synopsis && /^(Usage:| )/ { print "\\&" substr($0, 8); next }
        synopsis { print ".fi\n.SH DESCRIPTION"; synopsis = 0; fresh = 1 }
        /^$/ { listing = 0; paragraph = !fresh; next }
        /^  [^ ]/ {
            line = substr($0, 3)
            gap = match(line, /  +/) ? RSTART : length(line) + 1
            print ".TP\n\\fB" substr(line, 1, gap - 1) "\\fR"
            if (gap < length(line)) text(substr(line, gap))
            listing = 1; paragraph = fresh = 0; next
        }
        { if (paragraph || (listing && /^[^ ]/)) { print ".PP"; listing = 0 }
          text($0); paragraph = fresh = 0 }'
}

# write_page NAME SECTION SUMMARY SEE_ALSO COMMAND...
write_page() {
    local name=$1 section=$2 summary=$3 see_also=$4
    shift 4
    {
        printf '.TH %s %s "" "%s"\n.nh\n.ad l\n' "${name^^}" "$section" "$version"
        printf '.SH NAME\n%s \\- %s\n' "$name" "$summary"
        "$@" --help | help_to_roff
        [ "$name" != sensorhub ] || cat "$(dirname "$0")/man-tail.roff"
        printf '.SH SEE ALSO\n%s\n' "$see_also"
    } | gzip -9n >"$out/man$section/$name.$section.gz"
}

pages=""
while read -r command summary; do
    "$bin/sensorhub" "$command" --help >/dev/null 2>&1 || continue # left out of this build
    write_page "sensorhub-$command" 1 "$summary" "sensorhub(1)" "$bin/sensorhub" "$command"
    pages+="sensorhub-$command(1), "
done < <("$bin/sensorhub" --help | grep '^  [a-z]')

for program in "$bin"/sensorhub-{suid,registry,gateway,driver-*,algo-*}; do
    [ -x "$program" ] || continue
    name=${program##*/}
    write_page "$name" 8 "the ${name#sensorhub-} service of the sensor hub" \
        "sensorhub(1), sensorhub-up(1)" "$program"
    pages+="$name(8), "
done
write_page sensorhub 1 "a sensor hub for Linux gateways" "${pages%, }" "$bin/sensorhub"
