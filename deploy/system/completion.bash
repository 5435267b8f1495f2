# shellcheck shell=bash
# Bash completion for sensorhub. Commands and options come from --help, sensors from the hub.

_sensorhub_words() {
    local program=$1 current=$2 previous=$3 command=${COMP_WORDS[1]} help value
    if [ "$COMP_CWORD" -eq 1 ]; then
        "$program" --help | sed -n 's/^  \([a-z][a-z-]*\) .*/\1/p'
        echo --help --version
        return
    fi
    help=$("$program" "$command" --help) || return
    if [[ $current == -* ]]; then
        grep -oE -- '--[a-z][a-z0-9-]*' <<<"$help"
        echo --help
        return
    fi
    # What the help shows in this place: after an option, its value; else the first operand.
    if [[ $previous == -* ]]; then
        value=$(sed -nE "s/.*[[ ]${previous//[^a-z0-9-]/} ([A-Z]+|[a-z-]+\|[a-z|-]+).*/\1/p" <<<"$help")
    fi
    if [ -z "$value" ]; then
        value=$(sed -nE "s/^(Usage:)? *sensorhub $command \[?([A-Z]+|[a-z][a-z|-]*).*/\2/p" <<<"$help")
        [ "$COMP_CWORD" -eq 2 ] || value=$(grep -E '^[A-Z]' <<<"$value")
    fi
    case ${value%%$'\n'*} in
    TYPE | SENSOR) timeout 2 "$program" list --json | sed -n 's/^ *"type": "\([a-z0-9_]*\)".*/\1/p' ;;
    ACTION) [ "$COMP_CWORD" -gt 2 ] || grep -oP '(^  |[A-Z], )\K[a-z]+' <<<"$help" ;;
    FORMAT) grep -- --format <<<"$help" | grep -owE 'table|csv|json|protobuf' ;;
    [[:lower:]]*) echo "${value//|/ }" ;;
    esac
}

_sensorhub() {
    local words
    words=$(_sensorhub_words "${1/#\~/$HOME}" "$2" "$3" 2>/dev/null)
    mapfile -t COMPREPLY < <(compgen -W "$words" -- "$2" | sort -u)
}

complete -o default -F _sensorhub sensorhub
